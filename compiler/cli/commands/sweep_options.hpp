#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/cli/context.hpp"
#include "compiler/cli/options.hpp"
#include "runtime/studies/sweep/sweep.hpp"

namespace pspm::cli {

/// The options of `sweep`, as given. Its methods throw `UsageError`.
struct SweepOptions {
  void declare(Options& options);

  [[nodiscard]] sweep::Plan plan(Context& context) const;
  [[nodiscard]] sweep::Shard own_shard() const;
  /// The command that makes the same plan, and notes its runs in the journal `folder`.
  [[nodiscard]] std::vector<std::string> command(const Context& context,
                                                 const std::string& folder) const;

  std::vector<std::string> ranges;
  bool geometric = false;
  double until = 0;
  std::optional<double> after;
  bool carry = false;
  double reseed = 0;
  std::optional<std::string> from;
  std::optional<double> cohort_interval;
  std::optional<std::string> samples;
  std::optional<std::string> journal;
  std::optional<std::string> shard;
  bool slurm = false;
  int shares = 64;
  std::vector<std::string> sbatch;
};

}  // namespace pspm::cli
