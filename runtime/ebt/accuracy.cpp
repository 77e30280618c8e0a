#include "runtime/ebt/accuracy.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/ebt/time_scale.hpp"
#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

/// Errors are taken to be this much larger than the difference of two runs suggests.
constexpr double caution = 1.25;
/// The next run aims at this share of the tolerance, so that it is likely to be the last.
constexpr double aim = 0.7;
/// How much finer one run is than the one before. An estimate across a wider gap is not trusted.
constexpr double least_refinement = 1.5;
constexpr double most_refinement = 4;
/// Steps alone are refined further at a time, since that costs little and their error is erratic.
constexpr double least_step_refinement = 4;
constexpr double most_step_refinement = 30;
constexpr double least_tolerance = 1e-13;
/// A value that is below this share of those in the rows around it is measured against that.
constexpr double least_relative_size = 0.1;
/// Differences below this share of a column's largest value are rounding.
constexpr double rounding = 1e-13;

/// The work that one run may take: points evaluated, where an evaluation itself counts as
/// `evaluation_overhead` points. It is some tens of seconds, and the same on every machine.
constexpr double work_budget = 1.5e9;
constexpr double evaluation_overhead = 40;
/// Runs that differ this much have parted ways, as in chaos, and say nothing of the error.
constexpr double parted = 0.1;
/// Such runs are refined only while that is cheap.
constexpr double work_budget_when_parted = 5e7;
/// A failure is the model's own once so many runs in a row have met it.
constexpr int failures_to_believe = 3;
constexpr std::size_t progress_reports = 200;

/// The rows of one run, and what the run before says of them.
struct Trial {
  SimulationOptions options;
  std::size_t width = 0;
  std::size_t rows = 0;
  std::vector<double> values;
  std::optional<std::string> failure;
  double work = 0;

  std::size_t accurate_rows = 0;  ///< From the first on.
  double error = 0;               ///< The largest in the rows not yet delivered.
  int worst_column = 0;

  [[nodiscard]] double at(std::size_t row, std::size_t column) const {
    return values[(row * width) + column];
  }
};

double work_of(const Effort& effort) {
  return static_cast<double>(effort.points) +
         (evaluation_overhead * static_cast<double>(effort.evaluations));
}

bool moves_between_pulses(const Description& model) {
  return !model.populations.empty() ||
         std::ranges::any_of(model.environment, &EnvironmentState::has_rate);
}

class Ladder {
 public:
  explicit Ladder(const SeriesRequest& request, double budget = work_budget)
      : request_(&request),
        description_(&request.model->description()),
        has_interval_(needs_cohort_interval(*description_)),
        budget_(budget),
        simulator_(request.model, request.settings, {}) {}

  SeriesReport climb() {
    if ((has_interval_ && request_->cohort_interval) || !moves_between_pulses(*description_)) {
      run({.tolerance = request_->tolerance,
           .cohort_interval = request_->cohort_interval.value_or(0)},
          true);
      return report_;
    }
    run(first_options(), false);
    double factor = has_interval_ ? 2 : least_step_refinement;
    for (bool is_last = false;;) {
      run(aligned(refined(fine_.options, factor)), is_last);
      if (is_last || is_finished()) break;
      factor = wanted_refinement();
      is_last = !is_affordable(factor) || (failures_ + 1 >= failures_to_believe);
      while (factor > least_refinement && !is_affordable(factor)) factor /= least_refinement;
      // With nothing finer to be had, the last run is repeated to deliver its rows.
      if (!is_affordable(factor)) factor = 1;
    }
    if (fine_.accurate_rows < fine_.rows && fine_.error > request_->tolerance) {
      report_.shortfall = {.error = fine_.error,
                           .column = fine_.worst_column,
                           .has_parted = fine_.error > parted,
                           .accurate_until = {}};
      if (fine_.accurate_rows > 0) {
        report_.shortfall->accurate_until = request_->times[fine_.accurate_rows - 1];
      }
    }
    return report_;
  }

 private:
  [[nodiscard]] SimulationOptions first_options() const {
    if (!has_interval_) return {.tolerance = std::min(request_->tolerance * 4, 1e-2)};
    const double until = request_->times.until();
    std::optional<State> start;
    if (request_->start) start = request_->start(until / 100);
    return aligned(ebt::coarsest_options(request_->model, request_->settings,
                                         start ? &*start : nullptr,
                                         until - (start ? start->time : 0)));
  }

  /// Shortens the cohort interval a little, if that makes rows fall on cohort boundaries.
  [[nodiscard]] SimulationOptions aligned(const SimulationOptions& options) const {
    if (!has_interval_) return options;
    const double per_row = request_->times.every() / options.cohort_interval;
    const double factor = per_row > 1 ? std::ceil(per_row - 1e-9) / per_row
                                      : 1 / per_row / std::floor((1 / per_row) + 1e-9);
    return factor < 1.35 ? refined(options, factor) : options;
  }

  [[nodiscard]] bool is_finished() const {
    return delivered_ == request_->times.size() ||
           (failures_ >= failures_to_believe && delivered_ >= fine_.rows);
  }

  [[nodiscard]] double wanted_refinement() const {
    const double needed = std::sqrt(fine_.error / (aim * request_->tolerance));
    if (!has_interval_) return std::clamp(needed, least_step_refinement, most_step_refinement);
    if (needed <= most_refinement) return std::max(needed, least_refinement);
    // The run before the last should be as coarse as an estimate allows.
    return std::clamp(needed / (0.8 * most_refinement), least_refinement, most_refinement);
  }

  [[nodiscard]] bool is_affordable(double factor) const {
    if (fine_.options.tolerance / (factor * factor) < least_tolerance) return false;
    const bool is_hopeless = fine_.error > parted && coarse_.error > parted && report_.runs > 4;
    const double growth = has_interval_ ? factor * factor : std::sqrt(factor);
    return fine_.work * growth <=
           (is_hopeless ? std::min(work_budget_when_parted, budget_) : budget_);
  }

  /// The relative error of one value of the fine run, if errors go with the tolerance.
  [[nodiscard]] double error_of(std::size_t row, std::size_t column) const {
    const double fine = fine_.at(row, column);
    const double coarse = coarse_.at(row, column);
    if (std::isnan(fine) || std::isnan(coarse)) return 0;
    double around = 0;
    for (std::size_t other = row > 0 ? row - 1 : 0; other <= row + 1 && other < coarse_.rows;
         ++other) {
      around = std::max(around, std::abs(coarse_.at(other, column)));
    }
    const double difference = std::abs(fine - coarse);
    if (difference <= rounding * around) return 0;
    const double relative =
        difference / std::max({std::abs(fine), std::abs(coarse), least_relative_size * around});
    const double ratio = coarse_.options.tolerance / fine_.options.tolerance;
    return relative > parted ? relative : caution * relative / (ratio - 1);
  }

  void judge(std::size_t row) {
    bool is_accurate = row < delivered_;
    if (row >= delivered_ && row < coarse_.rows) {
      is_accurate = true;
      for (std::size_t column = 0; column < fine_.width; ++column) {
        if (description_->columns[column].is_extreme && has_interval_) continue;
        const double error = error_of(row, column);
        is_accurate = is_accurate && error <= request_->tolerance;
        if (error <= fine_.error) continue;
        fine_.error = error;
        fine_.worst_column = static_cast<int>(column);
      }
    }
    if (is_accurate && fine_.accurate_rows == row) ++fine_.accurate_rows;
  }

  void start() {
    simulator_.set_options(fine_.options);
    if (request_->start) {
      simulator_.start(request_->start(fine_.options.cohort_interval));
    } else {
      simulator_.start();
    }
  }

  void advance(double until) {
    const double span = request_->times.until() - started_;
    // Progress needs stops of its own, which are the same whether anybody watches or not.
    const double interval = fine_.options.cohort_interval;
    const double stride = interval * std::ceil(span / progress_reports / interval);
    while (simulator_.time() < until) {
      const double next =
          interval > 0 ? (std::floor((simulator_.time() / stride) + 0.01) + 1) * stride : until;
      simulator_.advance(next < until - (interval / 2) ? next : until);
      if (request_->on_progress) {
        request_->on_progress((simulator_.time() - started_) / span, report_.runs);
      }
    }
  }

  void run(const SimulationOptions& options, bool delivers_all) {
    if (options.tolerance < fine_.options.tolerance * 0.99 || report_.runs == 0)
      coarse_ = std::move(fine_);
    fine_ = {};
    fine_.options = report_.options = options;
    fine_.width = description_->columns.size();
    // Two very coarse runs may agree by chance.
    const bool may_deliver = ++report_.runs > (has_interval_ ? 2 : 1);
    try {
      start();
      started_ = simulator_.time();
      for (std::size_t row = 0; row < request_->times.size(); ++row) {
        advance(request_->times[row]);
        const std::vector<double>& columns = simulator_.columns();
        fine_.values.insert(fine_.values.end(), columns.begin(), columns.end());
        ++fine_.rows;
        judge(row);
        if (row != delivered_ || !(delivers_all || (may_deliver && fine_.accurate_rows > row))) {
          continue;
        }
        ++delivered_;
        if (request_->on_row) request_->on_row(row, columns, simulator_);
      }
    } catch (const ComputationError& error) {
      fine_.failure = error.what();
    }
    failures_ = fine_.failure ? failures_ + 1 : 0;
    report_.failure = fine_.failure;
    const Effort effort = simulator_.effort();
    fine_.work = work_of(effort);
    report_.effort.steps += effort.steps;
    report_.effort.evaluations += effort.evaluations;
    report_.effort.points += effort.points;
  }

  const SeriesRequest* request_;
  const Description* description_;
  bool has_interval_;
  double budget_;
  Simulator simulator_;
  SeriesReport report_;
  Trial coarse_, fine_;
  double started_ = 0;
  std::size_t delivered_ = 0;
  int failures_ = 0;
};

}  // namespace

SimulationOptions refined(const SimulationOptions& options, double factor) {
  SimulationOptions finer = options;
  finer.cohort_interval /= factor;
  finer.tolerance /= factor * factor;
  return finer;
}

SeriesReport simulate_series(const SeriesRequest& request) { return Ladder(request).climb(); }

double choose_cohort_interval(const ModelPtr& model, const Settings& settings, double tolerance,
                              double duration, const State* start) {
  if (!needs_cohort_interval(model->description())) return 0;
  constexpr double pilot_intervals = 64;
  constexpr double pilot_rows = 16;
  SimulationOptions options = ebt::coarsest_options(model, settings, start, duration);
  const double coarsest = options.cohort_interval;
  const double span = std::min(duration, pilot_intervals * coarsest);
  Simulator simulator(model, settings, options);
  const auto pilot = [&](double factor) {
    std::vector<std::vector<double>> rows;
    simulator.set_options(refined(options, factor));
    try {
      start != nullptr ? simulator.start(*start) : simulator.start();
      const double first = simulator.time();
      for (int row = 1; row <= pilot_rows; ++row) {
        simulator.advance(first + (span * row / pilot_rows));
        rows.push_back(simulator.columns());
      }
    } catch (const ComputationError&) {  // NOLINT(bugprone-empty-catch): the rows so far will do.
    }
    return rows;
  };
  const auto coarse = pilot(2);
  const auto fine = pilot(4);
  const std::size_t rows = std::min(coarse.size(), fine.size());
  double error = 0;
  for (std::size_t column = 0; column < model->description().columns.size(); ++column) {
    if (model->description().columns[column].is_extreme) continue;
    double size = 0;
    double difference = 0;
    for (std::size_t row = 0; row < rows; ++row) {
      size = std::max(size, std::abs(fine[row][column]));
      difference = std::max(difference, std::abs(fine[row][column] - coarse[row][column]));
    }
    if (size > 0) error = std::max(error, difference / size / 3);
  }
  // A pilot in which nothing happens yet must not make the interval long.
  error = std::clamp(error, 2e-4, 0.05);
  return std::min(coarsest, coarsest / 4 * std::sqrt(tolerance / error));
}

}  // namespace pspm
