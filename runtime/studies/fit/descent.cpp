#include "runtime/studies/fit/descent.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/studies/fit/statistics.hpp"

namespace pspm::fit {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The trust region's first and largest radius, in coordinates.
constexpr double first_radius = 0.5;
constexpr double largest_radius = 3;
/// A point from which no step leads down is a minimum if no estimate on its own promises more than
/// this share of one cell's variance.
constexpr double flat = 0.01;

/// The linear model of the residuals, without the directions that are lost in the noise.
class Linearised {
 public:
  Linearised(const MatrixXd& jacobian, const VectorXd& residuals, double noise) {
    const VectorXd lengths = column_lengths(jacobian);
    const Decomposition scaled = decompose(jacobian * lengths.cwiseInverse().asDiagonal());
    const auto rank = (scaled.values.array() > noise).count();
    if (rank == 0) {
      directions_.resize(jacobian.cols(), 0);
      return;
    }
    const Decomposition kept = decompose(lengths.asDiagonal() * scaled.right.leftCols(rank) *
                                         scaled.values.head(rank).asDiagonal());
    directions_ = kept.left;
    values_ = kept.values;
    projections_ = kept.right.transpose() * (scaled.left.leftCols(rank).transpose() * residuals);
  }

  /// What the Gauss-Newton step takes off the deviance.
  [[nodiscard]] double gain() const { return projections_.squaredNorm(); }

  [[nodiscard]] VectorXd step(double radius) const {
    VectorXd step = damped(0);
    if (step.norm() <= radius) return step;
    // The length falls as the damping rises, and is within the radius at this much.
    double high = values_.cwiseProduct(projections_).norm() / radius;
    double low = 1e-40 * high;
    while (high > 1.01 * low) {
      const double middle = std::sqrt(low) * std::sqrt(high);
      (damped(middle).norm() > radius ? low : high) = middle;
    }
    return damped(high);
  }

 private:
  [[nodiscard]] VectorXd damped(double damping) const {
    return directions_ *
           (values_.array() * projections_.array() / (values_.array().square() + damping)).matrix();
  }

  MatrixXd directions_;
  VectorXd values_;
  VectorXd projections_;
};

class Descender {
 public:
  Descender(const Objective& objective, const DescentOptions& options, Descent& descent)
      : objective_(objective),
        estimates_(objective.problem().estimates),
        options_(options),
        descent_(descent),
        point_(descent.point) {}

  void run() {
    for (int iteration = 0;; ++iteration) {
      const auto jacobian = objective_.jacobian(point_, descent_.steps, options_.held);
      descent_.jacobian = jacobian.value_or(MatrixXd());
      if (!jacobian) return;
      slopes_ = objective_.residual_slopes(point_).asDiagonal() * *jacobian;
      hold_at_bounds();
      const Linearised linear(slopes_, point_.residuals, objective_.jacobian_noise());
      const double before = std::exchange(descent_.remaining, change_by(linear.step(HUGE_VAL)));
      const double noise = objective_.noise(point_);
      const double noise_of_deviance = noise * (noise + (2 * std::sqrt(point_.deviance)));
      // Gains below the noise cannot be seen, so there it goes on only while the steps shrink.
      const bool is_lost_in_noise = linear.gain() <= noise_of_deviance;
      descent_.has_converged =
          descent_.remaining <= options_.accuracy || linear.gain() <= options_.least_gain ||
          (is_lost_in_noise && iteration > 0 && descent_.remaining > 0.8 * before);
      if (descent_.has_converged || iteration == options_.most_iterations) return;
      if (take_step(linear, is_lost_in_noise ? noise_of_deviance : 0)) continue;
      const VectorXd alone =
          (slopes_.transpose() * point_.residuals).cwiseQuotient(column_lengths(slopes_));
      descent_.has_converged =
          alone.cwiseAbs2().maxCoeff() <=
          noise_of_deviance + (flat * point_.deviance / static_cast<double>(slopes_.rows()));
      descent_.remaining = std::min(descent_.remaining, options_.accuracy);
      return;
    }
  }

 private:
  void hold_at_bounds() {
    for (int j = 0; j < point_.x.size(); ++j) {
      const double pull = slopes_.col(j).dot(point_.residuals);
      if (pull > 0 ? point_.x[j] >= estimates_[j].most() : point_.x[j] <= estimates_[j].least())
        slopes_.col(j).setZero();
    }
  }

  [[nodiscard]] double change_by(const VectorXd& step) const {
    double change = 0;
    for (int j = 0; j < step.size(); ++j)
      change = std::max(change, relative_change(estimates_[j], point_.x[j], step[j]));
    return change;
  }

  /// False if no step is any good. The deviance may rise by `slack`.
  bool take_step(const Linearised& linear, double slack) {
    while (true) {
      const VectorXd wanted = linear.step(radius_);
      VectorXd x = point_.x;
      for (int j = 0; j < x.size(); ++j) {
        if (!slopes_.col(j).isZero(0))
          x[j] = std::clamp(x[j] + wanted[j], estimates_[j].least(), estimates_[j].most());
      }
      const double promised =
          point_.deviance - (point_.residuals - slopes_ * (x - point_.x)).squaredNorm();
      auto trial = promised > 0 ? objective_.try_at(x, &point_) : std::nullopt;
      const double gain = trial ? point_.deviance + slack - trial->deviance : -HUGE_VAL;
      if (gain < promised / 4) radius_ = wanted.norm() / 3;
      if (gain > promised * 3 / 4)
        radius_ = std::min(std::max(radius_, 2 * wanted.norm()), largest_radius);
      if (trial && gain > 0) {
        point_ = std::move(*trial);
        if (options_.on_point) options_.on_point(point_);
        return true;
      }
      if (!(change_by(wanted) > options_.accuracy)) return false;
    }
  }

  const Objective& objective_;
  const std::vector<Estimate>& estimates_;
  const DescentOptions& options_;
  Descent& descent_;
  Point& point_;
  MatrixXd slopes_;  ///< How fast the residuals fall; zero for the estimates that cannot move.
  double radius_ = first_radius;
};

}  // namespace

Descent descend(const Objective& objective, Point start, const DescentOptions& options,
                VectorXd steps) {
  Descent descent{std::move(start), {}, std::move(steps)};
  Descender(objective, options, descent).run();
  return descent;
}

double relative_change(const Estimate& estimate, double coordinate, double change) {
  return std::abs(change) / (estimate.is_logarithmic() ? 1 : std::max(std::abs(coordinate), 1e-3));
}

}  // namespace pspm::fit
