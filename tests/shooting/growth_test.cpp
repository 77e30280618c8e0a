#include <cmath>

#include "runtime/model/errors.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::testing;

TEST_CASE("growth with survivors is that of the Leslie matrix, with its sensitivities") {
  Pulsed model(R"(model m parameters { f = 2  s = 0.5  T = 3  twice = 2 * f }
    population p { every T { offspring = twice  survival = s } })");
  const double f = GENERATE(2.0, 0.01);
  const double s = GENERATE(0.5, 1.0);
  model.set("f", f);
  model.set("s", s);
  const Growth growth = model.solver->growth(model.settings, 0, {.sensitivities = true});
  const double factor = (2 * f) + s;
  CHECK(growth.rate == near(std::log(factor) / 3));
  CHECK(1 / growth.lifetime_offspring == near((1 - s) / (2 * f)));
  CHECK(growth.generation_time == near(3 * factor / (2 * f)));
  CHECK(growth.sensitivities[0] == near(2 / (3 * factor), 1e-6));
  CHECK(growth.sensitivities[2] == near(-std::log(factor) / 9, 1e-6));
}

TEST_CASE("two states at birth grow by the leading eigenvalue of their shares") {
  const Pulsed model(R"(model m population p { state big = 0
    newborn small { share = 3 - 2 * big  big := 0 }  newborn large { share = 1 + 2 * big  big := 1 }
    every 2 { offspring = 4 + 4 * big  survival = 0 } })");
  const Growth growth = model.solver->growth({}, 0, {});
  CHECK(growth.lifetime_offspring == near((9 + std::sqrt(17)) / 2));
  CHECK(growth.generation_time == near(2));
  REQUIRE(growth.life_histories.size() == 2);
  CHECK(growth.life_histories[1].rows.back().offspring == near(8));
  CHECK(growth.life_histories[1].rows.back().survival == 0);
}

TEST_CASE("sums run over the stable structure at the density asked for") {
  const Pulsed model(R"(model m population p { mortality = p.total / 4
    every 1 { offspring = 6 / (1 + p.total)  survival = 0.5 } })");
  CHECK(model.solver->growth({}, 0, {.density = 2}).rate == near(std::log(2.5) - 0.5, 1e-6));
}

TEST_CASE("births between pulses grow at their rate less the harvest") {
  const Pulsed model(
      "model m population p { fecundity = 1.5  mortality = 0.5  every 2 { survival = 0.5 } }");
  const Growth growth = model.solver->growth({}, 0, {.tolerance = 1e-6});
  CHECK(growth.rate == near(1 - (std::log(2) / 2), 1e-6));
  CHECK(growth.error <= 1e-6);
}

TEST_CASE("a population without offspring has no growth rate") {
  const Pulsed model("model m population p { every 1 { survival = 0.5 } }");
  CHECK_THROWS_WITH(model.solver->growth({}, 0, {}), Catch::Contains("no offspring"));
}

TEST_CASE("an absent biennial has two multipliers of one modulus") {
  const Pulsed model(R"(model m population p {
    every 1 { offspring = if age >= 2 then 4 else 0  survival = age < 2 } })");
  const Spectrum spectrum = model.solver->solve_empty({}, {})->linearisation().invader_spectrum(
      first_population, 6, 1e-8);
  REQUIRE(spectrum.values.size() == 2);
  CHECK(spectrum.values[0].real() == near(2));
  CHECK(spectrum.values[1].real() == near(-2));
}
