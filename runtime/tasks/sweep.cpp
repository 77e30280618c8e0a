#include "runtime/tasks/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/tasks/sweep_report.hpp"

#include "runtime/studies/sweep/slurm.hpp"

namespace pspm::tasks {
namespace {

/// The shares, out of `count`, that still lack a run.
std::vector<int> unfinished_shares(const sweep::Grid& grid, const sweep::Records& records,
                                   int count) {
  std::vector<int> shares;
  const auto is_finished = [&](std::size_t first) {
    return records.contains(first + grid.chain_length() - 1);
  };
  for (int number = 1; number <= count; ++number) {
    if (!std::ranges::all_of(grid.chains_of({number, count}), is_finished))
      shares.push_back(number);
  }
  return shares;
}

/// One call of the command.
class Sweeper {
 public:
  Sweeper(Context& context, const SweepRequest& given)
      : context_(context),
        given_(given),
        shard_(given.own_shard()),
        plan_(given.plan(context)),
        job_options_(job_options(given)) {
    const sweep::Identity identity = sweep::identity_of(plan_, context.loaded().hash);
    if (const auto folder = journal_folder(identity)) journal_.emplace(*folder, identity, shard_);
  }

  void run() {
    try {
      // The table begins only now: a journal's refusal must not empty an earlier result.
      report_.emplace(context_, plan_, given_.samples);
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
    if (journal_->count() != 0) {
      context_.note(fmt::format("the finished runs are in {}; the same command goes on from there",
                                journal_->folder().string()));
    } else if (!given_.journal && !has_logs_) {
      sweep::discard_journal(journal_->folder());  // It would only stand in the next sweep's way.
    }
  }

  static std::vector<std::string> job_options(const SweepRequest& given) {
    std::vector<std::string> words;
    for (const std::string& text : given.sbatch) append(words, sweep::split_words(text));
    return words;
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

  [[nodiscard]] sweep::Records records() const {
    return journal_ ? sweep::usable_records(plan_, *journal_) : sweep::Records();
  }

  [[nodiscard]] std::function<void(double)> progress_bar(std::string what) const {
    const std::size_t runs = plan_.grid.chains_of(shard_).size() * plan_.grid.chain_length();
    return [this, runs, what = std::move(what)](double done) {
      context_.progress(done / static_cast<double>(runs),
                        fmt::format("{:.0f} of {} {}", std::floor(done + 1e-6), runs, what));
    };
  }

  void run_here() {
    sweep::Records done = records();
    if (!done.empty() && !given_.shard) {
      context_.note(fmt::format("{} of {} runs are taken from {}", done.size(), plan_.grid.size(),
                                journal_->folder().string()));
    }
    sweep::run_share(plan_, shard_, std::move(done), journal_ ? &*journal_ : nullptr,
                     context_.threads(),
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
        finer, shard_, {}, nullptr, context_.threads(),
        {[this](std::size_t run, const auto& outcome) { report_->compare(run, outcome); },
         progress_bar("runs verified")});
  }

  void run_on_slurm() {
    const sweep::Grid& grid = plan_.grid;
    const std::filesystem::path& folder = journal_->folder();
    const int count = std::min(given_.shares, static_cast<int>(grid.chains_of({}).size()));
    const sweep::JobArray job{given_.command(context_, folder.string()),
                              context_.options().threads,
                              count,
                              unfinished_shares(grid, records(), count),
                              folder,
                              job_options_};
    if (!job.shares.empty()) {
      sweep::run_job_array(
          job, [&, show = progress_bar("runs on Slurm")](const std::string& number) {
            context_.note(fmt::format("Slurm job {} has the shares {} of {}", number,
                                      sweep::as_ranges(job.shares), count));
            show(static_cast<double>(journal_->count()));
          });
    }
    has_logs_ = true;
    const sweep::Records gathered = records();
    for (const auto& [run, record] : gathered) report_->add(run, record.outcome);
    if (const auto failed = unfinished_shares(grid, gathered, count); !failed.empty()) {
      throw ComputationError(
          fmt::format("these of the {} shares failed: {}; see {}", count, sweep::as_ranges(failed),
                      (folder / fmt::format("share-{}.log", failed.front())).string()));
    }
  }

  Context& context_;
  const SweepRequest& given_;
  sweep::Shard shard_;
  sweep::Plan plan_;
  std::vector<std::string> job_options_;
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
