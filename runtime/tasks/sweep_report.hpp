#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/figures/sweep.hpp"
#include "runtime/studies/sweep/sweep.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

/// Turns the runs of a sweep into rows, samples, messages and a picture.
class SweepReport {
 public:
  SweepReport(Context& context, const sweep::Plan& plan, const std::optional<std::string>& samples);

  void add(std::size_t run, const sweep::Outcome& outcome);
  /// For `--verify`: the same run, made more finely.
  void compare(std::size_t run, const sweep::Outcome& finer);

  /// Warns of runs that have not settled, and fills in the picture.
  void finish();
  /// Throws `ComputationError` if any run failed.
  void throw_failures() const;

 private:
  /// Runs of one kind, of which the first few are named.
  struct Tally {
    std::size_t count = 0;
    std::vector<std::string> examples;

    void add(std::string example);
    [[nodiscard]] std::string text(std::string_view separator) const;
  };

  [[nodiscard]] Row place_of(std::size_t run) const;
  [[nodiscard]] Row row_of(std::size_t run, const sweep::Outcome& outcome) const;

  Context* context_;
  const sweep::Plan* plan_;
  ResultTable* table_;
  ResultTable* samples_ = nullptr;
  figures::SweptRuns kept_;  ///< Only for `--plot` and `--verify`.
  Tally unsettled_;
  Tally inexact_;
  Tally failed_;
  bool carried_extinction_ = false;
};

}  // namespace pspm::tasks
