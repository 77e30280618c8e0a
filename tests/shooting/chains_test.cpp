#include <cmath>

#include "runtime/steady/members.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::testing;

namespace {
const std::string survivors = R"(model m parameters { f = 4  s = 0.8 }
  population p { every 1 { offspring = f / (1 + p.total)  survival = s } })";
}

TEST_CASE("year classes that are all alike have one multiplier, however long they live") {
  Pulsed model(survivors);
  const double survival = GENERATE(0.0, 0.8, 0.9999);
  model.set("s", survival);
  const SteadyStatePtr state = model.fullest();
  const double total = (4 / (1 - survival)) - 1;
  CHECK(column(state, "p.total") == near(total));
  CHECK(column(state, "p.births") == near(total * (1 - survival)));
  const Spectrum spectrum = state->linearisation().spectrum(6, 1e-8);
  REQUIRE(spectrum.values.size() == 1);
  CHECK(spectrum.values[0].real() == near(survival + (4 / std::pow(1 + total, 2))));
}

TEST_CASE("a branch runs through density zero where R0 is one") {
  Pulsed model(survivors);
  model.set("f", 0.2);
  const SteadyStatePtr empty = model.solver->solve_empty(model.settings, {})->freed({0});
  CHECK(empty->membership().invasion(first_population) == Approx(0).margin(1e-9));
  const SteadyStatePtr start = empty->membership().joined(first_population);
  const Eigen::VectorXd step = Eigen::VectorXd::Constant(1, -0.01 / start->tangents()(0, 0));
  const SolutionPtr beyond = start->advance(step, Eigen::Vector2d(1, 0));
  REQUIRE(beyond);
  CHECK(column(as_steady(beyond), "p.total") == near(-0.05, 1e-5));
}

TEST_CASE("a delay of maturation gives the roots of the Leslie polynomial") {
  const Pulsed model(R"(model m population p { stage young until age >= 0.3  stage adult
    every 0.1 { offspring = if adult then 3 * exp(-p.adult) else 0
                survival = if adult then 0.5 else 1 } })");
  const SteadyStatePtr state = model.fullest();
  CHECK(column(state, "p.births") == near(0.5 * std::log(6)));
  const Spectrum spectrum = state->linearisation().spectrum(6, 1e-8);
  REQUIRE(spectrum.values.size() == 2);
  for (const std::complex<double> root : spectrum.values) {
    CHECK(std::abs(root * root * (root - 0.5) - (0.5 * (1 - std::log(6)))) < 1e-7);
  }
}

TEST_CASE("the chain grows until a mean age is right, and an extreme ranges over all ages") {
  const Pulsed model(R"(model m
    population p { state x = 0  x' = 0.05 * (7 - x)  every 1 { offspring = 4 / (1 + p.total)  survival = 0.7 } }
    output { old = mean(i.age for i in p)  top = max(i.x for i in p)  oldest = max(i.age for i in p) })");
  const SteadyStatePtr state = model.fullest(1e-7);
  CHECK(column(state, "old") == near(0.7 / 0.3, 1e-6));
  CHECK(column(state, "top") == near(7, 1e-4));
  CHECK(std::isinf(column(state, "oldest")));
}

TEST_CASE("a cutoff ends the chain, but does not bar the way up from zero") {
  const Pulsed model(R"(model m population p { cutoff = 0.2
    every 1 { offspring = 1 / p.total  survival = 0.5 } initial 1 })");
  State start{.time = 1, .environment = {}, .populations = {{{{1, 0, 0, 0, {0}}}, 1}}};
  CHECK(column(model.solver->solve_near({}, start), "p.total") == near(1.75));
  const Pulsed invader(R"(model m population p { cutoff = 0.2
    every 1 { offspring = 11 / 7 / (1 + p.total)  survival = 0.5 } })");
  CHECK(column(invader.fullest(), "p.total") == near(1.75));
}

TEST_CASE("one brood of a biennial keeps the other out") {
  const Pulsed model(R"(model m population p { every 1 {
    offspring = if age >= 2 then 5 else 0
    survival = if age >= 2 then 0 else exp(-sum(1 + i.age for i in p) / 2) } })",
                     2);
  const State start{.time = 1, .environment = {}, .populations = {{{{1, 0, 0, 0, {0}}}, 1}}};
  const SteadyStatePtr state = model.solver->solve_near({}, start);
  REQUIRE(state);
  const auto phases = shooting::phases_of(state->refined(1e-8));
  REQUIRE(phases.size() == 2);
  CHECK(column(phases[0], "p.births") == near(std::log(5)));
  CHECK(column(phases[1], "p.births") == 0);
  CHECK(column(phases[1], "p.total") == near(std::log(5) / 5));
  const Spectrum spectrum = phases[1]->linearisation().spectrum(6, 1e-8);
  REQUIRE(spectrum.values.size() == 2);
  CHECK(spectrum.values[0].real() == near(5 * std::exp(-0.3 * std::log(5))));
  CHECK(spectrum.values[1].real() == near(1 - std::log(5)));
}

TEST_CASE("births between pulses give the harvested logistic") {
  const Pulsed model(R"(model m population p { fecundity = 1.5  mortality = 0.5 + p.total
    every 2 { survival = 0.5 } })");
  const SteadyStatePtr state = model.fullest();
  CHECK(column(state, "p.total") == near(((std::exp(2) / 2) - 1) / std::expm1(2)));
  CHECK(state->linearisation().spectrum(1, 1e-6).values[0].real() == near(2 * std::exp(-2), 1e-6));
}

TEST_CASE("pulses that do nothing leave the continuous equilibrium") {
  const Pulsed model(R"(model m population p { state x = 0  x' = 1 - x
    fecundity = 6 * x / (1 + p.total)  mortality = 1  every 0.5 { survival = 1 } })");
  const SteadyStatePtr state = model.fullest(1e-4);
  CHECK(column(state, "p.total") == near(2, 2e-4));
  CHECK(state->error() <= 1e-4);
}

TEST_CASE("the yearly state of the pulsed perch, and its leading multiplier") {
  Pulsed perch("model m extends \"pulsed_perch.pspm\" parameters { delta = 0  eps = 0.4 }");
  const SteadyStatePtr state = perch.fullest(1e-4);
  CHECK(column(state, "R") == near(22.172497, 1e-4));
  CHECK(column(state, "older") == near(1.6366665e-4, 1e-4));
  CHECK(column(state, "Lmax") == near(183.30658, 1e-4));
  CHECK(std::abs(state->linearisation().spectrum(1, {}).values[0] - std::complex(-0.718, 0.532)) <
        1e-2);
  // Its kinks make this one the least exact, and yet it must not be left out.
  CHECK(std::abs(state->linearisation().spectrum(3, 1e-3).values[0] - std::complex(-0.718, 0.532)) <
        1e-3);
}

TEST_CASE("a threshold between two nodes keeps births between pulses of second order") {
  // Juveniles do not die and adults bear 1 together, so a harvest of adults has a closed form.
  const Pulsed model(R"(model m population p { state x = 0  x' = if young then 1 else 0
    stage young until x >= 0.43  stage adult
    fecundity = if adult then 1 / (p.adult + 1e-9) else 0  mortality = if adult then 1 else 0
    every 1 { survival = if adult then 0.5 else 1 } })");
  const State start{.time = 1, .environment = {}, .populations = {{{{1, 0, 1, 0, {1, 0.43}}}, 0}}};
  const SteadyStatePtr state = model.solver->solve_near({}, start)->refined(1e-4);
  CHECK(state->error() <= 1e-4);
  CHECK(column(state, "p.young") == near(0.43, 1e-4));
  CHECK(column(state, "p.adult") == near(-std::expm1(-1) / (2 - std::exp(-1)), 1e-4));
}
