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

class Workshop {
 public:
  Workshop(const Plan& plan, const Shard& shard, Records done, Journal* journal,
           const Listener& listener)
      : plan_(plan),
        setting_(state_setting(plan.model, plan.settings)),
        chains_(plan.grid.chains_of(shard)),
        length_(plan.grid.chain_length()),
        journal_(journal),
        listener_(listener) {
    for (const std::size_t first : chains_) {
      Resumption& resumption = resumptions_.emplace_back();
      for (; resumption.done != length_ && done.contains(first + resumption.done);
           ++resumption.done) {
        Record& record = done[first + resumption.done];
        resumption.carried = std::move(record.carried);
        waiting_[first + resumption.done] = std::move(record.outcome);
      }
    }
    progress_ = static_cast<double>(waiting_.size());
  }

  void run(int threads) {
    deliver_in_order();
    {
      std::vector<std::jthread> others;
      for (int thread = 1; thread < threads && thread < std::ssize(chains_); ++thread) {
        others.emplace_back(in_this_job([this] { work(); }));
      }
      work();
    }
    for (const auto& [run, outcome] : waiting_) listener_.deliver(run, outcome);
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  struct Resumption {
    std::size_t done = 0;
    std::string carried;
  };

  void work() {
    try {
      for (std::size_t chain = next_chain_++; chain < chains_.size(); chain = next_chain_++) {
        run_chain(chains_[chain], std::move(resumptions_[chain]));
      }
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
    }
  }

  /// The state always passes through its text, so a resumed chain is the same as an unbroken one.
  void run_chain(std::size_t first, Resumption resumption) {
    std::string& carried = resumption.carried;
    for (std::size_t run = first + resumption.done; run != first + length_; ++run) {
      stop_if_asked();
      std::optional<State> start = plan_.start;
      if (!carried.empty()) start = state_from_json(carried, "the journal", setting_).state;
      if (start && carried.empty()) set_varied_states(*start, run);
      Finished finished =
          make_run(plan_.model, plan_.grid.settings(run, plan_.settings), start ? &*start : nullptr,
                   plan_.options, [this](double share) { advance(share); });
      if (plan_.grid.carry && finished.end) carried = state_to_json(*finished.end, setting_);
      finish(run, {std::move(finished.outcome), carried});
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
    deliver_in_order();
  }

  void deliver_in_order() {
    while (!waiting_.empty() &&
           waiting_.begin()->first == chains_[delivered_ / length_] + delivered_ % length_) {
      const auto next = waiting_.extract(waiting_.begin());
      ++delivered_;
      listener_.deliver(next.key(), next.mapped());
    }
  }

  const Plan& plan_;
  const StateSetting setting_;
  const std::vector<std::size_t> chains_;
  const std::size_t length_;
  std::vector<Resumption> resumptions_;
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
          {"--cohort-interval", fmt::to_string(options.cohort_interval.value_or(0))},
          {"the version of pspm", PSPM_VERSION}};
}

Records usable_records(const Plan& plan, const Journal& journal) {
  Records records = journal.read(plan.grid, plan.model->description().columns.size());
  const std::size_t length = plan.grid.chain_length();
  Records usable;
  for (const std::size_t first : plan.grid.chains_of({})) {
    std::size_t end = first;
    while (end != first + length && records.contains(end)) ++end;
    // A chain that was begun twice may no longer have the state at which it breaks off.
    if (end != first && end != first + length && records[end - 1].carried.empty()) continue;
    for (std::size_t run = first; run != end; ++run) usable.insert(records.extract(run));
  }
  return usable;
}

void run_share(const Plan& plan, const Shard& shard, Records done, Journal* journal, int threads,
               const Listener& listener) {
  Workshop(plan, shard, std::move(done), journal, listener).run(threads);
}

}  // namespace pspm::sweep
