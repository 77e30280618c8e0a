#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/studies/sweep/sweep.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

/// The options of `sweep`, as given. Its methods throw `UsageError`.
struct SweepRequest {
  static CommandInfo info();
  void declare(Options& options);

  [[nodiscard]] sweep::Plan plan(Context& context) const;
  [[nodiscard]] sweep::Shard own_shard() const;
  /// A map of two parameters draws none.
  [[nodiscard]] bool wants_samples(const Context& context, const sweep::Grid& grid) const;

  std::vector<Range> vary{};
  bool log = false;
  double until = 0;
  std::optional<double> after{};
  bool carry = false;
  std::optional<double> reseed{};
  std::optional<std::string> from{};
  std::optional<double> cohort_interval{};
  std::optional<std::string> samples{};
  std::optional<std::string> journal{};
  std::optional<std::string> shard{};
  bool slurm = false;
  int shares = 64;
  std::vector<std::string> sbatch{};
};

void run(const SweepRequest& request, Context& context);

}  // namespace pspm::tasks
