#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

/// Where one unknown stands in an orbit.
struct Slot {
  enum class Kind : std::uint8_t {
    control,
    period,
    amplitude,
    variable,
    scale,
    restart,
    births,
    // Those of a class, in this order. Its age follows from its place in the chain.
    amount,
    log_survival,
    state,
    cut,  ///< Only with nodes and pulses.
  };
  Kind kind = Kind::control;
  int owner = 0;       ///< The control, the variable or the population.
  int year_class = 0;  ///< Or which restart it is.
  int state = 0;

  [[nodiscard]] bool is_of_class() const { return kind >= Kind::amount; }
  Dual& in(Orbit& orbit) const;
  [[nodiscard]] Dual of(const Orbit& orbit) const;
};

/// The unknowns of an orbit, as one vector. The coordinates come first: the controls, a cycle's
/// period and amplitude, the variables that are present, and the scale of each population that is.
class Unknowns {
 public:
  explicit Unknowns(const Orbit& orbit);

  [[nodiscard]] const std::vector<Slot>& slots() const { return slots_; }
  [[nodiscard]] Eigen::Index size() const { return std::ssize(slots_); }
  [[nodiscard]] Eigen::Index controls() const { return controls_; }
  [[nodiscard]] Eigen::Index coordinates() const { return coordinates_; }
  [[nodiscard]] bool has_restarts() const {
    return size() > coordinates_ && slots_[coordinates_].kind == Slot::Kind::restart;
  }
  [[nodiscard]] std::optional<int> coordinate_of(Member member) const;
  /// How many each class of a population has.
  [[nodiscard]] int width(int population) const { return widths_[population]; }

  [[nodiscard]] Eigen::VectorXd values(const Orbit& orbit) const;
  /// For each unknown, a change that is large; never zero.
  [[nodiscard]] Eigen::VectorXd scales(const Orbit& orbit) const;
  /// Adds to the values. The settings follow.
  void move(Orbit& orbit, const Eigen::VectorXd& change) const;
  void seed(Orbit& orbit, const Eigen::VectorXd& tangents) const;

 private:
  std::vector<Slot> slots_;
  std::vector<int> widths_;
  Eigen::Index controls_ = 0;
  Eigen::Index coordinates_ = 0;
};

}  // namespace pspm::shooting
