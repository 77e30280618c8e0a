#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <random>

#include "tests/bifurcation/drawn.hpp"

using namespace pspm;
using Catch::Contains;
using test::Drawn;
using enum bifurcation::PointKind;

TEST_CASE("the folds of a cubic are found, and its middle part is unstable") {
  Drawn drawn("parameters { a = 0  b = 3 } environment { state X = -1  X' = a + b * X - X^3 }");
  drawn.vary("a", -3, 4);
  std::mt19937 random(1);
  for (int i = 0; i < 12; ++i) {
    const double b = 3 * std::pow(1e-3, static_cast<double>(random()) * 0x1p-32);
    CAPTURE(b);
    drawn.set("b", b).trace();
    const double a = 2 * std::pow(b / 3, 1.5);
    CHECK(drawn.branches.size() == 1);
    drawn.expect(fold, {-a, a});
    drawn.expect(branch, {});
    for (const bifurcation::BranchPoint& point : drawn.points(regular)) {
      CHECK(point.stable == (3 * std::pow(drawn.column(point, "X"), 2) > b));
    }
  }
}

TEST_CASE("enrichment lets a predator in, and then makes it cycle") {
  Drawn drawn(
      "parameters { K = 1 } environment { state N = 1  state P = 1\n"
      "N' = N * (1 - N / K) - N * P / (1 + N)  P' = (N / (1 + N) - 0.5) * P }");
  drawn.vary("K", 0.2, 5).mark("P", 1).trace();
  CHECK(drawn.branches.size() == 3);
  drawn.expect(branch, {1, 1});
  drawn.expect(mark, {2});
  drawn.expect(hopf, {3});
  CHECK(drawn.points(hopf).at(0).frequency == Approx(std::sqrt(1.0 / 6)));
  for (const bifurcation::BranchPoint& point : drawn.points(regular)) {
    const double capacity = point.parameters[0];
    const bool alone = drawn.column(point, "N") > 0 && capacity < 1;
    CHECK(point.stable == (drawn.column(point, "P") > 0 ? capacity < 3 : alone));
  }
}

TEST_CASE("the Lorenz equations have a pitchfork, and a Hopf point on each of its arms") {
  Drawn drawn(
      "parameters { rho = 1 } environment { state X = -1  state Y = -1  state Z = -1\n"
      "X' = 10 * (Y - X)  Y' = X * (rho - Z) - Y  Z' = X * Y - 8 / 3 * Z }");
  drawn.vary("rho", 0, 30).trace();
  CHECK(drawn.branches.size() == 3);
  drawn.expect(branch, {1, 1, 1});
  drawn.expect(fold, {});
  drawn.expect(hopf, {470.0 / 19, 470.0 / 19});
}

TEST_CASE("the logistic map flips at 3, and its two-cycle at 1 + sqrt(6)") {
  Drawn drawn(
      "parameters { r = 1 } environment { state X = 0.5  every 1 { X := r * X * (1 - X) } }");
  drawn.vary("r", 0.5, 3.5).trace();
  drawn.expect(branch, {1, 1});
  drawn.expect(flip, {3});
  drawn.trace(2);
  drawn.expect(branch, {1, 1, 3, 3, 3});
  drawn.expect(flip, {1 + std::sqrt(6), 1 + std::sqrt(6)});
}

TEST_CASE("the delayed logistic map has a torus point at 2") {
  Drawn drawn(
      "parameters { r = 1 } environment { state X = 0.5  state Y = 0.5\n"
      "every 1 { X := r * X * (1 - Y)  Y := X } }");
  drawn.vary("r", 0, 3).trace();
  drawn.expect(branch, {1, 1});
  drawn.expect(torus, {2});
}

TEST_CASE("the interval between pulses can vary") {
  // The number born follows Ricker's map, with the growth factor 10 exp(-T).
  Drawn drawn(
      "parameters { T = 1 } population p { mortality = 1\n"
      "every T { offspring = 10 * exp(-p.total)  survival = 0 } }");
  drawn.vary("T", 0.1, 3).trace();
  drawn.expect(branch, {std::log(10), std::log(10)});
  drawn.expect(flip, {std::log(10) - 2});
}

TEST_CASE("a state at birth can vary, from zero and past the size at maturation") {
  Drawn drawn(
      "parameters { born = 0 } population p { state x = born  x' = 1  mortality = 1\n"
      "stage young until x >= 1  stage adult\n"
      "fecundity = if adult then 2 / (1 + p.total) else 0 }");
  drawn.vary("born", 0, 1.5).trace();
  drawn.expect(branch, {1 - std::log(2), 1 - std::log(2)});
  drawn.expect(fold, {});
  drawn.expect(end, {});
  REQUIRE(drawn.branches.size() == 2);
  for (const bifurcation::BranchPoint& point : drawn.branches[1]) {
    const double offspring = 2 * std::exp(std::min(point.parameters[0] - 1, 0.0));
    CHECK(drawn.column(point, "p.total") == Approx(offspring - 1).margin(1e-7));
  }
}

TEST_CASE("an age at maturation can vary from zero") {
  Drawn drawn(
      "parameters { tau = 1 } population p { stage young until age >= tau  stage adult\n"
      "mortality = 1  fecundity = if adult then 8 / (1 + p.total) else 0 }");
  drawn.vary("tau", 0, 1).trace();
  REQUIRE(drawn.branches.size() == 2);
  for (const bifurcation::BranchPoint& point : drawn.branches[1]) {
    CHECK(drawn.column(point, "p.total") == Approx((8 * std::exp(-point.parameters[0])) - 1));
  }
}

TEST_CASE("a threshold can come out of birth") {
  Drawn drawn(
      "parameters { safe = 0 } population p { mortality = if age < safe then 1 else 2\n"
      "fecundity = 8 / (1 + p.total) }");
  drawn.vary("safe", -1, 1).options.marks = {{bifurcation::Mark::Of::varied, 0, 1e-4}};
  drawn.trace();
  REQUIRE(drawn.branches.size() == 2);
  drawn.expect(end, {});
  for (const bifurcation::BranchPoint& point : drawn.branches[1]) {
    const double lifetime = 1 - (std::exp(-std::max(point.parameters[0], 0.0)) / 2);
    CHECK(drawn.column(point, "p.total") == Approx((8 * lifetime) - 1).epsilon(1e-7));
  }
}

TEST_CASE("a branch that leaves zero upright is followed") {
  Drawn drawn("parameters { p = 1 } environment { state X = 1  X' = p * X - 1e12 * X^3 }");
  drawn.vary("p", -1, 1).trace();
  REQUIRE(drawn.branches.size() == 2);
  drawn.expect(end, {});
  CHECK(drawn.column(drawn.branches[1].back(), "X") == Approx(1e-6));
}

TEST_CASE("a range may begin where the model has no value") {
  Drawn drawn("parameters { K = 1 } environment { state X = 1  X' = X * (1 - X / K) }");
  drawn.vary("K", 0, 1).trace();
  CHECK(drawn.branches.size() == 2);
  CHECK(drawn.warnings.empty());
}

TEST_CASE("cycles that join two others are printed once, from crossing to crossing") {
  // Between the equilibrium and the cycles with one age class empty lie two with both.
  Drawn drawn(
      "parameters { c = 0 } environment { state J = 1  state A = 1\n"
      "eaten = c * A / ((0.1 + A) * (1 + J))\n"
      "every 1 { J := 1.1 * (exp(-0.1 * A) * A + eaten * J / 5)  A := (1 - eaten) * J } }");
  drawn.options.tolerance = GENERATE(1e-4, 1e-8);
  drawn.vary("c", 0, 1).trace(2);
  // Rounding decides if a curve that is met at a crossing counts as one branch or as two.
  double covered = 0;
  for (const pspm::bifurcation::BranchRows& rows : drawn.branches)
    covered += std::abs(rows.back().parameters[0] - rows.front().parameters[0]);
  CHECK(covered == Approx(4 + (2 * (0.363472 - 0.163077))).epsilon(1e-4));
  CHECK(drawn.warnings.empty());
  drawn.expect(fold, {});
  drawn.expect(end, {});
}

TEST_CASE("a branch that meets no other is found from the end that it reaches") {
  Drawn drawn(
      "parameters { b = 5 } population p { stage young until age >= 1  stage adult  mortality = 1\n"
      "fecundity = if adult then b * p.adult * exp(1 - p.adult) else 0 }");
  drawn.vary("b", 0, 4).trace();
  CHECK(drawn.branches.size() == 2);
  drawn.expect(fold, {std::numbers::e});
  drawn.expect(branch, {});
}

TEST_CASE("a branch that runs off to infinity ends, and the others still come") {
  Drawn drawn(
      "parameters { b = 0 } population p { mortality = 2  fecundity = b + 1 / (1 + p.total) }");
  drawn.vary("b", 0, 3).trace();
  CHECK(drawn.branches.size() == 2);
  drawn.expect(branch, {1, 1});
  drawn.expect(end, {2}, 1e-3);
  CHECK_THAT(drawn.notes, Contains("runs off to infinity"));
}

TEST_CASE("a kink makes a fold only where the branch turns back") {
  Drawn drawn(
      "parameters { p = 1  k = 2 } environment { state X = 1\n"
      "X' = p - X + k * max(X - 1, 0) - k * max(X - 2, 0) }");
  drawn.vary("p", -0.5, 3).set("k", 0.9).trace();
  drawn.expect(fold, {});
  drawn.set("k", 1.5).trace();
  drawn.expect(fold, {0.5, 1});
}

TEST_CASE("a branch ends at a jump, and the one beyond is found") {
  Drawn drawn(
      "parameters { p = 1 } environment { state X = 1  X' = p - X + if X > 1 then 0.5 else 0 }");
  drawn.vary("p", 0.1, 2).trace();
  CHECK(drawn.branches.size() == 2);
  drawn.expect(end, {0.5, 1}, 1e-4);
}

TEST_CASE("on a kink a few probes fill in every row") {
  // The old sit at the size at which growth stops, and would starve on less.
  Drawn drawn(
      "parameters { K = 2 } environment { state R = K  R' = K - R - R * p.total }\n"
      "population p { state x = 0  x' = 20 * max(R - x, 0)  mortality = 1 + max(x - R, 0)\n"
      "fecundity = 2 * x }");
  drawn.vary("K", 1, 5).trace();
  const std::size_t rows = drawn.branches.at(1).size();
  CHECK_FALSE(drawn.branches[1][rows / 2].stable.has_value());
  CHECK_THAT(drawn.notes, Contains("kink"));

  std::size_t probes = 0;
  drawn.options.probe = [&](const SteadyState& state) {
    ++probes;
    return state.coordinates()[0] < 3.3;
  };
  drawn.trace();
  CHECK(probes < rows / 2);
  for (const bifurcation::BranchPoint& point : drawn.branches.at(1)) {
    CHECK(point.stable == (point.parameters[0] < 3.3));
  }
}
