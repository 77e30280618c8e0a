#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/numerics/continuation/trace.hpp"
#include "runtime/numerics/continuation/zeros.hpp"
#include "tests/continuation/normal_forms.hpp"

namespace pspm::test {
namespace {

using X = const Eigen::VectorXd&;

/// Follows F(p, z) = 0 from (p, z), toward larger p.
Trace follow(const Equation& equation, double p, double z, Axis axis) {
  const TraceOptions options{.scaling = {.axes = {axis}}};
  const SolutionPtr start = solve(equation, {p, z});
  REQUIRE(start);
  return trace(facing(start, options.scaling, 0), options);
}

std::vector<Zero> folds(const Trace& traced) { return folds_of(traced.curve, 0, 1e-10, 1e-8); }

const Eigen::VectorXd& end_of(const Trace& traced) {
  return traced.curve.points().back().coordinates;
}

}  // namespace

TEST_CASE("a curve goes round a fold and ends exactly on the limit of its range") {
  const Trace traced = follow([](X x) { return x[0] + x[1] * x[1] - 1; }, -3, -2, {-3, 2});
  CHECK(traced.ending == Ending::bound);
  CHECK(end_of(traced)[0] == -3);
  CHECK(end_of(traced)[1] == Approx(2).epsilon(1e-10));
  const auto found = folds(traced);
  REQUIRE(found.size() == 1);
  CHECK(found[0].point.coordinates[0] == Approx(1).epsilon(1e-12));
  CHECK(found[0].point.coordinates[1] == Approx(0).margin(1e-8));
  CHECK(traced.curve.points().size() < 80);
}

TEST_CASE("both folds of an S are found, however near the cusp") {
  const double q = GENERATE(1.0, 0.1, 1e-2, 1e-3, 1e-4);
  const auto cusp = [&](X x) { return x[0] + q * x[1] - x[1] * x[1] * x[1]; };
  const auto found = folds(follow(cusp, -8 + 2 * q, -2, {-8 + 2 * q, 5}));
  REQUIRE(found.size() == 2);
  CHECK(found[0].point.coordinates[1] == Approx(-std::sqrt(q / 3)).epsilon(1e-5));
  CHECK(found[1].point.coordinates[1] == Approx(std::sqrt(q / 3)).epsilon(1e-5));
}

TEST_CASE("a closed curve is followed once") {
  const Trace traced = follow([](X x) { return x[0] * x[0] + x[1] * x[1] - 1; }, 0.6, 0.8, {-2, 2});
  CHECK(traced.ending == Ending::closed);
  CHECK(folds(traced).size() == 2);
  CHECK(traced.curve.passes_through(Eigen::Vector2d(-0.8, -0.6), 1e-6));
  CHECK_FALSE(traced.curve.passes_through(Eigen::Vector2d(-0.8, -0.601), 1e-6));
}

TEST_CASE("steps do not jump to a curve that runs alongside") {
  const double gap = GENERATE(0.3, 0.05, 0.02);
  const auto pair = [&](X x) {
    const double off = x[1] - std::sin(3 * x[0]);
    return off * (off - gap);
  };
  const Trace traced = follow(pair, 0, 0, {0, 6});
  CHECK(traced.ending == Ending::bound);
  CHECK(end_of(traced)[1] == Approx(std::sin(18)));
}

TEST_CASE("a kink is passed and makes no fold") {
  const double slope = GENERATE(0.5, 3.0, 40.0);
  const auto kink = [&](X x) { return x[1] - slope * std::abs(x[0] - 0.3); };
  const Trace traced = follow(kink, 0, 0.3 * slope, {0, 1});
  CHECK(traced.ending == Ending::bound);
  CHECK(end_of(traced)[0] == 1);
  CHECK(folds(traced).empty());
}

TEST_CASE("a curve that turns back at a corner has a fold there") {
  const Trace traced =
      follow([](X x) { return x[0] + 5 * std::abs(x[1] - 0.1) - 1; }, 0, -0.1, {0, 2});
  CHECK(end_of(traced)[1] == Approx(0.3));
  const auto found = folds(traced);
  REQUIRE(found.size() == 1);
  CHECK(found[0].point.coordinates[0] == Approx(1).margin(1e-5));
}

TEST_CASE("a curve that runs off to infinity ends, and so does one that breaks off") {
  const Trace pole = follow([](X x) { return (1 - x[0]) - 1 / x[1]; }, 0, 1, {0, 2});
  CHECK(pole.ending == Ending::runaway);
  CHECK(end_of(pole)[0] == Approx(1).margin(1e-3));

  const Trace jump = follow([](X x) { return x[1] - (x[0] < 0.5 ? 0 : 1); }, 0, 0, {0, 1});
  CHECK(jump.ending == Ending::stuck);
  CHECK(end_of(jump)[0] == Approx(0.5).margin(1e-4));
  const auto beyond = leap(jump.curve.points().back(), 0);
  REQUIRE(beyond);
  CHECK(beyond->coordinates[1] == Approx(1));
}

TEST_CASE("a logarithmic range is stepped through geometrically") {
  const Trace traced = follow([](X x) { return x[1] - 1 + 0 * x[0]; }, 1e-3, 1, {1e-3, 1e3, true});
  const auto below_one = std::ranges::count_if(
      traced.curve.points(), [](const CurvePoint& point) { return point.coordinates[0] < 1; });
  CHECK(below_one == Approx(traced.curve.points().size() / 2.0).margin(2));
}

TEST_CASE("at a transcritical point and a pitchfork the other curve is taken up") {
  const int power = GENERATE(1, 2);
  const auto form = [&](X x) { return x[1] * (x[0] - 0.25 - std::pow(x[1], power)); };
  const Trace trivial = follow(form, -1, 0, {-1, 1.25});
  CHECK(end_of(trivial)[1] == Approx(0).margin(1e-12));
  const auto crossings = zeros_of(
      trivial.curve, [](const CurvePoint& point) { return point.coordinates[0] - 0.25; }, 1e-10);
  REQUIRE(crossings.size() == 1);

  const CurvePoint& crossing = crossings[0].point;
  CHECK_FALSE(trivial.curve.points()[1].solution->turned(crossing.tangent));
  const SolutionPtr other = crossing.solution->turned(crossing.tangent);
  REQUIRE(other);
  const TraceOptions options{.scaling = {.axes = {{-1, 1.25}}}};
  const Trace turned = trace(facing(other, options.scaling, 1), options);
  CHECK(end_of(turned)[1] == Approx(1));
  CHECK(folds(turned).empty());
}

TEST_CASE("two zeros of a test between neighbouring points are both found") {
  const Trace line = follow([](X x) { return x[1] - x[0]; }, 0, 0, {0, 1});
  std::mt19937 random(5);
  for (int round = 0; round < 20; ++round) {
    const double centre = std::uniform_real_distribution(0.1, 0.9)(random);
    const double half_gap = std::pow(10, std::uniform_real_distribution(-5.0, -2.0)(random));
    const auto dip = [&](const CurvePoint& point) {
      const double off = point.coordinates[0] - centre;
      return std::exp(off) * (off * off - half_gap * half_gap);
    };
    const auto zeros = zeros_of(line.curve, dip, 1e-11);
    REQUIRE(zeros.size() == 2);
    CHECK(zeros[0].point.coordinates[0] == Approx(centre - half_gap).epsilon(1e-9));
    CHECK(zeros[1].point.coordinates[0] == Approx(centre + half_gap).epsilon(1e-9));
  }
}

TEST_CASE("a test that jumps over zero is told from one that crosses it") {
  const Trace line = follow([](X x) { return x[1] - x[0]; }, 0, 0, {0, 1});
  const auto zeros = zeros_of(
      line.curve,
      [](const CurvePoint& point) {
        return point.coordinates[0] - (point.coordinates[0] < 0.3 ? 0 : 0.7) + 1e-3;
      },
      1e-9);
  REQUIRE(zeros.size() == 2);
  CHECK(zeros[0].is_jump);
  CHECK_FALSE(zeros[1].is_jump);
  CHECK(zeros[1].point.coordinates[0] == Approx(0.699));
}

TEST_CASE("a smooth zero takes few evaluations") {
  int calls = 0;
  const auto function = [&](double x) {
    ++calls;
    return std::exp(x) - 2;
  };
  const Sample zero = bracketed_zero(function, {0.5, function(0.5)}, {0.8, function(0.8)}, 1e-10);
  CHECK(zero.at == Approx(std::log(2)).epsilon(1e-10));
  CHECK(calls <= 7);
}

}  // namespace pspm::test
