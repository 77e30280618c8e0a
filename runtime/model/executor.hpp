#pragma once

#include <array>
#include <optional>
#include <span>
#include <variant>
#include <vector>

#include "runtime/model/corners.hpp"
#include "runtime/model/program.hpp"
#include "runtime/model/ranges.hpp"
#include "runtime/model/smooth_sums.hpp"

namespace pspm {

/// Runs one program on one frame, and remembers what makes the next run cheaper.
class Executor {
 public:
  /// The arguments of `Code` that belong to the frame.
  struct Memory {
    double* scalars;
    double* const* banks;
    const std::ptrdiff_t* counts;
    const std::ptrdiff_t* strides;
    const DataColumn* data;
    double kernel_error;
    const std::vector<std::uint8_t>* samples;  ///< For each population; see `Frame::samples`.
  };

  explicit Executor(const Program& program);

  [[nodiscard]] const Program& program() const { return *program_; }
  void forget_parameters() { prepared_ = false; }
  /// False if a kernel cannot be interpolated, or all pairs are quicker. The results are then void.
  [[nodiscard]] bool run(const Memory& memory);

 private:
  /// A `RangeSum` together with the steps that lead up to it.
  struct DirectSum {
    Sort others;
    std::array<int, 2> summands;
    int lower;  ///< a column
    int upper;
    RangeSum range;
  };

  void plan_direct_steps();
  [[nodiscard]] bool has_few_points() const;
  [[nodiscard]] std::span<double> column(int population, int slot) const;
  [[nodiscard]] Sums columns(int population, std::array<int, 2> slots) const;
  void take(Code code);
  void take(const Calculation& step);
  void take(const SharedLoop& step);
  void take(const Sort& step);
  void take(const Locate& step);
  void take(const Accumulate& step);
  void take(const RangeSum& step);
  void take(const RangeEdge& step);
  void take(const SmoothSum& step);
  void take(const DirectSum& step);

  const Program* program_;
  Memory memory_{};
  bool prepared_ = false;
  std::vector<double> scratch_;
  std::vector<double> loop_numbers_;
  std::vector<double*> loop_columns_;
  std::vector<Ordering> orderings_;
  std::vector<std::vector<int>> locations_;
  std::vector<Locate> located_;  ///< In this run so far.
  std::vector<Accumulation> accumulations_;
  std::vector<Gaps> gaps_;                       ///< For each ordering.
  std::vector<std::span<const double>> bounds_;  ///< For each location.
  std::vector<std::optional<Corners>> corners_;  ///< For each accumulation over samples.
  std::vector<SmoothSummer> summers_;
  std::size_t next_summer_ = 0;
  double pairs_ = 0;  ///< In all smooth sums of this run.
  bool has_failed_ = false;
  /// The same work for few points. Empty if there is no such way.
  std::vector<std::variant<Code, Calculation, SharedLoop, DirectSum>> direct_steps_;
};

}  // namespace pspm
