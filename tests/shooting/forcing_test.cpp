#include <cmath>
#include <numbers>

#include "runtime/model/errors.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::testing;

TEST_CASE("a driven resource has the range and the multiplier of its closed form, in any unit") {
  Pulsed model(R"(model m parameters { period = 2 } period = period
    environment { state R = 1  R' = (3 + cos(2 * pi * t / period) - R) / period })");
  model.set("period", GENERATE(1e-6, 1.0, 1e6));
  const SteadyStatePtr state = model.states().at(0);
  const double squared = 1 + (4 * std::numbers::pi * std::numbers::pi);
  CHECK(column(state, "R") == near(3 + (1 / squared)));
  const std::vector<double> range = shooting::ranges_of(*state);
  CHECK(range.at(0) == near(3 - (1 / std::sqrt(squared))));
  CHECK(range.at(1) == near(3));
  CHECK(range.at(2) == near(3 + (1 / std::sqrt(squared))));
  CHECK(state->linearisation().spectrum(1, 1e-8).values[0].real() == near(std::exp(-1)));
}

TEST_CASE("a short season is not stepped over") {
  const std::string season =
      GENERATE("(abs(mod(t, 365) - 200) < 0.5)", "exp(-pi * (mod(t, 365) - 200)^2)");
  const Pulsed model(
      "model m population p { fecundity = 0.004  mortality = 0.002 + " + season + "}", 365);
  CHECK(model.solver->growth({}, 0, {.tolerance = 1e-3}).rate == near(0.002 - (1 / 365.0), 2e-3));
}

TEST_CASE("seasons as long as the delay cancel in the growth rate") {
  const Pulsed model(R"(model m population p { stage young until age >= 2  stage adult
    fecundity = adult * 3 * (1 + 0.8 * cos(pi * t))  mortality = adult * 0.5 })",
                     2);
  const Growth growth = model.solver->growth({}, 0, {.tolerance = 1e-5});
  CHECK(growth.rate + 0.5 == near(3 * std::exp(-2 * growth.rate), 1e-4));
  CHECK(growth.lifetime_offspring == near(6, 1e-4));
}

TEST_CASE("a formula that does not repeat is named, but a phase that grows is no fault") {
  const std::string text =
      "model m environment { state R = 1\n phase = 2 * pi * t\n R' = 2 + sin(phase) - R }";
  CHECK(Pulsed(text, 1).states().size() == 1);
  CHECK_THROWS_WITH(Pulsed(text, 0.7).states(),
                    Catch::Contains("m.pspm:3") && Catch::Contains("repeat"));
  CHECK_THROWS_WITH(Pulsed(text).states(), Catch::Contains("--period"));
}

TEST_CASE("pulses and a declared period repeat after their least common multiple") {
  const Pulsed model(R"(model m period = 2
    environment { state R = 1  R' = 2 + sin(pi * t) - R  every 3 { R := R / 2 } })");
  CHECK(shooting::period_of(*model.states().at(0)) == 6);
}
