#include "runtime/ebt/series.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "runtime/ebt/estimate.hpp"
#include "runtime/ebt/time_scale.hpp"
#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

using ebt::Estimate;
using ebt::parted;
using ebt::Trial;

/// The next run aims at this share of the tolerance, so that it is likely to be the last.
constexpr double aim = 0.7;
/// How much finer one run is than the one before. An estimate across a wider gap is not trusted.
constexpr double least_refinement = 1.5;
constexpr double most_refinement = 3;
/// Steps alone are refined further at a time, since that costs little and their error is erratic.
constexpr double least_step_refinement = 4;
constexpr double most_step_refinement = 30;
/// The first run with cohort intervals has a tolerance at most this many times the one asked for.
constexpr double first_slack = 4;
constexpr double least_tolerance = 1e-13;
/// A cohort interval is shortened by up to this factor to make rows fall on cohort boundaries.
constexpr double most_alignment = 1.35;
/// At a row that is not accurate, the runs go on to so many times as far to see what will be
/// needed.
constexpr std::size_t foresight = 16;
constexpr std::size_t least_foreseen_rows = 64;

/// The work of one run at the usual tolerance, in evaluations of one point: some seconds, and the
/// same on every machine. Whoever asks for a hundredth of that tolerance waits three times as long.
constexpr double work_budget = 4e8;
constexpr double usual_tolerance = 1e-4;
/// Runs that keep parting are refined only while that is cheap.
constexpr double work_budget_when_parted = 5e7;
/// A failure is the model's own once so many runs in a row have met it.
constexpr int failures_to_believe = 3;

bool moves_between_pulses(const Description& model) {
  return !model.populations.empty() ||
         std::ranges::any_of(model.environment, &EnvironmentState::has_rate);
}

class Ladder {
 public:
  explicit Ladder(const SeriesRequest& request)
      : request_(&request), has_interval_(needs_cohort_interval(request.model->description())) {}

  SeriesReport climb() {
    try {
      add_first_runs();
      while (next_row_ < request_->times.size() && deliver_or_refine()) {
      }
    } catch (const Interrupted&) {
      report_.was_interrupted = true;
      deliver_unchecked();
    }
    while (!runs_.empty()) retire();
    return report_;
  }

 private:
  Trial& finest() { return runs_.back(); }

  void add_run(const SimulationOptions& options) {
    // Two very coarse runs may agree by chance, and extrapolation needs three.
    if (runs_.size() == (has_interval_ ? 3 : 2)) retire();
    runs_.emplace_back(*request_, options, ++report_.runs);
    report_.options = options;
  }

  void retire() {
    const Effort effort = runs_.front().simulator().effort();
    report_.effort.steps += effort.steps;
    report_.effort.evaluations += effort.evaluations;
    report_.effort.points += effort.points;
    runs_.pop_front();
  }

  void add_first_runs() {
    const double tolerance = request_->tolerance;
    if ((has_interval_ && request_->cohort_interval) ||
        !moves_between_pulses(request_->model->description())) {
      add_run({.tolerance = tolerance, .cohort_interval = request_->cohort_interval.value_or(0)});
      is_final_ = true;
    } else if (has_interval_) {
      first_ = first_options();
      add_run(at_interval(request_->coarsest ? 4 * request_->coarsest->cohort_interval
                                             : first_.cohort_interval));
      for (int run = 0; run < 2; ++run) add_run(finer(2));
    } else {
      const SimulationOptions fine = request_->coarsest.value_or(SimulationOptions{
          .tolerance = std::min(tolerance, 10 * usual_tolerance) / least_step_refinement});
      add_run(refined(fine, 1 / least_step_refinement));
      add_run(fine);
    }
  }

  [[nodiscard]] SimulationOptions first_options() const {
    const double until = request_->times.until();
    std::optional<State> start;
    if (request_->start) start = request_->start(std::max(until, 1.0) / 100);
    const double duration = until - (start ? start->time : 0);
    return ebt::coarsest_options(request_->model, request_->settings, start ? &*start : nullptr,
                                 duration > 0 ? duration : 1);
  }

  [[nodiscard]] SimulationOptions at_interval(double interval) const {
    constexpr double slack = 1e-9;
    const double every = request_->times.every();
    const double aligned = every > interval ? every / std::ceil((every / interval) - slack)
                                            : every * std::floor((interval / every) + slack);
    if (interval < most_alignment * aligned) interval = aligned;
    // Extrapolation does not take out the errors of steps and merging, so they start out small.
    const double share = interval / first_.cohort_interval;
    return {
        .tolerance = share * std::min(first_.tolerance * share, first_slack * request_->tolerance),
        .cohort_interval = interval};
  }

  SimulationOptions finer(double factor) {
    const SimulationOptions& options = finest().options();
    return has_interval_ ? at_interval(options.cohort_interval / factor) : refined(options, factor);
  }

  /// Nothing if one of the two finest runs fails before the row.
  std::optional<Estimate> estimate(std::size_t row) {
    if (!finest().reach(row, true) || runs_.size() < 2) return std::nullopt;
    Trial& coarse = runs_[runs_.size() - 2];
    const std::size_t rows = request_->times.size();
    coarse.reach(std::min(row + ebt::surrounding_rows(rows), rows - 1), false);
    if (row >= coarse.rows()) return std::nullopt;
    const bool extrapolates =
        runs_.size() == 3 && request_->may_extrapolate && runs_.front().reach(row, false);
    return estimate_row(*request_, row, finest(), coarse, extrapolates ? &runs_.front() : nullptr);
  }

  /// False at a failure that finer runs do not get past.
  bool deliver_or_refine() {
    const std::optional<Estimate> found = estimate(next_row_);
    const bool is_accurate = found && found->error <= request_->tolerance;
    if (!is_accurate && !is_final_) {
      refine();
      return true;
    }
    if (next_row_ >= finest().rows()) {
      report_.failure = finest().failure();
      return false;
    }
    if (!is_accurate && report_.runs > 1) note_shortfall(found);
    deliver(found ? std::span(found->values) : finest().row(next_row_));
    if (request_->on_state) request_->on_state(next_row_ - 1, finest().simulator());
    // Once the runs have parted, the coarse ones have nothing more to say.
    while (is_final_ && found && found->error > parted && runs_.size() > 1) retire();
    return true;
  }

  void deliver(std::span<const double> values) {
    if (request_->on_row) request_->on_row(next_row_, {values.begin(), values.end()});
    ++next_row_;
  }

  void note_shortfall(const std::optional<Estimate>& found) {
    if (!report_.shortfall) report_.shortfall = {.first_row = next_row_};
    SeriesReport::Shortfall& shortfall = *report_.shortfall;
    if (!found || found->error <= shortfall.error) return;
    shortfall.error = found->error;
    shortfall.column = found->column;
    shortfall.has_parted = found->error > parted;
  }

  /// Each row from the finer of the two last runs that has it.
  void deliver_unchecked() {
    for (std::size_t back = 1; back <= std::min<std::size_t>(runs_.size(), 2); ++back) {
      const Trial& run = runs_[runs_.size() - back];
      while (next_row_ < run.rows()) {
        note_shortfall(std::nullopt);
        deliver(run.row(next_row_));
      }
    }
  }

  /// The worst of the rows ahead, as far as the runs stay together.
  Estimate look_ahead() {
    const std::size_t end =
        std::min(std::max(foresight * next_row_, least_foreseen_rows), request_->times.size());
    Estimate worst;
    for (std::size_t row = next_row_; row < end && worst.error <= parted; ++row) {
      const auto found = estimate(row);
      if (!found) break;
      if (found->error > worst.error) worst = *found;
    }
    return worst;
  }

  [[nodiscard]] double wanted_refinement(const Estimate& worst) const {
    const double order = worst.is_extrapolated ? 2.5 : 2;
    const double needed = std::pow(worst.error / (aim * request_->tolerance), 1 / order);
    if (!has_interval_) return std::clamp(needed, least_step_refinement, most_step_refinement);
    if (needed <= most_refinement) return std::max(needed, least_refinement);
    // Far from the goal, extrapolation may yet start to work.
    return std::clamp(std::sqrt(needed), 2.0, most_refinement);
  }

  bool is_affordable(double factor, bool is_hopeless) {
    if (finest().options().tolerance / (factor * factor) < least_tolerance) return false;
    const double patience = std::max(std::pow(usual_tolerance / request_->tolerance, 0.25), 1.0);
    const double growth = has_interval_ ? factor * factor : std::sqrt(factor);
    return finest().projected_work() * growth <=
           (is_hopeless ? work_budget_when_parted : work_budget * patience);
  }

  void refine() {
    const bool has_failed = next_row_ >= finest().rows();
    failures_ = has_failed ? failures_ + 1 : 0;
    const Estimate worst = look_ahead();
    partings_ = worst.error > parted ? partings_ + 1 : 0;
    const bool is_hopeless = partings_ > (has_interval_ ? 2 : 0);
    double factor = wanted_refinement(worst);
    while (factor > least_refinement * least_refinement && !is_affordable(factor, is_hopeless)) {
      factor /= least_refinement;
    }
    if (failures_ < failures_to_believe && is_affordable(factor, is_hopeless)) {
      add_run(finer(factor));
      return;
    }
    is_final_ = true;
    // Looking ahead has taken the simulator past the rows whose states are wanted.
    if (request_->on_state && finest().rows() > next_row_ + 1) {
      finest() = Trial(*request_, report_.options, report_.runs);
    }
  }

  const SeriesRequest* request_;
  bool has_interval_;
  SimulationOptions first_;
  std::deque<Trial> runs_;  ///< The finest last.
  SeriesReport report_;
  std::size_t next_row_ = 0;
  bool is_final_ = false;  ///< No finer run will follow.
  int failures_ = 0;
  int partings_ = 0;
};

}  // namespace

SeriesReport simulate_series(const SeriesRequest& request) { return Ladder(request).climb(); }

}  // namespace pspm
