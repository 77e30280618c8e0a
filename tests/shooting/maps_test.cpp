#include <cmath>

#include "runtime/model/calendar.hpp"
#include "runtime/model/errors.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::testing;

TEST_CASE("the Ricker map rests at its capacity with the multiplier 1 - r, in any units") {
  Pulsed ricker(R"(model m parameters { r = 1.7  K = 1 }
    environment { state x = 0.1  every 1 { x := x * exp(r * (1 - x / K)) } })");
  const double capacity = GENERATE(1e-12, 1.0, 1e9);
  ricker.set("K", capacity);
  const auto states = ricker.states();
  REQUIRE(states.size() == 2);
  CHECK(states[0]->membership().invasion({Member::Kind::variable, 0}) == near(1.7));
  CHECK(column(states[1], "x") == near(capacity));
  const Spectrum spectrum = states[1]->linearisation().spectrum(6, 1e-8);
  REQUIRE(spectrum.values.size() == 1);
  CHECK(spectrum.values[0].real() == near(-0.7));
}

TEST_CASE("a rare parasitoid's growth is not lost in 1 - exp(-a P)") {
  const Pulsed model(R"(model m environment { state H = 1  state P = 1
    every 1 { H := H * exp(1 - H / 3 - P)  P := 2 * H * (1 - exp(-P)) } })");
  const SteadyStatePtr host = model.solver->solve_empty({}, {2, 0});
  REQUIRE(host);
  CHECK(host->membership().invasion({Member::Kind::variable, 1}) == near(std::log(6), 1e-12));
  const SteadyStatePtr both = model.fullest();
  const double parasitoids = column(both, "P");
  CHECK(column(both, "H") == near(parasitoids / (2 * -std::expm1(-parasitoids))));
}

TEST_CASE("a two-cycle has two phases, and a fixed point only one") {
  const Pulsed logistic("model m environment { state x = 0.5  every 1 { x := 3.2 * x * (1 - x) } }",
                        2);
  const auto phases = shooting::phases_of(logistic.solver->solve_empty({}, {0.8}));
  REQUIRE(phases.size() == 2);
  CHECK(column(phases[0], "x") + column(phases[1], "x") == near(4.2 / 3.2));
  CHECK(phases[1]->linearisation().spectrum(1, {}).values[0].real() ==
        near(4 + (2 * 3.2) - (3.2 * 3.2)));
  CHECK(shooting::phases_of(logistic.solver->solve_empty({}, {0.69})).size() == 1);
}

TEST_CASE("a harvested logistic stock follows its closed form as the interval moves") {
  const Pulsed stock(R"(model m parameters { T = 2 }
    environment { state N = 1  N' = N * (1 - N)  every T { N := N / 2 } })");
  const auto exact = [](double interval) {
    return ((std::exp(interval) / 2) - 1) / std::expm1(interval);
  };
  const SteadyStatePtr state = stock.fullest();
  CHECK(column(state, "N") == near(exact(2)));
  CHECK(state->linearisation().spectrum(1, 1e-8).values[0].real() == near(2 * std::exp(-2)));
  const Eigen::MatrixXd tangent = state->freed({0})->tangents();
  CHECK(tangent(1, 0) / tangent(0, 0) == near((exact(2.0001) - exact(1.9999)) / 0.0002, 1e-5));
}

TEST_CASE("a resource at rest still has the right multiplier") {
  const Pulsed model(R"(model m environment { state R = 1  state X = 0
    R' = 3 * (1 - R)  every 2 { X := X / 2 + 1 } })");
  const Spectrum spectrum = model.states()[0]->linearisation().spectrum(2, 1e-8);
  REQUIRE(spectrum.values.size() == 2);
  CHECK(spectrum.values[1].real() == near(std::exp(-6), 1e-5));
}

TEST_CASE("schedules repeat after their least common multiple, or are refused") {
  Pulsed model(R"(model m parameters { P = 3 } environment { state x = 1
    every 2 { x := x / 2 }  every P from 0.5 { x := x + 1 } })");
  const Rhythm rhythm = Calendar(Frame(model.model, {})).rhythm();
  CHECK(rhythm.start == 2);
  CHECK(rhythm.shortest == 6);
  // After t = 2: one more at 3.5, halved at 4 and 6, one more at 6.5, halved at 8.
  CHECK(column(model.states()[0], "x") == near(5.0 / 7));
  CHECK_THROWS_AS(shooting::make_periodic_solver(model.model, 4)->solve_empty({}, {1}), UsageError);
  model.set("P", std::sqrt(2));
  CHECK_THROWS_WITH(Calendar(Frame(model.model, model.settings)).rhythm(),
                    Catch::Contains("do not repeat"));
}
