#include "runtime/tasks/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/tasks/sweep_report.hpp"

#include "runtime/tasks/sweep_slurm.hpp"

namespace pspm::tasks {
namespace {

/// One call of the command.
class Sweeper {
 public:
  Sweeper(Context& context, const SweepRequest& given)
      : context_(context), given_(given), shard_(given.own_shard()), plan_(given.plan(context)) {
    const sweep::Identity identity = sweep::identity_of(plan_, context.loaded().hash);
    const sweep::Journal::Shape shape{plan_.grid.size(), plan_.grid.chain_length(),
                                      context.description().columns.size(),
                                      plan_.options.keeps_samples};
    if (const auto folder = journal_folder(identity))
      journal_.emplace(*folder, identity, shape, shard_);
  }

  void run() {
    try {
      // The table begins only now: a journal's refusal must not empty an earlier result.
      report_.emplace(context_, plan_, given_.samples);
      if (journal_) describe(*journal_);
      given_.slurm ? run_on_slurm() : run_here();
    } catch (const std::exception&) {
      break_off();
      throw;
    }
    report_->finish();
    if (context_.verify()) verify();
    if (journal_ && !given_.journal) {
      context_.when_written([folder = journal_->folder()] { sweep::discard_journal(folder); });
    }
    report_->throw_failures();
  }

 private:
  void break_off() {
    if (report_) report_->finish();
    if (!journal_) return;
    if (journal_->is_begun()) {
      context_.note(fmt::format("the finished runs are in {}; the same command goes on from there",
                                journal_->folder().string()));
    } else if (!given_.journal && !has_logs_ && !exists(journal_->folder() / sweep::job_file)) {
      sweep::discard_journal(journal_->folder());  // It would only stand in the next sweep's way.
    }
  }

  void describe(const sweep::Journal& journal) {
    const std::string folder = journal.folder().string();
    const auto& [versions, damaged, lacks_samples] = journal.findings();
    if (journal.done() != 0 && !given_.shard) {
      context_.note(fmt::format("{} of {} runs are taken from {}", journal.done(),
                                plan_.grid.size(), folder));
    }
    if (!versions.empty()) {
      context_.note(fmt::format("{} has runs that pspm {} made; they are used as they are", folder,
                                fmt::join(versions, " and ")));
    }
    if (journal.done() == plan_.grid.size()) return;
    if (damaged != 0)
      context_.note(
          fmt::format("{} has damaged lines ({}); their runs are made again", folder, damaged));
    if (lacks_samples) context_.note(folder + " has runs without samples; they are made again");
  }

  [[nodiscard]] std::optional<std::string> journal_folder(const sweep::Identity& identity) const {
    const auto& output = context_.options().output;
    if (given_.journal) return given_.journal;
    if (context_.options().is_watched) return std::nullopt;
    if (output) {
      // Beside a pipe or a device there is no place for one.
      const auto status = std::filesystem::status(*output);
      if (!exists(status) || is_regular_file(status)) return *output + ".journal";
    }
    if (!given_.slurm) return std::nullopt;
    return "sweep-" + sweep::fingerprint_of(identity) + ".journal";
  }

  [[nodiscard]] std::function<void(double)> progress_bar(std::string what) const {
    const std::size_t runs = plan_.grid.chains_of(shard_).size() * plan_.grid.chain_length();
    return [this, runs, what = std::move(what)](double done) {
      context_.progress(done / static_cast<double>(runs),
                        fmt::format("{:.0f} of {} {}", std::floor(done + 1e-6), runs, what));
    };
  }

  void run_here() {
    sweep::run_share(plan_, shard_, journal_ ? &*journal_ : nullptr, context_.threads(),
                     {[this](std::size_t run, const auto& outcome) { report_->add(run, outcome); },
                      progress_bar("runs")});
  }

  void verify() {
    sweep::Plan finer = plan_;
    // Not a power of four, which would give cohort intervals that the runs have had already.
    finer.options.tolerance /= 8;
    if (finer.options.cohort_interval) *finer.options.cohort_interval /= 2;
    finer.options.keeps_samples = false;
    sweep::run_share(
        finer, shard_, nullptr, context_.threads(),
        {[this](std::size_t run, const auto& outcome) { report_->compare(run, outcome); },
         progress_bar("runs verified")});
  }

  void run_on_slurm() {
    const auto failure = fill_journal_on_slurm(given_, context_, plan_.grid, *journal_);
    has_logs_ = true;
    for (const std::size_t first : plan_.grid.chains_of({})) {
      const std::size_t end = first + journal_->done_in_chain(first);
      for (std::size_t run = first; run != end; ++run)
        report_->add(run, journal_->read(run).outcome);
    }
    if (failure) throw ComputationError(*failure);
  }

  Context& context_;
  const SweepRequest& given_;
  sweep::Shard shard_;
  sweep::Plan plan_;

  std::optional<sweep::Journal> journal_;
  std::optional<SweepReport> report_;
  bool has_logs_ = false;
};

}  // namespace

CommandInfo SweepRequest::info() {
  return {
      .name = "sweep",
      .summary = "Simulate on a grid of parameters, and say where each run ends up.",
      .examples =
          {"pspm sweep blowflies.pspm --vary p=1:20:40 --until 2000 --plot orbits.svg",
           "pspm sweep pulsed_perch.pspm --vary beta=0:800:41 --vary eps=0.3:0.5:21 --until "
           "36000 -o map.csv"},
      .details =
          "Columns: the varied names; attractor (extinct, equilibrium, cycle, irregular or "
          "failed);\n"
          "period; min.C, mean.C and max.C of each state column C; and settled, which is false if\n"
          "the attractor is only a forecast. With pulses, all is of the states just after them.\n"
          "With -o, a sweep that was stopped goes on when the same command is given again."};
}

void run(const SweepRequest& request, Context& context) { Sweeper(context, request).run(); }

}  // namespace pspm::tasks
