#pragma once

#include <Eigen/Core>
#include <array>
#include <span>
#include <vector>

#include "runtime/steady/shooting/unknowns.hpp"

namespace pspm::shooting {

/// What the unknowns of an orbit stand for. With it, what has been learnt of one orbit's Jacobian
/// serves another that has longer chains, twice the nodes, or other parameters free.
class Layout {
 public:
  /// The two unknowns of another layout whose mean stands in for one; -1 if there are none.
  using Source = std::array<Eigen::Index, 2>;

  Layout() = default;
  Layout(const Orbit& orbit, const Unknowns& unknowns);

  [[nodiscard]] Eigen::Index controls() const { return std::ssize(controls_); }
  /// Whether every control of the other is one of these.
  [[nodiscard]] bool has_controls_of(const Layout& other) const {
    return other.controls_.empty() || other.controls_ == controls_;
  }
  /// For each unknown.
  [[nodiscard]] std::vector<Source> sources_in(const Layout& other) const;

 private:
  struct Block {
    Eigen::Index first = 0;
    Eigen::Index width = 0;
    int length = 0;
    std::vector<int> line_stops;
  };

  [[nodiscard]] Source class_source(const Layout& other, Eigen::Index unknown) const;

  std::vector<Slot> slots_;
  std::vector<int> controls_;  ///< The free parameters, or -1 for a homotopy parameter.
  std::vector<Block> blocks_;  ///< For each population.
  int cells_ = 0;
};

/// The rows of a matrix, each from its sources. It has none for the first `skipped` unknowns.
Eigen::MatrixXd carried_rows(const Eigen::MatrixXd& matrix, Eigen::Index skipped,
                             std::span<const Layout::Source> sources);

}  // namespace pspm::shooting
