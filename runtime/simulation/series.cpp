#include "runtime/simulation/series.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <future>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/simulation/estimate.hpp"
#include "runtime/simulation/resolutions.hpp"

namespace pspm::simulation {
namespace {

/// The next run aims at this share of the tolerance, so that it is likely to be the last.
constexpr double aim = 0.7;
/// How much finer one run is than the one before.
constexpr double least_refinement = 1.5;
constexpr double most_refinement = 2;
/// Steps alone are refined further at a time, since that costs little and their error is erratic.
constexpr double least_step_refinement = 4;
constexpr double most_step_refinement = 30;
constexpr double least_tolerance = 1e-13;
/// At a row that is not accurate, the runs go on to so many times as far to see what will be
/// needed.
constexpr std::size_t foresight = 16;
constexpr std::size_t least_foreseen_rows = 64;
/// Runs may agree in one row by chance, so a row waits for those after it, up to so many.
constexpr std::size_t most_witnesses = 64;
/// Coarser runs take over again once they have been within this share of the tolerance for a while.
constexpr double relief = 0.7;
constexpr std::size_t most_runs_kept = 6;

/// The work of one run at the usual tolerance, in evaluations of one point: some seconds, and the
/// same on every machine. Whoever asks for a hundredth of that tolerance waits three times as long.
constexpr double work_budget = 4e8;
constexpr double usual_tolerance = 1e-4;
/// Runs that keep parting are refined only while that is cheap.
constexpr double work_budget_when_parted = 5e7;
/// A failure is the model's own once so many runs in a row have met it.
constexpr int failures_to_believe = 3;

/// Very coarse runs share their steps and so their errors. A run of less work than this, which
/// takes no longer than starting the program, is therefore never the finest.
constexpr double trifling_work = 2e5;
/// The coarser runs get a thread of their own while the finest does this much work.
constexpr double work_worth_a_thread = 5e4;

bool moves_between_pulses(const Description& model) {
  return !model.populations.empty() ||
         std::ranges::any_of(model.environment, &EnvironmentState::has_rate);
}

/// Runs from coarse to fine, each of which goes on only while its rows are needed.
class Refinement {
 public:
  explicit Refinement(const SeriesRequest& request)
      : request_(&request),
        has_interval_(needs_cohort_interval(request.model->description())),
        witnesses_(std::min(surrounding_rows(request.times.size()), most_witnesses)) {}

  SeriesReport run() {
    try {
      add_first_runs();
      while (next_row_ < request_->times.size() && deliver_or_refine()) {
      }
    } catch (const Interrupted&) {
      report_.was_interrupted = true;
      // A reader that has left wants no more rows.
      if (!is_delivering_) deliver_unchecked();
    }
    while (!runs_.empty()) retire();
    return report_;
  }

 private:
  [[nodiscard]] const Description& description() const { return request_->model->description(); }
  Trial& finest() { return runs_.back(); }

  /// Makes this run the finest of those that the rows come from.
  void use(std::size_t run) {
    top_ = run;
    checked_ = next_row_;
    rows_with_relief_ = 0;
  }

  void add_run(SimulationOptions options) {
    options.narrows.resize(description().populations.size());
    for (Trial& run : runs_) {
      const std::vector<Narrows>& found = run.simulator().narrows();
      for (std::size_t p = 0; p < found.size(); ++p) options.narrows[p].add(found[p]);
    }
    if (runs_.size() == (has_interval_ ? most_runs_kept : 2)) retire();
    runs_.emplace_back(*request_, options, ++report_.runs);
    report_.options = options;
    use(runs_.size() - 1);
  }

  void retire() {
    const Effort effort = runs_.front().simulator().effort();
    report_.effort.steps += effort.steps;
    report_.effort.evaluations += effort.evaluations;
    report_.effort.points += effort.points;
    runs_.pop_front();
    if (top_ > 0) --top_;
  }

  void add_first_runs() {
    const double tolerance = request_->tolerance;
    if (has_interval_ && request_->cohort_interval) {
      add_run({.tolerance = tolerance, .cohort_interval = *request_->cohort_interval});
      is_final_ = true;
    } else if (!moves_between_pulses(description())) {
      // A map has no error but rounding, in which its two runs differ.
      for (int run = 0; run < 2; ++run) add_run({.tolerance = tolerance});
      is_final_ = true;
    } else if (has_interval_) {
      // Two very coarse runs may agree by chance, and extrapolation needs three.
      add_run(resolutions_.emplace(*request_).first());
      while (report_.runs < 3 || (report_.runs < 6 && !request_->coarsest && is_trifle(finest()))) {
        add_run(resolutions_->after(finest(), most_refinement));
      }
    } else {
      const SimulationOptions fine = request_->coarsest.value_or(SimulationOptions{
          .tolerance = std::min(tolerance, 10 * usual_tolerance) / least_step_refinement});
      add_run(refined(description(), fine, 1 / least_step_refinement));
      add_run(fine);
    }
  }

  [[nodiscard]] bool is_trifle(Trial& run) const {
    while (run.rows() < request_->times.size()) {
      if (!run.reach(run.rows(), false) || run.work() > trifling_work) return false;
    }
    return true;
  }

  [[nodiscard]] bool is_worth_a_thread(const Trial& run, std::size_t row) const {
    const Job* job = Job::current();
    return job != nullptr && job->threads() > 1 && row >= run.rows() &&
           run.projected_work() > work_worth_a_thread * static_cast<double>(request_->times.size());
  }

  /// From the run `top` and those below it. Nothing if it or the next fails before the row.
  std::optional<Estimate> estimate(std::size_t row, std::size_t top) {
    bool has_third = false;
    const auto catch_up = [&] {
      const std::size_t rows = request_->times.size();
      if (top >= 1) runs_[top - 1].reach(std::min(row + surrounding_rows(rows), rows - 1), false);
      has_third = top >= 2 && runs_[top - 2].reach(row, false);
    };
    std::future<void> others;
    if (is_worth_a_thread(runs_[top], row)) {
      others = std::async(std::launch::async, in_this_job(catch_up));
    }
    const bool has_row = runs_[top].reach(row, top == top_);
    others.valid() ? others.get() : catch_up();
    if (!has_row || top == 0 || row >= runs_[top - 1].rows()) return std::nullopt;
    const Trial& coarse = runs_[top - 1];
    return estimate_row(*request_, row, runs_[top], coarse, has_third ? &runs_[top - 2] : nullptr);
  }

  bool stays_accurate() {
    const std::size_t end =
        std::min(next_row_ + std::min(witnesses_, next_row_) + 1, request_->times.size());
    for (checked_ = std::max(checked_, next_row_ + 1); checked_ < end; ++checked_) {
      const auto found = estimate(checked_, top_);
      if (found && found->error > request_->tolerance) return false;
    }
    return true;
  }

  /// False at a failure that finer runs do not get past.
  bool deliver_or_refine() {
    const std::size_t row = next_row_;
    const std::optional<Estimate> found = estimate(row, top_);
    const bool is_accurate = found && found->error <= request_->tolerance;
    const bool has_finer = top_ + 1 < runs_.size();
    if ((has_finer || !is_final_) && !(is_accurate && stays_accurate())) {
      has_finer ? use(top_ + 1) : refine();
      return true;
    }
    Trial& run = runs_[top_];
    if (row >= run.rows()) {
      report_.failure = run.failure();
      return false;
    }
    if (!is_accurate && report_.runs > 1) note_shortfall(found);
    deliver(found ? std::span(found->values) : run.row(row));
    if (request_->wants_state && request_->wants_state(row)) request_->on_state(row, run.at(row));
    if (found) let_runs_rest(row, *found);
    return true;
  }

  void let_runs_rest(std::size_t row, const Estimate& found) {
    // Once the runs have parted, the coarse ones have nothing more to say.
    while (is_final_ && found.error > parted && runs_.size() > 1) retire();
    if (top_ < 3) return;
    // What needed the finest run may have been a passing event, such as the first maturation.
    const auto rough = estimate(row, top_ - 1);
    const bool would_do =
        rough && std::max({found.error, rough->error, found.distance_to(*rough)}) <=
                     relief * request_->tolerance;
    rows_with_relief_ = would_do ? rows_with_relief_ + 1 : 0;
    if (rows_with_relief_ > witnesses_) use(top_ - 1);
  }

  void deliver(std::span<const double> values) {
    is_delivering_ = true;
    if (request_->on_row) request_->on_row(next_row_, {values.begin(), values.end()});
    is_delivering_ = false;
    ++next_row_;
  }

  void note_shortfall(const std::optional<Estimate>& found) {
    if (!report_.shortfall) report_.shortfall = {.first_row = next_row_};
    SeriesReport::Shortfall& shortfall = *report_.shortfall;
    // Runs that miss the tolerance may not be converging, so their whole difference is told.
    const double error = found ? std::max(found->error, found->difference) : 0;
    if (!found || error <= shortfall.error) return;
    shortfall.error = error;
    shortfall.column = found->column;
    shortfall.has_parted = error > parted;
  }

  /// Each row from the finer of the two runs in use that has it.
  void deliver_unchecked() {
    for (std::size_t back = 0; back < std::min({top_ + 1, runs_.size(), std::size_t{2}}); ++back) {
      const Trial& run = runs_[top_ - back];
      while (next_row_ < run.rows()) {
        note_shortfall(std::nullopt);
        deliver(run.row(next_row_));
      }
    }
  }

  /// The worst of the rows ahead, until the runs part or have come together again.
  Estimate look_ahead() {
    const std::size_t end =
        std::min(std::max(foresight * next_row_, least_foreseen_rows), request_->times.size());
    Estimate worst;
    std::size_t accurate = 0;
    for (std::size_t row = next_row_; row < end && worst.error <= parted; ++row) {
      const auto found = estimate(row, top_);
      if (!found) break;
      if (found->error > worst.error) worst = *found;
      accurate = found->error <= request_->tolerance ? accurate + 1 : 0;
      if (has_interval_ && accurate > witnesses_) break;
    }
    return worst;
  }

  [[nodiscard]] double wanted_refinement(const Estimate& worst) const {
    const double order = worst.is_extrapolated ? 2.5 : has_interval_ ? order_of(description()) : 2;
    const double needed = std::pow(worst.error / (aim * request_->tolerance), 1 / order);
    return has_interval_ ? std::clamp(needed, least_refinement, most_refinement)
                         : std::clamp(needed, least_step_refinement, most_step_refinement);
  }

  bool is_affordable(double factor, bool is_hopeless) {
    if (refined(description(), finest().options(), factor).tolerance < least_tolerance)
      return false;
    const double patience = std::max(std::pow(usual_tolerance / request_->tolerance, 0.25), 1.0);
    const double growth = has_interval_ || finest().simulator().effort().has_gathered
                              ? factor * factor
                              : std::sqrt(factor);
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
    while (factor > least_refinement && !is_affordable(factor, is_hopeless)) {
      factor = std::max(factor / least_refinement, least_refinement);
    }
    if (failures_ < failures_to_believe && is_affordable(factor, is_hopeless)) {
      add_run(resolutions_ ? resolutions_->after(finest(), factor)
                           : refined(description(), finest().options(), factor));
    } else {
      is_final_ = true;
    }
  }

  const SeriesRequest* request_;
  bool has_interval_;
  std::size_t witnesses_;
  std::optional<Resolutions> resolutions_;
  std::deque<Trial> runs_;  ///< The finest last.
  std::size_t top_ = 0;
  SeriesReport report_;
  std::size_t next_row_ = 0;
  std::size_t checked_ = 0;  ///< The rows before it are known to be accurate in the runs in use.
  std::size_t rows_with_relief_ = 0;
  bool is_final_ = false;  ///< No finer run will follow.
  bool is_delivering_ = false;
  int failures_ = 0;
  int partings_ = 0;
};

}  // namespace

SeriesReport simulate_series(const SeriesRequest& request) { return Refinement(request).run(); }

}  // namespace pspm::simulation
