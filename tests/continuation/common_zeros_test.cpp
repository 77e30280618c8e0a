#include "runtime/numerics/continuation/common_zeros.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "runtime/numerics/continuation/dense.hpp"
#include "runtime/numerics/continuation/trace.hpp"

using namespace pspm;
using Eigen::MatrixXd;
using Eigen::Vector2d;
using Eigen::VectorXd;

namespace {

/// The unit sphere near a point. All coordinates but the last are free, so its equator is a fold.
SolutionPtr sphere(const VectorXd& near) {
  return solve_dense(
      {.residual = [](const VectorXd& x) { return VectorXd::Constant(1, x.squaredNorm() - 1); },
       .jacobian = [](const VectorXd& x) -> MatrixXd { return 2 * x.transpose(); }},
      near);
}

template <class Tests>
CommonZeros zeros_of(const Tests& tests, std::size_t free, double high = 2) {
  return {.tests = [tests](const Solution& at) -> VectorXd { return tests(at.coordinates()); },
          .scaling = {.axes = std::vector<Axis>(free, {.low = -2, .high = high})},
          .tolerance = 1e-9};
}

}  // namespace

TEST_CASE("a common zero is found beyond a fold, whatever the sizes of the tests") {
  const auto tests = [](const VectorXd& x) { return Vector2d(1e4 * x[1], x[2] + 0.28); };
  const CommonZero zero = common_zero(sphere(Eigen::Vector3d(0.8, 0.3, 0.5)), zeros_of(tests, 2));
  REQUIRE(zero.point);
  CHECK((zero.point->coordinates() - Eigen::Vector3d(0.96, 0, -0.28)).norm() < 1e-8);
  CHECK_FALSE(is_in_continuum(zero.point, zeros_of(tests, 2)));
}

TEST_CASE("a common zero just beyond a range is told from one within") {
  const auto tests = [](const VectorXd& x) { return Vector2d(x[0] - 0.6, x[1]); };
  const CommonZero zero = common_zero(sphere(Eigen::Vector3d(0, 0.1, 1)), zeros_of(tests, 2, 0.55));
  CHECK_FALSE(zero.point);
  REQUIRE(zero.at_limit);
  CHECK(zero.at_limit->coordinates()[0] == Approx(0.55));
}

TEST_CASE("two tests that vanish on one curve have a continuum of zeros") {
  const auto tests = [](const VectorXd& x) -> Vector2d { return (x[2] - 0.8) * x.head<2>(); };
  CHECK(is_in_continuum(sphere(Eigen::Vector3d(0.36, 0.48, 0.8)), zeros_of(tests, 2)));
}

TEST_CASE("the common zeros of two tests are followed round a closed curve") {
  const auto tests = [](const VectorXd& x) { return Vector2d(x[1] - 0.6, x[2] - x[1] + 0.6); };
  const CommonZeros zeros = zeros_of(tests, 3);
  const SolutionPtr start = common_zero_curve(sphere(Eigen::Vector4d(0, 0.61, 0.01, 0.8)), zeros);
  REQUIRE(start);
  const Trace traced = trace(facing(start, zeros.scaling, 0), {.scaling = zeros.scaling});
  CHECK(traced.ending == Ending::closed);
  for (const CurvePoint& point : traced.curve.points())
    CHECK(std::hypot(point.coordinates[0], point.coordinates[3]) == Approx(0.8).epsilon(1e-8));
}
