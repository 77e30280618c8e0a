#include "runtime/studies/fit/objective.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::fit {
namespace {

using Eigen::VectorXd;

double scaled(Errors errors, double value) {
  if (errors == Errors::normal) return value;
  // A count that has died away may come out a little below zero.
  return errors == Errors::log ? std::log(value) : 2 * std::sqrt(value < 0 ? 0 : value);
}

double residual(Errors errors, double observed, double scaled_model) {
  if (errors != Errors::poisson) return scaled(errors, observed) - scaled_model;
  const double mean = scaled_model * scaled_model / 4;
  if (observed == 0) return -std::sqrt(2 * mean);
  const double excess = (mean - observed) / observed;
  const double log_ratio = std::abs(excess) < 0.5 ? std::log1p(excess) : std::log(mean / observed);
  return std::copysign(std::sqrt(2 * observed * std::abs(excess - log_ratio)), -excess);
}

}  // namespace

double Estimate::coordinate(double value) const {
  if (!is_logarithmic()) return value / (bounds->second - bounds->first);
  return std::copysign(1, start) * std::log(std::abs(value));
}

double Estimate::value(double coordinate) const {
  const double sign = std::copysign(1, start);
  const double value = is_logarithmic() ? sign * std::exp(sign * coordinate)
                                        : coordinate * (bounds->second - bounds->first);
  if (!bounds) return value;
  if (coordinate <= least()) return bounds->first;
  return coordinate >= most() ? bounds->second : value;
}

double Estimate::slope(double coordinate) const {
  return is_logarithmic() ? std::abs(value(coordinate)) : bounds->second - bounds->first;
}

Settings Problem::settings_at(const VectorXd& x) const {
  Settings result = settings;
  for (int j = 0; j < x.size(); ++j) {
    const Estimate& estimate = estimates[j];
    const double value = estimate.value(x[j]);
    if (!std::isnormal(value) && estimate.is_logarithmic())
      throw ComputationError(estimate.heading.name + " is out of the range of numbers");
    if (estimate.is_initial_value) {
      result.set_initial(estimate.index, value);
    } else {
      result.set_parameter(estimate.index, value);
    }
  }
  return result;
}

void check_observations(const Problem& problem) {
  for (const Observation& cell : problem.observations.cells) {
    const std::string& name = problem.observations.series[cell.series].heading.name;
    if (problem.errors == Errors::log && cell.value <= 0) {
      throw InputError(
          fmt::format("{}: '{}' is {:g}, which has no logarithm; leave it out, or use --errors "
                      "poisson or normal",
                      cell.place, name, cell.value));
    }
    if (problem.errors == Errors::poisson && cell.value < 0) {
      throw InputError(fmt::format("{}: '{}' is {:g}, but a count cannot be negative", cell.place,
                                   name, cell.value));
    }
  }
}

Point Objective::at(const VectorXd& x, const Point* near) const {
  stop_if_asked();
  Point point{x,
              predictor_->predict(problem_->settings_at(x), level_,
                                  near == nullptr ? nullptr : &near->prediction, most_work_),
              {},
              {}};
  const VectorXd& values = point.prediction.values;
  point.scaled = values.unaryExpr([&](double value) { return scaled(problem_->errors, value); });
  if (correction_.size() != 0) point.scaled += correction_;
  point.residuals.resize(values.size());
  const double largest = values.cwiseAbs().maxCoeff();
  for (int i = 0; i < values.size(); ++i) {
    const Observation& cell = problem_->observations.cells[i];
    point.residuals[i] = residual(problem_->errors, cell.value, point.scaled[i]);
    const bool is_negative_count =
        problem_->errors == Errors::poisson && values[i] < -predictor_->noise(level_) * largest;
    if (std::isfinite(point.residuals[i] * point.residuals[i]) && !is_negative_count) continue;
    const std::string& name = problem_->observations.series[cell.series].heading.name;
    throw ComputationError(
        std::isnan(values[i])
            ? fmt::format("{}: the model has no value of '{}' here", cell.place, name)
            : fmt::format("{}: the model's '{}' is {:g} here, which these errors rule out",
                          cell.place, name, values[i]));
  }
  point.deviance = point.residuals.squaredNorm();
  return point;
}

std::optional<Point> Objective::try_at(const VectorXd& x, const Point* near) const {
  try {
    return at(x, near);
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

Objective Objective::agreeing_with(const Point& fine) const {
  Objective corrected = *this;
  corrected.correction_.resize(0);
  if (const auto own = corrected.try_at(fine.x, &fine))
    corrected.correction_ = fine.scaled - own->scaled;
  return corrected;
}

double Objective::noise(const Point& point) const {
  const double relative = predictor_->noise(level_);
  if (problem_->errors == Errors::log) return relative * std::sqrt(point.scaled.size());
  return relative * point.scaled.norm();
}

double Objective::jacobian_noise() const {
  return 2 * std::pow(predictor_->noise(level_), 2.0 / 3);
}

VectorXd Objective::residual_slopes(const Point& point) const {
  VectorXd slopes = VectorXd::Ones(point.scaled.size());
  for (int i = 0; i < slopes.size() && problem_->errors == Errors::poisson; ++i) {
    const double root = point.scaled[i] / 2;
    if (std::abs(point.residuals[i]) < 1e-4 || root == 0) continue;
    slopes[i] =
        (problem_->observations.cells[i].value - (root * root)) / (root * point.residuals[i]);
  }
  return slopes;
}

std::optional<VectorXd> Objective::derivative(const Point& point, int estimate, double step) const {
  const auto beside = [&](double distance) -> std::optional<Point> {
    VectorXd x = point.x;
    x[estimate] += distance;
    const Estimate& own = problem_->estimates[estimate];
    return x[estimate] < own.least() || x[estimate] > own.most() ? std::nullopt : try_at(x, &point);
  };
  const auto above = beside(step);
  const auto below = beside(-step);
  if (above && below) return (above->scaled - below->scaled) / (2 * step);
  if (!above && !below) return std::nullopt;
  if (!above) step = -step;
  const auto further = beside(2 * step);
  if (!further) return std::nullopt;
  return (4 * (above ? above : below)->scaled - further->scaled - 3 * point.scaled) / (2 * step);
}

std::optional<Eigen::MatrixXd> Objective::jacobian(const Point& point, VectorXd& steps,
                                                   int held) const {
  // Noise and curvature balance where the predictions change by the cube root of the noise.
  const double change = std::cbrt(predictor_->noise(level_));
  const double longest = 3 * change;
  const double size = noise(point) / predictor_->noise(level_);
  if (steps.size() == 0) steps = VectorXd::Constant(point.x.size(), change);
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(point.scaled.size(), point.x.size());
  std::atomic<bool> has_failed{false};
  parallel_for(point.x.size(), [&](std::size_t index) {
    const int j = static_cast<int>(index);
    if (j == held) return;
    std::optional<VectorXd> column;
    for (int attempt = 0; attempt < 5; ++attempt) {
      const double step = std::min(steps[j], longest);
      column = derivative(point, j, step);
      if (!column) {
        steps[j] = step / 10;
        continue;
      }
      const double length = column->norm();
      steps[j] =
          length * longest > change * size ? std::max(change * size / length, step / 100) : longest;
      if (steps[j] < step / 3 || steps[j] > 3 * step) continue;
      if (length * step <= noise(point)) column->setZero();
      break;
    }
    if (column) result.col(j) = *column;
    if (!column) has_failed = true;
  });
  return has_failed ? std::nullopt : std::optional(result);
}

}  // namespace pspm::fit
