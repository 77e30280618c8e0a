#include <catch2/catch.hpp>
#include <cmath>

#include "runtime/numerics/continuation/surface.hpp"
#include "runtime/numerics/continuation/trace.hpp"
#include "tests/continuation/normal_forms.hpp"

namespace pspm::test {
namespace {

using X = const Eigen::VectorXd&;

Scaling box() { return {.axes = {{-3, 3}, {-1, 2}}}; }

double cusp(X x) { return x[0] + x[1] * x[2] - x[2] * x[2] * x[2]; }

}  // namespace

TEST_CASE("a fold is followed in two parameters, through the cusp") {
  const ZeroSet zeros{
      .test_near = [](const Solution& point) { return fold_test_near(point, box()); },
      .scaling = box()};
  const SolutionPtr fold = zero_curve(solve(cusp, {-0.385, 1, 0.58}), zeros);
  REQUIRE(fold);
  const Trace traced = trace(facing(fold, box(), 1).reversed(), {.scaling = box()});
  CHECK(traced.ending == Ending::bound);
  for (const CurvePoint& point : traced.curve.points()) {
    const double z = point.coordinates[2];
    CHECK(point.coordinates[0] == Approx(-2 * z * z * z).margin(1e-7));
    CHECK(point.coordinates[1] == Approx(3 * z * z).margin(1e-7));
  }
  CHECK(traced.curve.points().back().coordinates[2] == Approx(-std::sqrt(2.0 / 3)));
}

TEST_CASE("the zeros of any test on a surface can form a loop") {
  SurfaceTest ring = [](const Solution& point) {
    return point.coordinates().head(2).squaredNorm() - 0.25;
  };
  const ZeroSet zeros{.test_near = [&](const Solution&) { return ring; }, .scaling = box()};
  const auto dome = [](X x) { return x[2] - std::cos(x[0] + x[1]); };
  const SolutionPtr start = zero_curve(solve(dome, {0.51, 0, std::cos(0.51)}), zeros);
  REQUIRE(start);
  const Trace traced = trace(facing(start, box(), 1), {.scaling = box()});
  CHECK(traced.ending == Ending::closed);
  for (const CurvePoint& point : traced.curve.points()) {
    CHECK(ring(*surface_of(*point.solution)) == Approx(0).margin(1e-7));
  }
}

TEST_CASE("the curve on which a density is zero is followed in two parameters") {
  const auto growth = [](X x) { return x[0] - x[1] * x[1] - x[2]; };
  const SolutionPtr start = level_curve(solve(growth, {0.01, 0, 0.01}), 2, box());
  REQUIRE(start);
  const Trace traced = trace(facing(start, box(), 1), {.scaling = box()});
  const Eigen::VectorXd& end = traced.curve.points().back().coordinates;
  CHECK(end[0] == 3);
  CHECK(end[1] == Approx(std::sqrt(3)).epsilon(1e-10));
}

}  // namespace pspm::test
