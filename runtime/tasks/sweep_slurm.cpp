#include "runtime/tasks/sweep_slurm.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "runtime/io/platform.hpp"
#include "runtime/studies/sweep/slurm.hpp"

namespace pspm::tasks {
namespace {

using namespace std::chrono_literals;
using State = sweep::SlurmJob::State;

/// The shares, out of `count`, that still lack a run.
std::vector<int> unfinished_shares(const sweep::Grid& grid, const sweep::Journal& journal,
                                   int count) {
  std::vector<int> shares;
  const auto is_finished = [&](std::size_t first) {
    return journal.done_in_chain(first) == grid.chain_length();
  };
  for (int number = 1; number <= count; ++number) {
    if (!std::ranges::all_of(grid.chains_of({number, count}), is_finished))
      shares.push_back(number);
  }
  return shares;
}

/// The command that makes the same plan from the copies of the files, and notes its runs.
std::vector<std::string> task_command(const SweepRequest& request, const Context& context,
                                      const sweep::Journal& journal, bool keeps_samples) {
  const CommonOptions& common = context.options();
  const std::string& model = context.loaded().file;
  std::vector<std::string> words{own_program().string(), "sweep",
                                 (model.starts_with('-') ? "./" : "") + model};
  const auto add = [&](std::string_view option, const auto& value) {
    words.push_back(fmt::format("{}={}", option, value));
  };
  for (const std::string& file : common.parameter_files) add("--params", file);
  for (const Assignment& set : common.sets) add("--set", set.text());
  for (const Range& range : request.vary) add("--vary", range.text());
  add("--tol", common.tolerance);
  add("--until", request.until);
  add("--journal", journal.folder().string());
  add("--inputs", (journal.folder() / sweep::inputs_folder).string());
  if (keeps_samples) add("--samples", "/dev/null");
  if (request.after) add("--after", *request.after);
  if (request.reseed) add("--reseed", *request.reseed);
  if (request.from) add("--from", *request.from);
  if (request.cohort_interval) add("--cohort-interval", *request.cohort_interval);
  if (request.log) words.emplace_back("--log");
  if (request.carry) words.emplace_back("--carry");
  return words;
}

sweep::SlurmJob submit(const SweepRequest& request, Context& context, const sweep::Grid& grid,
                       const sweep::Journal& journal) {
  const int count = std::min(request.shares, static_cast<int>(grid.size() / grid.chain_length()));
  sweep::JobArray array{
      task_command(request, context, journal, request.wants_samples(context, grid)),
      context.options().threads,
      count,
      unfinished_shares(grid, journal, count),
      {}};
  for (const std::string& text : request.sbatch) append(array.options, sweep::split_words(text));
  context.files_read().copy_to(journal.folder() / sweep::inputs_folder);
  sweep::SlurmJob job = sweep::SlurmJob::submit(journal.folder(), array);
  context.note(
      fmt::format("{} has the shares {} of {}", job.name(), sweep::as_ranges(array.shares), count));
  return job;
}

/// The scheduler and the shared disk serve many users, so it asks them ever more seldom.
void wait_for(sweep::SlurmJob& job, Context& context, std::size_t runs, sweep::Journal& journal) {
  constexpr auto nap = 50ms;
  constexpr int most_naps = 400;
  for (int naps = 1;; naps = std::min(naps + 1 + (naps / 4), most_naps)) {
    const State state = job.state();
    journal.refresh();
    const std::size_t done = journal.done();
    if (done == runs || state == State::ended) return;
    if (state == State::unknown) {
      context.warn(fmt::format("cannot tell whether {} still runs ({}); waiting on", job.name(),
                               job.trouble()));
    }
    for (int taken = 0; taken != naps; ++taken) {
      stop_if_asked();
      context.progress(static_cast<double>(done) / static_cast<double>(runs),
                       fmt::format("{} of {} runs on Slurm", done, runs));
      std::this_thread::sleep_for(nap);
    }
  }
}

}  // namespace

std::optional<std::string> fill_journal_on_slurm(const SweepRequest& request, Context& context,
                                                 const sweep::Grid& grid, sweep::Journal& journal) {
  std::optional<sweep::SlurmJob> job = sweep::SlurmJob::noted_in(journal.folder());
  const bool is_live = job && job->state() != State::ended;
  journal.refresh();
  if (journal.done() == grid.size()) return std::nullopt;
  if (is_live) {
    context.note(job->name() + " is already making these runs; waiting for it");
  } else {
    job = submit(request, context, grid, journal);
  }
  try {
    wait_for(*job, context, grid.size(), journal);
  } catch (const Interrupted&) {
    if (!context.is_unattended() && job->cancel()) {
      job->forget();
    } else {
      context.warn(job->name() + " goes on; the same command waits for it again");
    }
    throw;
  }
  job->forget();
  const std::vector<int> failed = unfinished_shares(grid, journal, job->share_count());
  if (failed.empty()) return std::nullopt;
  return fmt::format("these of the {} shares failed: {}; see {}", job->share_count(),
                     sweep::as_ranges(failed),
                     (journal.folder() / fmt::format("share-{}.log", failed.front())).string());
}

}  // namespace pspm::tasks
