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
  Newton(Orbit orbit, Eigen::MatrixXd normals, Guess guess, GuidePtr guide)
      : orbit_(std::move(orbit)),
        normals_(std::move(normals)),
        unknowns_(orbit_),
        map_(orbit_),
        is_rough_(guess == Guess::rough),
        is_dear_(!Jacobian::is_small(unknowns_)),
        guide_(std::move(guide)) {
    // A map has no error of its own. Steps in time leave noise, below which nothing converges.
    const Description& model = orbit_.description();
    const bool is_map = model.populations.empty() &&
                        std::ranges::none_of(model.environment, &EnvironmentState::has_rate);
    target_ = is_map ? 1e-11 : 10 * orbit_.resolution.step_tolerance();
    acceptable_ = is_map ? 1e-7 : 300 * orbit_.resolution.step_tolerance();
  }

  std::optional<FixedPoint> solve() {
    constexpr double slow = 0.5;
    const int max_iterations = is_rough_ ? 60 : 25;
    const Orbit image = reconciled_image(map_, orbit_, first_image());
    residuals_ = residuals(map_, unknowns_, orbit_, image);
    // A trial point that needs far more steps is astray.
    map_.limit_steps((20 * map_.report().attempts) + 2000);
    renew();
    for (int i = 0; i < max_iterations; ++i) {
      stop_if_asked();
      if (!plain_.allFinite()) return std::nullopt;
      const Eigen::VectorXd step = updated(plain_);
      if (size_of(step) <= target_) return finish(step);
      const double before = plain_.norm();
      if (take(step)) {
        const bool wants_jacobian =
            is_dear_ ? plain_.norm() > slow * before && size_of(plain_) > acceptable_
                     : size_of(plain_) > target_;
        if (wants_jacobian && !renew()) return std::nullopt;
      } else if (size_of(plain_) <= acceptable_) {
        return finish(Eigen::VectorXd::Zero(step.size()));
      } else if (is_fresh_ || !renew()) {
        return std::nullopt;
      }
    }
    return size_of(plain_) <= acceptable_ ? std::optional(finish(plain_)) : std::nullopt;
  }

 private:
  /// Every state that is shown has been the start of this run, which looks for narrow features.
  /// The later runs look too, if to pass over them would move the image.
  Orbit first_image() {
    Orbit image = map_.image(orbit_);
    bool& is_narrow = orbit_.resolution.has_narrow_features;
    if (!is_narrow && map_.report().met_narrow_feature) {
      OrbitMap blind(orbit_);
      blind.stop_looking_closely();
      const Eigen::VectorXd move = unknowns_.values(blind.image(orbit_)) - unknowns_.values(image);
      is_narrow = !(size_of(move.cwiseQuotient(unknowns_.scales(image))) <= acceptable_ / 3);
    }
    if (!is_narrow) map_.stop_looking_closely();
    return image;
  }

  Eigen::VectorXd evaluate(Orbit& orbit) {
    const Orbit image = reconciled_image(map_, orbit, map_.image(orbit));
    return residuals(map_, unknowns_, orbit, image);
  }

  /// Not a number if the linear equations have no solution.
  Eigen::VectorXd plain_step(const Eigen::VectorXd& residuals) {
    constexpr double accuracy = 1e-2;
    constexpr double of_no_use = 0.3;
    Eigen::VectorXd right = Eigen::VectorXd::Zero(unknowns_.size());
    right.tail(residuals.size()) = -residuals.cwiseQuotient(jacobian_->equation_scales());
    const LinearSolution solution = solver_.value().solve(right, accuracy);
    return solution.residual < of_no_use ? solution.x : NAN * solution.x;
  }

  /// False if too many have been made.
  bool renew() {
    const int most_dear = is_rough_ ? 16 : 3;
    const int most = is_rough_ ? 60 : 10;
    if (jacobian_ && ++renewals_ > (is_dear_ ? most_dear : most)) return false;
    // A dear one only guides, so its steps in time may be long; unless that has just failed.
    constexpr double guiding_tolerance = 3e-2;
    Orbit at = orbit_;
    if (is_dear_ && renewals_ < 2) {
      at.resolution.tolerance = std::max(at.resolution.tolerance, guiding_tolerance);
    }
    if (solver_) guide_ = solver_->guide();
    jacobian_ = std::make_shared<const Jacobian>(std::move(at));
    solver_.emplace(jacobian_, border_of(*jacobian_, normals_), guide_);
    plain_ = plain_step(residuals_);
    past_.clear();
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
                         jacobian_->orbit().resolution.tolerance <= orbit_.resolution.tolerance;
    return {std::move(orbit_), is_near ? jacobian_ : nullptr, solver_.value().guide()};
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
  bool is_dear_;
  GuidePtr guide_;
  double target_ = 0;
  double acceptable_ = 0;
  JacobianPtr jacobian_;
  std::optional<LinearSolver> solver_;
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
                                  GuidePtr guide, bool may_shorten) {
  constexpr int max_fittings = 12;  // Each may double a chain.
  try {
    std::optional<FixedPoint> point =
        Newton(std::move(orbit), normals, guess, std::move(guide)).solve();
    for (int i = 0; point && i < max_fittings; ++i) {
      Orbit fitted = point->orbit;
      if (!fit_chains(fitted, may_shorten && i == 0)) break;
      point = Newton(std::move(fitted), normals, Guess::rough, point->guide).solve();
    }
    return point;
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

}  // namespace pspm::shooting
