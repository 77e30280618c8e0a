#include "runtime/simulation/trial.hpp"

#include <cmath>

#include "runtime/model/errors.hpp"

namespace pspm::simulation {
namespace {

/// An evaluation costs as much as this many points do, however few it has.
constexpr double evaluation_overhead = 40;
constexpr double progress_reports = 200;

SimulationOptions for_series(const SeriesRequest& request, SimulationOptions options, int number) {
  const std::size_t rows = request.times.size();
  options.keep_structure =
      request.wants_state && rows > 0 && (request.wants_state(0) || request.wants_state(rows - 1));
  // Two runs that take no steps, or exact ones, would share their rounding, and agree even in
  // chaos.
  options.varies_rounding = options.cohort_interval == 0 && number % 2 == 1;
  return options;
}

}  // namespace

Trial::Trial(const SeriesRequest& request, const SimulationOptions& options, int number)
    : request_(&request),
      options_(options),
      number_(number),
      simulator_(request.model, request.settings, for_series(request, options, number)),
      width_(request.model->description().columns.size()) {}

void Trial::start() {
  if (request_->start) {
    // The cohorts of a state are of second order, so they are to be finer than the nodes.
    simulator_.start(request_->start(options_.cohort_interval / 2));
  } else {
    simulator_.start();
  }
  started_ = simulator_.time();
}

void Trial::advance(double until, bool shows_progress) {
  const double begin = started_.value_or(0);
  const double span = request_->times.until() - begin;
  const double interval = options_.cohort_interval;
  while (simulator_.time() < until) {
    double next = until;
    if (interval > 0) {
      // Pauses for progress fall on cohort boundaries, where steps end anyway.
      const double stride = interval * std::ceil(span / progress_reports / interval);
      const double pause = (std::round(simulator_.time() / stride) + 1) * stride;
      if (pause < until - (interval / 2)) next = pause;
    }
    simulator_.advance(next);
    if (shows_progress && request_->on_progress) {
      request_->on_progress((simulator_.time() - begin) / span, number_);
    }
  }
}

bool Trial::reach(std::size_t row, bool shows_progress) {
  try {
    if (!started_ && !failure_) start();
    for (; rows_ <= row && !failure_; ++rows_) {
      advance(request_->times[rows_], shows_progress);
      const std::vector<double>& columns = simulator_.columns();
      values_.insert(values_.end(), columns.begin(), columns.end());
    }
  } catch (const ComputationError& error) {
    failure_ = error.what();
  }
  return row < rows_;
}

Simulator& Trial::at(std::size_t row) {
  if (row + 1 == rows_ && !failure_) return simulator_;
  if (!follower_) follower_ = std::make_unique<Trial>(*request_, options_, number_);
  follower_->reach(row, false);
  return follower_->simulator_;
}

double Trial::steps_per_interval() const {
  const double span = started_ ? simulator_.time() - *started_ : 0;
  if (!(span > 0)) return 0;
  return static_cast<double>(simulator_.effort().steps) * options_.cohort_interval / span;
}

double Trial::work() const {
  const Effort effort = simulator_.effort();
  return static_cast<double>(effort.points) +
         (evaluation_overhead * static_cast<double>(effort.evaluations));
}

double Trial::projected_work() const {
  const double begin = started_.value_or(0);
  if (failure_ || !(simulator_.time() > begin)) return work();
  return work() * (request_->times.until() - begin) / (simulator_.time() - begin);
}

}  // namespace pspm::simulation
