#include "runtime/studies/evolution/strategy.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/lattice.hpp"

namespace pspm::evolution {
namespace {

/// With births between pulses or in seasons, each refinement costs four times the one before.
bool is_on_a_lattice(const SteadyState& resident) {
  const Description& model = resident.model()->description();
  return model.is_periodic() && shooting::has_nodes(model);
}

CurvePoint point_of(const SteadyState& resident, const Trait& trait) {
  return facing(resident.freed({trait.parameter}), {.axes = {trait.range}}, 0);
}

std::optional<StrategyKind> kind_of(const Largest& hessian, const Largest& jacobian,
                                    double tolerance) {
  const auto has_sign = [&](const Largest& each) {
    return std::abs(each.value) > std::max(each.doubt, std::max(tolerance, 1e-6) * each.size);
  };
  if (!has_sign(hessian) || !has_sign(jacobian)) return std::nullopt;
  if (jacobian.value < 0) return hessian.value < 0 ? StrategyKind::css : StrategyKind::branching;
  return hessian.value < 0 ? StrategyKind::garden_of_eden : StrategyKind::repeller;
}

/// Finds a zero of the gradient again, on a discretisation for this tolerance.
std::optional<Strategy> relocated(const CurvePoint& start, double slope, const Trait& trait,
                                  double tolerance) {
  const CurvePoint fine = start.with(as_steady(start.solution)->refined(tolerance));
  const std::optional<CurvePoint> zero =
      relocate_zero(fine, Gradient(trait), slope, tolerance / 10);
  if (!zero) return std::nullopt;
  return classify(as_steady(zero->solution), {trait}, tolerance);
}

/// Where the gradient jumps through zero, fitness has a corner, and selection still stops there.
/// At an end of the curve it only takes the value of a formula that holds beyond.
std::optional<CurvePoint> corner_near(const Curve& residents, const Zero& zero,
                                      const CurveTest& gradient, double reach, double tolerance) {
  double low = zero.point.position - reach;
  double high = zero.point.position + reach;
  if (low < residents.points().front().position || high > residents.points().back().position)
    return std::nullopt;
  const ScalarFunction function = along(residents, gradient);
  const double before = function(low);
  if (!(before * function(high) < 0)) return zero.point;
  while (high - low > std::max(tolerance / 100, 1e-13)) {
    const double middle = (low + high) / 2;
    (function(middle) * before > 0 ? low : high) = middle;
  }
  return residents.at(low);
}

/// Whether the resident lies at an end of the range, where the gradient leaps from zero.
bool is_leap_at_end(const SteadyState& resident, const Trait& trait) {
  constexpr double further = 30;
  const double value = trait.value_in(resident);
  const double step = difference_step / further * trait.scale_at(value);
  const double inward = value < trait.range.low + step ? step : -step;
  if (inward < 0 && value < trait.range.high - step) return false;
  const auto fitness = [&](double steps) {
    return trait.fitness_among(resident, value + (steps * inward));
  };
  // From a zero of the gradient, fitness moves as the square of the distance.
  return 3 * further * std::abs(fitness(1) - fitness(0)) > std::abs(fitness(further) - fitness(0));
}

}  // namespace

const char* name_of(StrategyKind kind) {
  if (kind == StrategyKind::css) return "css";
  if (kind == StrategyKind::branching) return "branching";
  return kind == StrategyKind::repeller ? "repeller" : "garden_of_eden";
}

double Strategy::derivative_error() const {
  return std::fmax(hessian.doubt / hessian.size, jacobian.doubt / jacobian.size);
}

Strategy classify(const SteadyStatePtr& resident, const Traits& traits, double tolerance) {
  const auto [hessian, jacobian] =
      second_derivatives(*resident, traits, traits.size() > 1 ? tolerance : HUGE_VAL);
  return {resident, hessian, jacobian, kind_of(hessian, jacobian, tolerance)};
}

double Gradient::among(const SolutionPtr& resident) const {
  if (!known_.contains(resident)) known_[resident] = trait_.gradient_among(*as_steady(resident));
  return known_[resident];
}

std::vector<Strategy> singular_strategies(const Curve& residents, const Gradient& gradient,
                                          double tolerance) {
  const Trait& trait = gradient.trait();
  constexpr double roughly = 1e-5;  // of position, before the discretisation is refined
  const CurveTest test = std::cref(gradient);
  std::vector<Strategy> strategies;
  for (const Zero& zero : zeros_of(residents, test, roughly)) {
    const std::optional<Strategy> strategy =
        zero.is_jump ? std::nullopt : relocated(zero.point, zero.slope, trait, tolerance);
    if (strategy) {
      strategies.push_back(checked(*strategy, {trait}, tolerance));
    } else if (const auto corner = corner_near(residents, zero, test, 2 * roughly, tolerance)) {
      strategies.push_back(
          classify(as_steady(corner->solution)->refined(tolerance), {trait}, tolerance));
    }
  }
  std::erase_if(strategies,
                [&](const Strategy& each) { return is_leap_at_end(*each.resident, trait); });
  return strategies;
}

std::optional<Strategy> strategy_near(const SteadyState& resident, const Traits& traits,
                                      double tolerance) {
  const SteadyStatePtr fine = refined_with_free(resident, traits, tolerance);
  // Lengths measure a trait against its range, but the tolerance against its scale.
  const double share =
      scales_at(fine->coordinates(), traits).cwiseQuotient(widths_of(traits)).minCoeff();
  CommonZeros zeros = gradient_zeros(traits, scaling_near(*fine, traits), share * tolerance / 10);
  zeros.is_pointless = [&](const Eigen::VectorXd& aim, double /*length*/) {
    constexpr double reach = 0.15;
    return (aim - fine->coordinates()).head(traits.size()).cwiseQuotient(widths_of(traits)).norm() >
           reach;
  };
  const CommonZero zero = common_zero(fine, zeros);
  if (!zero.point) return std::nullopt;
  Strategy strategy = classify(as_steady(zero.point), traits, tolerance);
  strategy.error = zero.error / share;
  return strategy;
}

std::optional<Strategy> refined(const Strategy& strategy, const Traits& traits, double tolerance) {
  if (traits.size() > 1) return strategy_near(*strategy.resident, traits, tolerance);
  const CurvePoint point = point_of(*strategy.resident, traits[0]);
  return relocated(point, strategy.jacobian.value * point.tangent[0], traits[0], tolerance);
}

double first_tolerance(const SteadyState& resident, double tolerance) {
  return is_on_a_lattice(resident) ? std::max(tolerance, std::min(10 * tolerance, 1e-3))
                                   : tolerance;
}

Strategy checked(Strategy strategy, const Traits& traits, double tolerance) {
  constexpr double finest = 1e-12;
  const bool is_dear = is_on_a_lattice(*strategy.resident);
  for (const double gain : {8, 64, 512}) {
    const double before = strategy.resident->error();
    const double wanted = is_dear ? std::min(tolerance, before / 2) : tolerance / gain;
    if (wanted < finest || (gain > 64 && !is_dear)) break;
    std::optional<Strategy> finer = refined(strategy, traits, wanted);
    if (!finer) break;
    // On a lattice, the strategy is believed to gain a third as much as its resident has.
    constexpr double least_left = 1.0 / 30;
    const double left = is_dear && before > 0
                            ? std::clamp(3 * finer->resident->error() / before, least_left, 1.0)
                            : 1;
    const Eigen::VectorXd values = values_in(*finer->resident, traits);
    const Eigen::VectorXd moves = values - values_in(*strategy.resident, traits);
    finer->error =
        std::max(finer->error,
                 left * moves.cwiseQuotient(scales_at(values, traits)).lpNorm<Eigen::Infinity>());
    for (Largest Strategy::* const each : {&Strategy::hessian, &Strategy::jacobian}) {
      Largest& now = (*finer).*each;
      now.doubt = std::fmax(now.doubt, left * std::abs(now.value - (strategy.*each).value));
    }
    finer->kind = kind_of(finer->hessian, finer->jacobian, wanted);
    strategy = std::move(*finer);
    const bool has_values = traits.size() == 1 || strategy.derivative_error() <= tolerance;
    if (strategy.error <= tolerance && has_values) break;
  }
  return strategy;
}

}  // namespace pspm::evolution
