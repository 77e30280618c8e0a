#include "runtime/tasks/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "runtime/io/names.hpp"
#include "runtime/io/saved_state.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/studies/sweep/slurm.hpp"
#include "runtime/tasks/sweep_report.hpp"
#include "runtime/tasks/vary_grid.hpp"

namespace pspm::tasks {
namespace {

sweep::Grid grid_of(const Context& context, const SweepRequest& given) {
  sweep::Grid grid = vary_grid(context, given.vary, given.log, given.carry);
  if (grid.carry && grid.axes.back().is_initial_value) {
    throw UsageError("--carry goes along the last --vary, which must be a parameter");
  }
  if (context.wants_plot() && figures::varied_axes(grid).size() > 2) {
    throw UsageError("--plot shows one or two varied parameters; fix the others with --set");
  }
  return grid;
}

}  // namespace

void SweepRequest::declare(Options& options) {
  options
      .add("--vary", vary, "NAME=A:B:N",
           "N values of a parameter, or of an initial value in the environment; or a list, "
           "NAME=1,2,5. Repeat it for a "
           "grid.")
      .counted()
      .required();
  options.flag("--log", log, "Space the values at equal ratios.");
  options.add("--until", until, "T", "The time at which each run ends.").required().positive();
  options
      .add("--after", after, "T0", "Judge only what follows this time (default: the second half).")
      .not_negative();
  options.flag("--carry", carry,
               "Start each run where the last ended, along the last --vary and back.");
  options
      .add("--reseed", reseed, "[SHARE]",
           "With --carry, raise whatever has fallen below this share of its initial value (default "
           "1e-6).")
      .implicit("1e-6")
      .positive()
      .needs("--carry");
  options.add("--from", from, "FILE", "Start from a saved state or a table of cohorts.");
  options
      .add("--cohort-interval", cohort_interval, "H",
           "The span of births in one cohort (default: from --tol).")
      .positive();
  options.add("--samples", samples, "FILE", "Also write the points of an orbit diagram.");
  options.add("--journal", journal, "FOLDER",
              "Note each run there, keep it, and use the runs that it has.");
  options.add("--shard", shard, "I/N", "Make only share I of N.");
  options.flag("--slurm", slurm, "Make the runs in a Slurm job array, wait, and gather them.")
      .excludes("--shard");
  options.add("--shares", shares, "N", "The most tasks in that array (default 64).")
      .positive()
      .needs("--slurm");
  options
      .add("--sbatch", sbatch, "OPTIONS", "Passed to sbatch, as in --sbatch='-p short --time=30'.")
      .needs("--slurm");
}

sweep::Plan SweepRequest::plan(Context& context) const {
  if (shares > sweep::max_shares)
    throw UsageError(fmt::format("--shares: the limit is {}", sweep::max_shares));
  if (slurm && (context.options().is_watched || context.verify())) {
    throw UsageError("--slurm goes with neither --watch nor --verify");
  }
  sweep::Plan plan{context.model(), context.settings(), grid_of(context, *this), {}};
  if (from) {
    StateSetting setting = state_setting(plan.model, plan.settings);
    // One that varies has no value to compare with the saved one.
    for (const auto& axis : plan.grid.axes) {
      if (!axis.is_initial_value) setting.parameters[axis.index] = std::nan("");
    }
    LoadedState loaded = load_state(*from, setting);
    for (const std::string& note : loaded.notes) context.note(note);
    plan.start = std::move(loaded.state);
  }
  const double origin = plan.start ? plan.start->time : 0;
  if (until <= origin)
    throw UsageError(fmt::format("--until must be later than the saved state's t = {}", origin));
  if (after >= until) throw UsageError("--after must be earlier than --until");
  if (simulation::needs_cohort_interval(context.description()))
    check_cohort_interval(cohort_interval, until - origin);
  plan.options = {.until = until,
                  .after = std::max(origin, after.value_or((origin + until) / 2)),
                  .tolerance = context.tolerance(),
                  .cohort_interval = cohort_interval,
                  .reseed = reseed.value_or(0),
                  .keeps_samples = wants_samples(context, plan.grid)};
  return plan;
}

sweep::Shard SweepRequest::own_shard() const {
  sweep::Shard result;
  if (!shard) return result;
  const char* end = std::to_address(shard->end());
  const auto first = std::from_chars(shard->data(), end, result.number);
  const bool has_slash = first.ec == std::errc() && first.ptr != end && *first.ptr == '/';
  const auto second = std::from_chars(has_slash ? first.ptr + 1 : end, end, result.count);
  if (second.ec != std::errc() || second.ptr != end || result.number < 1 ||
      result.number > result.count) {
    throw UsageError(
        fmt::format("--shard takes I/N with I from 1 to N, such as 2/8, and not '{}'", *shard));
  }
  return result;
}

bool SweepRequest::wants_samples(const Context& context, const sweep::Grid& grid) const {
  return samples || (context.wants_plot() && figures::varied_axes(grid).size() < 2);
}

}  // namespace pspm::tasks
