#include "runtime/steady/shooting/newton.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/shooting/chain_length.hpp"

namespace pspm::shooting {
namespace {

double size_of(const Eigen::VectorXd& step) {
  return step.size() == 0 ? 0 : step.lpNorm<Eigen::Infinity>();
}

/// A damped Newton iteration. Where a Jacobian is dear, Broyden's updates keep an old one going.
class Newton {
 public:
  Newton(Orbit orbit, Eigen::MatrixXd normals, Guess guess)
      : orbit_(std::move(orbit)),
        normals_(std::move(normals)),
        unknowns_(orbit_),
        map_(orbit_),
        is_rough_(guess == Guess::rough) {
    // A map has no error of its own. Steps in time leave noise, below which nothing converges.
    const Description& model = orbit_.description();
    const bool is_map = model.populations.empty() &&
                        std::ranges::none_of(model.environment, &EnvironmentState::has_rate);
    target_ = is_map ? 1e-11 : 10 * orbit_.step_tolerance();
    acceptable_ = is_map ? 1e-7 : 300 * orbit_.step_tolerance();
  }

  std::optional<FixedPoint> solve(JacobianPtr nearby) {
    const int max_iterations = is_rough_ ? 60 : 25;
    if (nearby) limit_steps(*nearby);
    residuals_ = evaluate(orbit_);
    if (nearby && nearby->is_dear()) {
      use(std::move(nearby));
    } else {
      renew();
    }
    for (int i = 0; i < max_iterations; ++i) {
      stop_if_asked();
      if (!plain_.allFinite()) return std::nullopt;
      const Eigen::VectorXd step = updated(plain_);
      if (size_of(step) <= target_) return finish(step);
      if (take(step)) {
        if (!jacobian_->is_dear() && size_of(plain_) > target_ && !renew()) return std::nullopt;
      } else if (size_of(plain_) <= acceptable_) {
        return finish(Eigen::VectorXd::Zero(step.size()));
      } else if (is_fresh_ || !renew()) {
        return std::nullopt;
      }
    }
    return size_of(plain_) <= acceptable_ ? std::optional(finish(plain_)) : std::nullopt;
  }

 private:
  Eigen::VectorXd evaluate(Orbit& orbit) {
    const Orbit image = reconciled_image(map_, orbit);
    return residuals(map_, unknowns_, orbit, image);
  }

  [[nodiscard]] Eigen::VectorXd plain_step(const Eigen::VectorXd& residuals) const {
    Eigen::VectorXd right = Eigen::VectorXd::Zero(unknowns_.size());
    right.tail(residuals.size()) = -residuals.cwiseQuotient(jacobian_->equation_scales());
    return inverse_(right);
  }

  /// A trial point that needs far more steps is astray.
  void limit_steps(const Jacobian& usual) { map_.limit_steps((20 * usual.step_count()) + 2000); }

  void use(JacobianPtr jacobian) {
    jacobian_ = std::move(jacobian);
    limit_steps(*jacobian_);
    inverse_ = jacobian_->inverse(border_of(*jacobian_, normals_));
    plain_ = plain_step(residuals_);
    past_.clear();
  }

  /// False if too many have been made.
  bool renew() {
    const int most_dear = is_rough_ ? 12 : 2;
    const int most = is_rough_ ? 60 : 10;
    if (jacobian_ && ++renewals_ > (jacobian_->is_dear() ? most_dear : most)) return false;
    // A dear one only guides, so its steps in time may be long; unless that has just failed.
    constexpr double guiding_tolerance = 3e-2;
    Orbit at = orbit_;
    if (Jacobian::would_be_dear(at) && renewals_ < 2)
      at.tolerance = std::max(at.tolerance, guiding_tolerance);
    use(std::make_shared<const Jacobian>(std::move(at)));
    is_fresh_ = true;
    return true;
  }

  /// Broyden's step, from the full steps taken since the Jacobian was made.
  [[nodiscard]] Eigen::VectorXd updated(const Eigen::VectorXd& plain) const {
    if (past_.empty()) return plain;
    Eigen::VectorXd step = plain;
    for (std::size_t j = 0; j + 1 < past_.size(); ++j) {
      step += past_[j + 1] * (past_[j].dot(step) / past_[j].squaredNorm());
    }
    return step / (1 - (past_.back().dot(step) / past_.back().squaredNorm()));
  }

  /// Takes as much of the step as makes the next one shorter.
  bool take(const Eigen::VectorXd& step) {
    constexpr double slowest = 0.8;
    const bool may_damp = is_fresh_ && size_of(step) > acceptable_;
    const int halvings = may_damp ? (is_rough_ ? 12 : 1) : 0;
    for (int i = 0; i <= halvings; ++i) {
      const double share = std::ldexp(1.0, -i);
      Orbit trial = orbit_;
      unknowns_.move(trial, share * step.cwiseProduct(jacobian_->scales()));
      try {
        Eigen::VectorXd residuals = evaluate(trial);
        Eigen::VectorXd plain = plain_step(residuals);
        if (!(plain.norm() <= (1 - (share * (1 - slowest))) * plain_.norm())) continue;
        orbit_ = std::move(trial);
        residuals_ = std::move(residuals);
        plain_ = std::move(plain);
      } catch (const ComputationError&) {
        continue;
      }
      if (i == 0) past_.push_back(step);
      last_ = step.cwiseProduct(jacobian_->scales());
      is_fresh_ = false;
      return true;
    }
    return false;
  }

  FixedPoint finish(const Eigen::VectorXd& step) {
    const Eigen::VectorXd change = step.cwiseProduct(jacobian_->scales());
    unknowns_.move(orbit_, change);
    round_to_zero(last_.size() == 0 ? change.cwiseAbs().eval()
                                    : change.cwiseAbs().cwiseMax(1e-12 * last_.cwiseAbs()).eval());
    const Eigen::VectorXd distance =
        unknowns_.values(orbit_) - unknowns_.values(jacobian_->orbit());
    const bool is_near = size_of(distance.cwiseQuotient(jacobian_->scales())) <= 10 * target_ &&
                         jacobian_->orbit().tolerance <= orbit_.tolerance;
    return {std::move(orbit_), is_near ? jacobian_ : nullptr,
            jacobian_->is_dear() ? jacobian_ : nullptr};
  }

  /// A variable that is smaller than its uncertainty is zero, and so is a line without births.
  void round_to_zero(const Eigen::VectorXd& uncertainty) {
    constexpr double rounding = 1e-13;
    for (int i = 0; i < unknowns_.size(); ++i) {
      const Slot& slot = unknowns_.slots()[i];
      double& value = slot.in(orbit_).value;
      if (slot.kind == Slot::Kind::amount && std::abs(value) < rounding) value = 0;
      if (slot.kind != Slot::Kind::variable || is_ratio(orbit_, slot)) continue;
      if (std::abs(value) <= 10 * uncertainty[i]) value = 0;
    }
  }

  Orbit orbit_;
  Eigen::MatrixXd normals_;
  Unknowns unknowns_;
  OrbitMap map_;
  bool is_rough_;
  double target_ = 0;
  double acceptable_ = 0;
  JacobianPtr jacobian_;
  LinearMap inverse_;
  bool is_fresh_ = false;
  int renewals_ = 0;
  Eigen::VectorXd residuals_;
  Eigen::VectorXd plain_;  ///< The step that the Jacobian alone gives.
  Eigen::VectorXd last_;
  std::vector<Eigen::VectorXd> past_;
};

}  // namespace

Eigen::MatrixXd border_of(const Jacobian& jacobian, const Eigen::MatrixXd& normals) {
  const Eigen::Index coordinates = jacobian.unknowns().coordinates();
  if (normals.cols() == 0) return Eigen::MatrixXd::Zero(0, coordinates);
  Eigen::MatrixXd border = normals.transpose() * jacobian.scales().head(coordinates).asDiagonal();
  border.rowwise().normalize();
  return border;
}

Eigen::MatrixXd holding(const Orbit& orbit, Member member) {
  const Unknowns unknowns(orbit);
  return Eigen::VectorXd::Unit(unknowns.coordinates(), unknowns.coordinate_of(member).value());
}

std::optional<FixedPoint> correct(Orbit orbit, const Eigen::MatrixXd& normals, Guess guess,
                                  JacobianPtr nearby, bool may_shorten) {
  constexpr int max_fittings = 12;  // Each may double a chain.
  try {
    std::optional<FixedPoint> point =
        Newton(std::move(orbit), normals, guess).solve(std::move(nearby));
    for (int i = 0; point && i < max_fittings; ++i) {
      Orbit fitted = point->orbit;
      if (!fit_chains(fitted, may_shorten && i == 0)) break;
      point = Newton(std::move(fitted), normals, Guess::rough).solve(nullptr);
    }
    return point;
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

}  // namespace pspm::shooting
