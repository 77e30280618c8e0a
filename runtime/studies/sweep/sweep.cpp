#include "runtime/studies/sweep/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>
#include <thread>

#include "runtime/io/fingerprint.hpp"
#include "runtime/io/state_json.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::sweep {
namespace {

class Workers {
 public:
  Workers(const Plan& plan, const Shard& shard, Journal* journal, const Listener& listener)
      : plan_(plan),
        setting_(state_setting(plan.model, plan.settings)),
        chains_(plan.grid.chains_of(shard)),
        length_(plan.grid.chain_length()),
        journal_(journal),
        listener_(listener) {
    for (const std::size_t first : chains_) {
      done_.push_back(journal == nullptr ? 0 : journal->done_in_chain(first));
      progress_ += static_cast<double>(done_.back());
    }
  }

  void run(int threads) {
    deliver_in_order(false);
    {
      std::vector<std::jthread> others;
      for (int thread = 1; thread < threads && thread < std::ssize(chains_); ++thread) {
        others.emplace_back(in_this_job([this] { work(); }));
      }
      work();
    }
    deliver_in_order(true);
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  void work() {
    try {
      for (std::size_t chain = next_chain_++; chain < chains_.size(); chain = next_chain_++) {
        run_chain(chains_[chain], done_[chain]);
      }
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
    }
  }

  /// The state always passes through its text, so a resumed chain is the same as an unbroken one.
  void run_chain(std::size_t first, std::size_t done) {
    std::string carried;
    if (done != 0 && done != length_) {
      const std::scoped_lock lock(mutex_);
      carried = journal_->read(first + done - 1).carried;
    }
    for (std::size_t run = first + done; run != first + length_; ++run) {
      stop_if_asked();
      std::optional<State> start = plan_.start;
      if (!carried.empty()) start = state_from_json(carried, "the journal", setting_).state;
      if (start && carried.empty()) set_varied_states(*start, run);
      Finished finished =
          make_run(plan_.model, plan_.grid.settings(run, plan_.settings), start ? &*start : nullptr,
                   plan_.options, [this](double share) { advance(share); });
      if (plan_.grid.carry && finished.end) carried = state_to_json(*finished.end, setting_);
      finish(run, {std::move(finished.outcome), run + 1 == first + length_ ? "" : carried});
    }
  }

  void set_varied_states(State& start, std::size_t run) const {
    const std::vector<double> values = plan_.grid.values(run);
    for (std::size_t at = 0; at != values.size(); ++at) {
      const Axis& axis = plan_.grid.axes[at];
      if (axis.is_initial_value) start.environment[axis.index] = values[at];
    }
  }

  void advance(double share) {
    const std::scoped_lock lock(mutex_);
    if (failure_) throw Interrupted();
    progress_ += share;
    listener_.progress(progress_);
  }

  void finish(std::size_t run, Record record) {
    const std::scoped_lock lock(mutex_);
    if (journal_ != nullptr) journal_->write(run, record);
    waiting_[run] = std::move(record.outcome);
    deliver_in_order(false);
  }

  void deliver_in_order(bool skips_missing) {
    while (delivered_ != chains_.size() * length_) {
      const std::size_t run = chains_[delivered_ / length_] + (delivered_ % length_);
      const bool is_noted = delivered_ % length_ < done_[delivered_ / length_];
      const auto made = waiting_.extract(run);
      if (!is_noted && !made && !skips_missing) return;
      ++delivered_;
      if (is_noted) listener_.deliver(run, journal_->read(run).outcome);
      if (made) listener_.deliver(run, made.mapped());
    }
  }

  const Plan& plan_;
  const StateSetting setting_;
  const std::vector<std::size_t> chains_;
  const std::size_t length_;
  std::vector<std::size_t> done_;  ///< The runs of each chain that the journal has.
  std::atomic<std::size_t> next_chain_ = 0;

  std::mutex mutex_;  ///< For all below.
  Journal* journal_;
  const Listener& listener_;
  std::map<std::size_t, Outcome> waiting_;
  std::size_t delivered_ = 0;
  double progress_ = 0;
  std::exception_ptr failure_;
};

/// The entries that are set, which do not depend on how long the list happens to be.
std::string given(const std::vector<double>& values) {
  std::string text;
  for (std::size_t at = 0; at != values.size(); ++at) {
    if (!std::isnan(values[at])) text += fmt::format("{}={} ", at, values[at]);
  }
  return text;
}

}  // namespace

Identity identity_of(const Plan& plan, const std::string& model_hash) {
  std::string axes;
  for (const Axis& axis : plan.grid.axes) {
    Fingerprint values;
    values.add(axis.values);
    axes += fmt::format("{}:{} ", axis.name, values.text());
  }
  Fingerprint start;
  if (plan.start) {
    start.add(fmt::format("{} {}", plan.start->time, fmt::join(plan.start->environment, " ")));
    for (const PopulationState& population : plan.start->populations) {
      start.add(fmt::to_string(population.births));
      for (const Cohort& one : population.cohorts) {
        start.add(fmt::format("{} {} {} {}", one.density, one.duration, one.stage, one.newborn));
        start.add(one.states);
      }
    }
  }
  const RunOptions& options = plan.options;
  return {{"the model", model_hash},
          {"the grid", axes},
          {"the parameters", given(plan.settings.parameters)},
          {"the initial values", given(plan.settings.initial_environment)},
          {"--from", start.text()},
          {"--carry", fmt::to_string(plan.grid.carry)},
          {"--reseed", fmt::to_string(options.reseed)},
          {"--until", fmt::to_string(options.until)},
          {"--after", fmt::to_string(options.after)},
          {"--tol", fmt::to_string(options.tolerance)},
          {"--cohort-interval", fmt::to_string(options.cohort_interval.value_or(0))}};
}

void run_share(const Plan& plan, const Shard& shard, Journal* journal, int threads,
               const Listener& listener) {
  Workers(plan, shard, journal, listener).run(threads);
}

}  // namespace pspm::sweep
