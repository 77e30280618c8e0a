#include "runtime/studies/evolution/strategy_curve.hpp"

#include <algorithm>
#include <cmath>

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

Traits after(int parameter, const Axis& range, Traits traits) {
  traits.insert(traits.begin(), {.parameter = parameter, .range = range});
  return traits;
}

/// A single test has a sign, by which its zero can be bracketed whatever its noise.
SolutionPtr onto_curve(const SteadyStatePtr& surface, const CommonZeros& zeros) {
  if (zeros.scaling.axes.size() > 2) return common_zero_curve(surface, zeros);
  const SurfaceTest test = [tests = zeros.tests](const Solution& at) { return tests(at)[0]; };
  return zero_curve(surface,
                    {.test_near = [test](const Solution&) -> const SurfaceTest& { return test; },
                     .scaling = zeros.scaling,
                     .tolerance = zeros.tolerance});
}

}  // namespace

SteadyStatePtr resident_at(const CurvePoint& point) {
  return as_steady(surface_of(*point.solution));
}

SteadyStatePtr with_free(const SteadyState& resident, const Traits& traits, int parameter,
                         const Axis& range) {
  return with_free(resident, after(parameter, range, traits));
}

StrategyCurve follow_strategy(const Strategy& start, const Traits& traits, int parameter,
                              const Axis& range, double tolerance) {
  const SteadyStatePtr surface = with_free(*start.resident, traits, parameter, range);
  const TraceOptions options{.scaling = scaling_near(*surface, after(parameter, range, traits)),
                             .go_on = has_no_negative_density};
  const SolutionPtr first =
      onto_curve(surface, gradient_zeros(traits, options.scaling, tolerance / 10));
  if (!first) return {.curve = {}, .is_complete = false};
  CurvePoint rising = facing(first, options.scaling, 0);
  // Back to the parameter's own value, which may be the limit of its range.
  if (const auto pinned = rising.moved_to(0, surface->coordinates()[0])) rising = *pinned;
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
