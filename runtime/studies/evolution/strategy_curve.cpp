#include "runtime/studies/evolution/strategy_curve.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/continuation/surface.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

bool has_no_negative_density(const CurvePoint& point) {
  const SteadyStatePtr resident = resident_at(point);
  return std::ranges::all_of(present_members(*resident), [&](Member member) {
    return point.coordinates[resident->coordinate_of(member).value()] > 0;
  });
}

}  // namespace

SteadyStatePtr resident_at(const CurvePoint& point) {
  return as_steady(surface_of(*point.solution));
}

StrategyCurve follow_strategy(const Strategy& start, const Trait& trait, int parameter,
                              const Axis& range, double tolerance) {
  const auto gradient = [trait](const Solution& solution) -> double {
    try {
      return dynamic_cast<const SteadyState&>(solution).selection().selection_gradient(
          trait.population);
    } catch (const ComputationError&) {
      return NAN;
    }
  };
  const SteadyStatePtr surface = start.resident->freed({parameter, trait.parameter});
  TraceOptions options{.scaling = {.axes = {range, trait.range}}, .go_on = has_no_negative_density};
  // With a floor, a density can be followed down through zero.
  for (const Member member : present_members(*surface)) {
    const int density = surface->coordinate_of(member).value();
    options.scaling.set_floor(density, std::abs(surface->coordinates()[density]) / 20);
  }
  const ZeroSet zeros{.test_near = [gradient](const Solution&) { return SurfaceTest(gradient); },
                      .scaling = options.scaling,
                      .tolerance = tolerance / 10};
  const SolutionPtr first = zero_curve(surface, zeros);
  if (!first) return {.curve = {}, .is_complete = false};
  const CurvePoint rising = facing(first, options.scaling, 0);
  const Trace backward = trace(rising.reversed(), options);
  const Trace forward = backward.ending == Ending::closed ? Trace{Curve({rising}), Ending::closed}
                                                          : trace(rising, options);
  std::vector<CurvePoint> points = Curve(backward.curve, forward.curve).points();
  std::erase_if(points, std::not_fn(has_no_negative_density));
  const auto is_complete = [](Ending ending) {
    return ending == Ending::bound || ending == Ending::closed || ending == Ending::stopped;
  };
  return {Curve(std::move(points)), is_complete(backward.ending) && is_complete(forward.ending)};
}

}  // namespace pspm::evolution
