#pragma once

#include <list>
#include <memory>
#include <optional>

#include "runtime/model/kernel_grid.hpp"
#include "runtime/model/program.hpp"

namespace pspm {

/// Takes a `SmoothSum` in O(n). The others' weights become Chebyshev moments on each panel, the
/// kernel's series turn those into a series on each own panel, and each point evaluates that.
///
/// The panels are halved until every point's sum meets the error, against its own size and not the
/// largest; a few points in the kernel's far tail may be summed directly instead. A tangent is held
/// only against the largest. Grids are remembered, but no result depends on what came before.
class SmoothSummer {
 public:
  struct Job {
    std::span<const double> keys;
    std::span<const double> others_keys;
    std::span<const double> weights;
    std::span<double> results;
    std::span<double> scratch;  ///< The program's scalars.
    double error;
    double pairs;  ///< The work of the whole task over all pairs.
  };

  explicit SmoothSummer(const SmoothSum& step) : step_(&step) {}

  [[nodiscard]] const SmoothSum& step() const { return *step_; }
  /// False if a key or a weight is not finite, or if no grid is both fine and small enough.
  bool sum(const Job& job);

 private:
  struct Range {
    double low;
    double high;
  };
  using Ranges = std::array<Range, 2>;  ///< Of the own keys and of the others'.
  /// The core takes as many pairs at a time as a cell has nodes.
  static constexpr std::size_t batch = std::size_t{panel_terms} * panel_terms;
  struct alignas(widest_vector * sizeof(double)) Batch {
    std::array<std::array<double, batch>, SmoothSum::core_columns> columns;
  };

  bool gather_others();
  void take_numbers();
  const double* run_core(std::size_t pairs);
  const KernelGrid& grid(const GridShape& shape);
  [[nodiscard]] std::optional<GridShape> halved(const GridShape& shape, bool own, bool other) const;
  const KernelGrid* first_grid();
  void take_moments(const GridShape& shape);
  void evaluate(const KernelGrid& grid);
  void sum_directly();

  const SmoothSum* step_;
  Job job_{};
  std::vector<double> numbers_;
  std::list<KernelGrid> grids_;  ///< The latest first.
  Ranges ranges_{};
  std::vector<double> others_keys_;  ///< Of those with a weight.
  std::vector<double> weights_;
  std::vector<Terms> moments_;
  std::vector<double> masses_;  ///< For each panel of the others, its absolute weight.
  std::vector<Terms> series_;
  /// For each own panel, the least absolute result that meets the error; 0 if any does.
  std::vector<double> least_results_;
  std::vector<std::size_t> doubtful_;
  std::unique_ptr<Batch> batch_ = std::make_unique<Batch>();
};

}  // namespace pspm
