#pragma once

#include <functional>
#include <optional>

#include "runtime/studies/sweep/journal.hpp"

namespace pspm::sweep {

struct Plan {
  ModelPtr model;
  Settings settings;  ///< Of all that the grid does not vary.
  Grid grid;
  RunOptions options;
  std::optional<State> start = std::nullopt;  ///< Of each chain; else the model's initial values.
};

/// `model_hash` stands for the model's text and data.
Identity identity_of(const Plan& plan, const std::string& model_hash);

/// One thread at a time calls these.
struct Listener {
  /// Gets the runs in the order of the grid.
  std::function<void(std::size_t run, const Outcome&)> deliver;
  std::function<void(double runs_done)> progress;
};

/// Makes the runs of one share that the journal lacks, notes them in it if there is
/// one, and delivers all. No result depends on the number of threads, or on what was done before.
///

/// If it is interrupted, it delivers every finished run before it throws.
void run_share(const Plan& plan, const Shard& shard, Journal* journal, int threads,
               const Listener& listener);

}  // namespace pspm::sweep
