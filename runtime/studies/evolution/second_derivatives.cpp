#include "runtime/studies/evolution/second_derivatives.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/continuation/plane.hpp"
#include "runtime/numerics/extrapolation.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// How often the step may be halved, for narrow features, and doubled, for noise.
constexpr int most_halvings = 8;
constexpr int most_doublings = 3;
/// With kernels that may have kinks, the first step is so many times longer.
constexpr double rough_stretch = 8;
/// A change of R0 below this, over a trait's whole scale, is rounding.
constexpr double flat = 1e-9;

struct Estimate {
  /// From a matrix, and another whose difference from it shows its error.
  Estimate(MatrixXd best, const MatrixXd& other) : matrix(std::move(best)) {
    if (!matrix.allFinite() || !other.allFinite()) return;
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(matrix);
    weights = solver.eigenvectors().rightCols(1).cwiseAbs();
    largest.value = solver.eigenvalues().maxCoeff();
    const Eigen::SelfAdjointEigenSolver<MatrixXd> second(other);
    largest.doubt =
        std::max(along(matrix - other), std::abs(largest.value - second.eigenvalues().maxCoeff()));
    largest.size = along(matrix);
  }

  /// The most that the entries of a matrix can add to the eigenvalue.
  [[nodiscard]] double along(const MatrixXd& entries) const {
    return weights.size() == 0 ? NAN : weights.dot(entries.cwiseAbs() * weights);
  }
  [[nodiscard]] double error() const {
    return std::isnan(largest.value) ? HUGE_VAL : largest.doubt;
  }

  MatrixXd matrix;
  VectorXd weights;
  Largest largest;
};

/// `quotient` is of second order in its step, which is a share of the traits' scales.
Estimate extrapolated(const std::function<MatrixXd(double)>& quotient, const Description& model,
                      double wanted) {
  // A kernel with a kink, summed over a mesh, bends only at its points: a short step misses that.
  const bool may_be_rough = !std::ranges::all_of(model.interactions, &Interaction::interpolated);
  const double first_step =
      (may_be_rough && std::isfinite(wanted) ? rough_stretch : 1) * difference_step;
  std::map<int, MatrixXd> known;
  const auto plain = [&](int doublings) -> const MatrixXd& {
    if (!known.contains(doublings)) known[doublings] = quotient(std::ldexp(first_step, doublings));
    return known[doublings];
  };
  const auto limit = [&](int doublings) {
    return extrapolate<MatrixXd>(plain(doublings + 1), plain(doublings), second_order_gain);
  };
  Estimate best(limit(0), limit(0) + plain(1) - plain(0));
  const auto will_do = [&] {
    return std::isinf(wanted) || best.error() <= wanted * best.largest.size;
  };
  for (const int way : {-1, 1}) {
    double before = HUGE_VAL;
    for (int level = std::min(way, 0);
         !will_do() && -most_halvings <= level && level < (may_be_rough ? 1 : most_doublings);
         level += way) {
      const Estimate next(limit(level), limit(level + 1));
      if (next.error() < best.error()) best = next;
      // Steps that are far too long for a narrow feature do not show yet that they get better.
      const bool is_lost = way < 0 && !may_be_rough && !(next.error() < 0.1 * next.largest.size);
      if (std::exchange(before, next.error()) < next.error() && !is_lost) break;
    }
  }
  return best;
}

Estimate hessian_of(const SteadyState& resident, const Traits& traits, double wanted) {
  const VectorXd values = values_in(resident, traits);
  const Eigen::Index count = values.size();
  std::map<int, double> own;
  for (const Trait& trait : traits) {
    if (!own.contains(trait.population))
      own[trait.population] = fitness_among(resident, traits, trait.population, values);
  }
  const auto bend = [&](int population, const VectorXd& step) -> double {
    try {
      return fitness_among(resident, traits, population, values + step) - (2 * own[population]) +
             fitness_among(resident, traits, population, values - step);
    } catch (const ComputationError&) {
      return NAN;
    }
  };
  const auto quotient = [&](double share) -> MatrixXd {
    const VectorXd lengths = share * scales_at(values, traits);
    const MatrixXd steps = lengths.asDiagonal();
    MatrixXd bends = MatrixXd::Zero(count, count);
    for (int i = 0; i < count; ++i) {
      const int population = traits[i].population;
      bends(i, i) = bend(population, steps.col(i));
      for (int j = 0; j < i; ++j) {
        if (traits[j].population != population) continue;
        bends(i, j) = bends(j, i) =
            (bend(population, steps.col(i) + steps.col(j)) - bends(i, i) - bends(j, j)) / 2;
      }
    }
    return bends.cwiseQuotient(lengths * lengths.transpose());
  };
  return extrapolated(quotient, resident.model()->description(), wanted);
}

/// The differences run along the residents' tangent plane, and so over a fold too.
Estimate jacobian_of(const SteadyState& resident, const Traits& traits, double wanted) {
  const SteadyStatePtr free = with_free(resident, traits);
  const auto count = std::ssize(traits);
  VectorXd scales = free->scales();
  scales.head(count) = scales_at(free->coordinates(), traits);
  const Plane plane(*free, scales);
  const auto quotient = [&](double share) -> MatrixXd {
    MatrixXd moves(count, count);
    MatrixXd changes(count, count);
    for (int i = 0; i < count; ++i) {
      const auto ahead = as_steady(try_advance(*free, share * plane.steps.col(i), plane.normals()));
      const auto behind =
          as_steady(try_advance(*free, -share * plane.steps.col(i), plane.normals()));
      if (!ahead || !behind) return MatrixXd::Constant(count, count, NAN);
      moves.col(i) = (ahead->coordinates() - behind->coordinates()).head(count);
      changes.col(i) = gradient_among(*ahead, traits) - gradient_among(*behind, traits);
    }
    const MatrixXd jacobian = changes * moves.inverse();
    return (jacobian + jacobian.transpose()) / 2;
  };
  return extrapolated(quotient, resident.model()->description(), wanted);
}

}  // namespace

SecondDerivatives second_derivatives(const SteadyState& resident, const Traits& traits,
                                     double wanted) {
  const Estimate hessian = hessian_of(resident, traits, wanted);
  const Estimate jacobian = jacobian_of(resident, traits, wanted);
  const VectorXd scales = scales_at(values_in(resident, traits), traits);
  // The two are sums of the same derivatives, so each is only as exact as the larger.
  const auto beside = [&](const Estimate& own, const Estimate& other) {
    const MatrixXd rounding = flat * (scales * scales.transpose()).cwiseInverse();
    return Largest{.value = own.largest.value,
                   .doubt = std::fmax(own.largest.doubt, own.along(rounding)),
                   .size = std::fmax(own.largest.size, own.along(other.matrix))};
  };
  return {beside(hessian, jacobian), beside(jacobian, hessian)};
}

}  // namespace pspm::evolution
