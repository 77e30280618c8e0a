#include <catch2/catch.hpp>
#include <cmath>
#include <functional>

#include "tests/bifurcation/drawn.hpp"

using namespace pspm;
using test::Drawn;
using enum bifurcation::PointKind;

namespace {

/// There is one curve, it spans the second range, and the first parameter is this of the second.
void expect_graph(const Drawn& drawn, const std::function<double(double)>& first) {
  INFO(drawn.notes << drawn.warnings);
  REQUIRE(drawn.branches.size() == 1);
  const bifurcation::BranchRows& curve = drawn.branches[0];
  CHECK(curve.size() > 10);
  const auto [low, high] = std::minmax(curve.front().parameters[1], curve.back().parameters[1]);
  CHECK(low == drawn.options.varied[1].range.low);
  CHECK(high == drawn.options.varied[1].range.high);
  for (const bifurcation::BranchPoint& point : curve) {
    CHECK(point.parameters[0] == Approx(first(point.parameters[1])).epsilon(1e-6));
  }
}

}  // namespace

TEST_CASE("the two folds of a cubic lie on one curve, which is printed once") {
  Drawn drawn("parameters { a = 0  b = 2 } environment { state X = -1  X' = a + b * X - X^3 }");
  drawn.vary("a", -3, 3).vary("b", -1, 3).follow(fold);
  REQUIRE(drawn.branches.size() == 1);
  const bifurcation::BranchRows& curve = drawn.branches[0];
  CHECK(curve.front().parameters[0] * curve.back().parameters[0] == Approx(-4));
  for (const bifurcation::BranchPoint& point : curve) {
    const double x = drawn.column(point, "X");
    CHECK(point.parameters[0] == Approx(-2 * x * x * x).margin(1e-6));
    CHECK(point.parameters[1] == Approx(3 * x * x).margin(1e-6));
  }
}

TEST_CASE("the Hopf points of the Brusselator lie on b = 1 + a^2") {
  Drawn drawn(
      "parameters { a = 1  b = 1 } environment { state X = 1  state Y = 1\n"
      "X' = a - (b + 1) * X + X^2 * Y  Y' = b * X - X^2 * Y }");
  drawn.vary("b", 0.5, 6).vary("a", 0.2, 2).follow(hopf);
  expect_graph(drawn, [](double a) { return 1 + (a * a); });
  for (const bifurcation::BranchPoint& point : drawn.points()) {
    CHECK(point.frequency == Approx(point.parameters[1]));
  }
}

TEST_CASE("the Hopf points of a delay equation are followed as the delay changes") {
  Drawn drawn(
      "parameters { p = 1  tau = 1 } population flies { stage young until age >= tau  stage adult\n"
      "mortality = if adult then 1 else 0  fecundity = if adult then p * exp(-flies.adult) else 0 "
      "}");
  drawn.vary("p", 2, 30).vary("tau", 1, 3).follow(hopf);
  REQUIRE(drawn.branches.size() == 1);
  // The characteristic equation is z + 1 = (1 - log p) exp(-z tau).
  for (const bifurcation::BranchPoint& point : drawn.points()) {
    const double gain = std::log(point.parameters[0]) - 1;
    CHECK(gain * std::cos(point.frequency * point.parameters[1]) == Approx(-1));
    CHECK(std::hypot(1, point.frequency) == Approx(gain));
  }
}

TEST_CASE("the threshold of invasion is followed, with an age at maturation from zero") {
  Drawn drawn(
      "parameters { b = 1  tau = 1 } population p { stage young until age >= tau  stage adult\n"
      "mortality = 1  fecundity = if adult then b / (1 + p.total) else 0 }");
  drawn.vary("b", 0, 9).vary("tau", 0, 2).follow(branch);
  expect_graph(drawn, [](double tau) { return std::exp(tau); });
}

TEST_CASE("a crossing of two branches with the same members is followed") {
  Drawn drawn(
      "parameters { p = 0  q = 1 } environment { state X = 1  X' = (X - 5) * (p - q^2 - (X - 5)) "
      "}");
  drawn.vary("p", -1, 5).vary("q", 0.5, 2).follow(branch);
  expect_graph(drawn, [](double q) { return q * q; });
}

TEST_CASE("a flip is followed as the interval between pulses changes") {
  Drawn drawn(
      "parameters { b = 10  T = 1 } population p { mortality = 1\n"
      "every T { offspring = b * exp(-p.total)  survival = 0 } }");
  drawn.vary("b", 1, 60).vary("T", 0.2, 2).follow(flip);
  expect_graph(drawn, [](double interval) { return std::exp(2 + interval); });
}

TEST_CASE("a torus point is followed") {
  Drawn drawn(
      "parameters { r = 1  q = 0 } environment { state X = 0.5  state Y = 0.5\n"
      "every 1 { X := r * X * (1 - Y - q * X)  Y := X } }");
  drawn.vary("r", 1.1, 4).vary("q", 0, 1).follow(torus);
  expect_graph(drawn, [](double q) { return 2 + q; });
}

TEST_CASE("without a point to follow, the error says where it was looked for") {
  Drawn drawn("parameters { a = 1  b = 1 } environment { state X = 1  X' = a - b * X }");
  drawn.vary("a", 1, 2).vary("b", 1, 2);
  CHECK_THROWS_WITH(drawn.follow(hopf), Catch::Contains("found no hopf point to follow, at b = 1"));
}
