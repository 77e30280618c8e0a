#include "runtime/studies/evolution/strategy.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/numerics/extrapolation.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

/// Of the trait's scale, for differences: its square is far above the tolerance of a life history.
constexpr double difference_step = 4e-3;

CurvePoint point_of(const SteadyState& resident, const Trait& trait) {
  return facing(resident.freed({trait.parameter}), {.axes = {trait.range}}, 0);
}

/// A change of the trait that is large: the range, unless the value lies far closer to zero.
double scale_of(const Trait& trait, double value) {
  const double width = trait.range.high - trait.range.low;
  return trait.range.low * trait.range.high > 0 ? std::min(width, std::abs(value)) : width;
}

/// A difference quotient, and how much it changes when its step is doubled.
struct Estimate {
  double value = NAN;
  double doubt = 0;

  [[nodiscard]] bool has_sign(double noise) const {
    return std::abs(value) > std::max(doubt, noise);
  }
};

template <class Quotient>
Estimate extrapolated(const Quotient& quotient) {
  const double fine = quotient(difference_step);
  const double coarse = quotient(2 * difference_step);
  return {extrapolate(coarse, fine, second_order_gain), std::abs(fine - coarse)};
}

Estimate curvature_of(const SteadyState& resident, const Trait& trait) {
  const double value = trait.value_in(resident);
  const auto fitness = [&](double change) {
    return resident.selection().mutant_fitness(trait.population, value + change);
  };
  const double own = fitness(0);
  return extrapolated([&](double share) {
    const double step = share * scale_of(trait, value);
    return (fitness(step) - (2 * own) + fitness(-step)) / (step * step);
  });
}

Estimate convergence_of(const SteadyState& resident, const Trait& trait) {
  const CurvePoint point = point_of(resident, trait);
  const double unit = scale_of(trait, point.coordinates[0]) / point.scales[0];
  return extrapolated([&](double share) -> double {
    const std::optional<CurvePoint> ahead = point.ahead(share * unit);
    const std::optional<CurvePoint> behind = point.ahead(-share * unit);
    if (!ahead || !behind) return NAN;
    return (gradient_at(*ahead, trait) - gradient_at(*behind, trait)) /
           (ahead->coordinates[0] - behind->coordinates[0]);
  });
}

/// Finds a zero of the gradient again, on a discretisation for this tolerance.
std::optional<Strategy> relocated(const CurvePoint& start, double slope, const Trait& trait,
                                  double tolerance) {
  const CurvePoint fine = start.with(as_steady(start.solution)->refined(tolerance));
  const CurveTest test = [&](const CurvePoint& point) { return gradient_at(point, trait); };
  const std::optional<CurvePoint> zero = relocate_zero(fine, test, slope, tolerance / 10);
  if (!zero) return std::nullopt;
  return classify(as_steady(zero->solution), trait, tolerance);
}

/// A kink in a kernel leaves the gradient less accurate than the resident, so the strategy is found
/// again on finer discretisations until it holds still.
Strategy checked(Strategy strategy, const Trait& trait, double tolerance) {
  constexpr double finest = 1e-12;
  for (const double gain : {8, 64}) {
    std::optional<Strategy> finer =
        tolerance / gain < finest ? std::nullopt : refined(strategy, trait, tolerance / gain);
    if (!finer) break;
    const double value = trait.value_in(*finer->resident);
    finer->error = std::abs(value - trait.value_in(*strategy.resident)) / scale_of(trait, value);
    strategy = std::move(*finer);
    if (strategy.error <= tolerance) break;
  }
  return strategy;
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
  const double step = difference_step / further * scale_of(trait, value);
  const double inward = value < trait.range.low + step ? step : -step;
  if (inward < 0 && value < trait.range.high - step) return false;
  const auto fitness = [&](double steps) {
    return resident.selection().mutant_fitness(trait.population, value + (steps * inward));
  };
  // From a zero of the gradient, fitness moves as the square of the distance.
  return 3 * further * std::abs(fitness(1) - fitness(0)) > std::abs(fitness(further) - fitness(0));
}

}  // namespace

double Trait::value_in(const SteadyState& resident) const {
  return Frame(resident.model(),
               resident.settings())[resident.model()->description().parameters[parameter].value];
}

const char* name_of(StrategyKind kind) {
  if (kind == StrategyKind::css) return "css";
  if (kind == StrategyKind::branching) return "branching";
  return kind == StrategyKind::repeller ? "repeller" : "garden_of_eden";
}

Strategy classify(const SteadyStatePtr& resident, const Trait& trait, double tolerance) {
  const Estimate curvature = curvature_of(*resident, trait);
  const Estimate convergence = convergence_of(*resident, trait);
  Strategy strategy{resident, curvature.value, convergence.value, std::nullopt};
  // The two are sums of the same derivatives, so each is only as exact as the larger.
  const double scale = scale_of(trait, trait.value_in(*resident));
  const double noise = std::max(
      1e-9 / (scale * scale),
      std::max(tolerance, 1e-6) * std::max(std::abs(curvature.value), std::abs(convergence.value)));
  if (!curvature.has_sign(noise) || !convergence.has_sign(noise)) return strategy;
  if (convergence.value < 0) {
    strategy.kind = curvature.value < 0 ? StrategyKind::css : StrategyKind::branching;
  } else {
    strategy.kind = curvature.value < 0 ? StrategyKind::garden_of_eden : StrategyKind::repeller;
  }
  return strategy;
}

double gradient_at(const CurvePoint& point, const Trait& trait) {
  try {
    return as_steady(point.solution)->selection().selection_gradient(trait.population);
  } catch (const ComputationError&) {
    return NAN;
  }
}

std::vector<Strategy> singular_strategies(const Curve& residents, const Trait& trait,
                                          double tolerance) {
  constexpr double roughly = 1e-5;  // of position, before the discretisation is refined
  const CurveTest test = [&](const CurvePoint& point) { return gradient_at(point, trait); };
  std::vector<Strategy> strategies;
  for (const Zero& zero : zeros_of(residents, test, roughly)) {
    const std::optional<Strategy> strategy =
        zero.is_jump ? std::nullopt : relocated(zero.point, zero.slope, trait, tolerance);
    if (strategy) {
      strategies.push_back(checked(*strategy, trait, tolerance));
    } else if (const auto corner = corner_near(residents, zero, test, 2 * roughly, tolerance)) {
      strategies.push_back(
          classify(as_steady(corner->solution)->refined(tolerance), trait, tolerance));
    }
  }
  std::erase_if(strategies,
                [&](const Strategy& each) { return is_leap_at_end(*each.resident, trait); });
  return strategies;
}

std::optional<Strategy> refined(const Strategy& strategy, const Trait& trait, double tolerance) {
  const CurvePoint point = point_of(*strategy.resident, trait);
  return relocated(point, strategy.convergence * point.tangent[0], trait, tolerance);
}

}  // namespace pspm::evolution
