#pragma once

#include <span>
#include <vector>

#include "runtime/model/program.hpp"
#include "runtime/model/ranges.hpp"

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
  };

  explicit Executor(const Program& program);

  [[nodiscard]] const Program& program() const { return *program_; }
  void forget_parameters() { prepared_ = false; }
  void run(const Memory& memory);

 private:
  [[nodiscard]] std::span<double> column(int population, int slot) const;
  void take(Code code);
  void take(const Sort& step);
  void take(const Locate& step);
  void take(const Accumulate& step);
  void take(const RangeSum& step);
  void take(const RangeEdge& step);

  const Program* program_;
  Memory memory_{};
  bool prepared_ = false;
  std::vector<double> scratch_;
  std::vector<Ordering> orderings_;
  std::vector<std::vector<int>> locations_;
  std::vector<Locate> located_;  ///< In this run so far.
  std::vector<Accumulation> accumulations_;
};

}  // namespace pspm
