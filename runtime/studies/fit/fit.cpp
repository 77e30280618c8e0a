#include "runtime/studies/fit/fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <numbers>
#include <numeric>
#include <random>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/studies/fit/statistics.hpp"

namespace pspm::fit {
namespace {

using Eigen::VectorXd;

/// A trial is given up at this many times the work of a run at the start or the best fit,
constexpr double work_allowance = 100;
/// but never below this, a fraction of a second.
constexpr double least_work_allowed = 5e6;
/// No finer level follows one on which a run takes this much, about a second.
constexpr double most_work_of_a_run = 3e7;
/// The fit starts again from a better point that a profile has met, but only so often.
constexpr int most_restarts = 5;

/// The model's own values, and then a Latin hypercube: within the bounds, or a factor of ten.
std::vector<VectorXd> starting_points(const std::vector<Estimate>& estimates, int count) {
  std::mt19937_64 random(1);  // Its numbers are the same everywhere, unlike those of distributions.
  std::vector<VectorXd> points(count, VectorXd(std::ssize(estimates)));
  for (int j = 0; j < std::ssize(estimates); ++j) {
    const Estimate& estimate = estimates[j];
    const double own = points[0][j] = estimate.coordinate(estimate.start);
    const double low = estimate.bounds ? estimate.least() : own - std::numbers::ln10;
    const double high = estimate.bounds ? estimate.most() : own + std::numbers::ln10;
    for (int k = 1; k < count; ++k) {
      const double share = (k - 1 + std::ldexp(static_cast<double>(random()), -64)) / (count - 1);
      points[k][j] = std::lerp(low, high, share);
      std::swap(points[k][j], points[1 + (random() % k)][j]);
    }
  }
  return points;
}

class Fitter {
 public:
  Fitter(const Problem& problem, const Predictor& predictor, const FitOptions& options, Fit& fit)
      : problem_(problem),
        predictor_(predictor),
        options_(options),
        fit_(fit),
        count_(static_cast<int>(problem.estimates.size())) {}

  void run() {
    fit_.uncertainties.resize(count_);
    Descent best = search();
    for (int restarts = 0;; ++restarts) {
      refine(best);
      if (!fit_.has_converged || fit_.rise == 0 || !options_.wants_intervals) return;
      const std::optional<Point> better = profile(best);
      if (!better) return;
      fit_.uncertainties.assign(count_, {});
      fit_.best = better;
      fit_.has_converged = false;
      if (restarts == most_restarts) return;
      best = descend_on(--fit_.level, *better);
    }
  }

 private:
  /// Each level takes up to eight times the work of the one before.
  [[nodiscard]] Objective objective(int level) const {
    return {problem_, predictor_, level, most_work_ * std::pow(8, level)};
  }

  void allow_work_as_at(const Point& point) {
    most_work_ = std::max(work_allowance * point.prediction.work, least_work_allowed);
  }

  /// The variance of one scaled cell, as far as it is known before the rank is.
  [[nodiscard]] double rough_variance(const Point& point) const {
    return problem_.errors == Errors::poisson
               ? 1
               : point.deviance / static_cast<double>(point.residuals.size());
  }

  DescentOptions descent_options(int level) {
    // The coarsest level need only come as near as it is right itself.
    const double accuracy =
        std::max(options_.tolerance / 5, level == 0 ? 10 * predictor_.noise(0) : 0);
    return {.accuracy = accuracy, .on_point = [this, level](const Point& point) {
              const std::scoped_lock lock(mutex_);
              if (!fit_.best || level != fit_.level || point.deviance < fit_.best->deviance)
                fit_.best = point;
              fit_.level = level;
              report_progress(
                  -1, fmt::format("{}: deviance {:.6g}", level == 0 ? "fitting" : "refining",
                                  fit_.best->deviance));
            }};
  }

  Descent descend_on(int level, const Point& from) {
    return descend(objective(level), objective(level).at(from.x, &from), descent_options(level));
  }

  /// From every start, on the coarsest level.
  Descent search() {
    const std::vector<VectorXd> starts = starting_points(problem_.estimates, options_.starts);
    const DescentOptions options = descent_options(0);
    std::optional<Point> first;
    std::string failure;
    try {
      first = objective(0).at(starts[0], nullptr);
      options.on_point(*first);
      allow_work_as_at(*first);
    } catch (const ComputationError& error) {
      failure = error.what();
      most_work_ = most_work_of_a_run;
    }
    std::vector<std::optional<Descent>> ends(starts.size());
    parallel_for(starts.size(), [&](std::size_t k) {
      const auto start = k == 0 ? first : objective(0).try_at(starts[k], nullptr);
      if (start) ends[k] = descend(objective(0), *start, options);
    });
    std::erase(ends, std::nullopt);
    if (ends.empty())
      throw ComputationError("the model fails at the starting values, so try others with --set: " +
                             failure);
    std::ranges::stable_sort(ends, {}, [](const auto& end) { return end->point.deviance; });
    for (const auto& end : ends) tally(end->point, ends.front()->point);
    allow_work_as_at(ends.front()->point);
    return std::move(*ends.front());
  }

  /// Two ends are one minimum if the data could not tell their deviances apart.
  void tally(const Point& end, const Point& best) {
    const double noise = 100 * objective(0).noise(best);
    const double slack =
        (0.1 * rough_variance(best)) + (noise * (noise + (2 * std::sqrt(end.deviance))));
    if (fit_.minima.empty() || end.deviance > fit_.minima.back().deviance + slack)
      fit_.minima.push_back({end.x, end.deviance});
    ++fit_.minima.back().starts;
  }

  /// Fits on finer and finer levels, until two agree.
  void refine(Descent& best) {
    const double patience = std::max(std::pow(1e-4 / options_.tolerance, 0.25), 1.0);
    for (int level = fit_.level + 1;; ++level) {
      const Descent rough = std::exchange(best, descend_on(level, best.point));
      fit_.best = best.point;
      fit_.level = level;
      fit_.has_converged = best.has_converged;
      if (best.jacobian.size() == 0 || (!best.has_converged && !rough.has_converged && level > 1))
        return;
      VectorXd steps;
      const auto rougher =
          objective(level - 1).agreeing_with(best.point).jacobian(best.point, steps);
      information_ = information_in(best.jacobian, rougher.value_or(best.jacobian),
                                    objective(level).jacobian_noise());
      fit_.error = best.remaining;
      for (int j = 0; j < count_; ++j) {
        if (information_.is_confounded[j]) continue;
        // Each level has at most a quarter of the error of the one before.
        const double change = (best.point.x[j] - rough.point.x[j]) / 3;
        fit_.error =
            std::max(fit_.error, relative_change(problem_.estimates[j], best.point.x[j], change));
      }
      const bool is_done =
          best.has_converged && fit_.error <= options_.tolerance && !information_.is_doubtful;
      if (is_done || !predictor_.has_level_after(level) ||
          best.point.prediction.work > patience * most_work_of_a_run)
        break;
    }
    if (fit_.has_converged) describe(best.point);
  }

  void describe(const Point& best) {
    const int df = static_cast<int>(best.residuals.size()) - information_.rank;
    fit_.degrees_of_freedom = df;
    const bool is_poisson = problem_.errors == Errors::poisson;
    for (int j = 0; j < count_; ++j)
      fit_.uncertainties[j].is_confounded = information_.is_confounded[j];
    fit_.rise = 0;
    if (df == 0 && !is_poisson) return;
    const double variance = is_poisson ? 1 : best.deviance / df;
    // Data without any error would put the ends within the noise.
    const double least_rise = std::pow(10 * objective(fit_.level).noise(best), 2);
    fit_.rise = is_poisson ? chi_squared_quantile : std::max(variance * f_quantile(df), least_rise);
    for (int j = 0; j < count_; ++j) {
      if (information_.is_confounded[j]) continue;
      fit_.uncertainties[j].standard_error = problem_.estimates[j].slope(best.x[j]) *
                                             std::sqrt(variance * information_.covariance(j, j));
    }
  }

  /// Gives a better fit than the best, if it meets one.
  std::optional<Point> profile(const Descent& best) {
    ProfileSetting setting{{},
                           0,
                           best,
                           fit_.rise,
                           information_.covariance,
                           information_.is_confounded,
                           options_.tolerance};
    for (int level = 0; level < fit_.level; ++level) {
      setting.levels.push_back(objective(level).agreeing_with(best.point));
      if (setting.levels.back().squared_correction() > level_slack * fit_.rise)
        setting.first_level = level + 1;
    }
    setting.levels.push_back(objective(fit_.level));
    std::atomic<int> done{0};
    parallel_for(2 * problem_.estimates.size(), [&](std::size_t half) {
      const int j = static_cast<int>(half / 2);
      report_progress(done / (2.0 * count_),
                      "the interval of " + problem_.estimates[j].heading.name);
      fit_.uncertainties[j].profile[half % 2] = walk_profile(setting, j, half % 2 == 0 ? -1 : 1);
      ++done;
    });
    for (const Fit::Uncertainty& uncertainty : fit_.uncertainties) {
      for (const auto& half : uncertainty.profile) {
        if (half && half->ending == HalfProfile::Ending::better) return half->better;
      }
    }
    return std::nullopt;
  }

  const Problem& problem_;
  const Predictor& predictor_;
  const FitOptions& options_;
  Fit& fit_;
  int count_;
  double most_work_ = HUGE_VAL;  ///< Of a run on the coarsest level.
  Information information_;
  std::mutex mutex_;  ///< For the best so far.
};

}  // namespace

void fit_model(const Problem& problem, const Predictor& predictor, const FitOptions& options,
               Fit& fit) {
  Fitter(problem, predictor, options, fit).run();
}

}  // namespace pspm::fit
