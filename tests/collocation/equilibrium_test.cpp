#include <cmath>
#include <random>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/radau.hpp"
#include "tests/collocation/cases.hpp"

namespace pspm::test {
namespace {

TEST_CASE("the collocation rule integrates polynomials of degree eight") {
  const collocation::Radau& rule = collocation::radau();
  CHECK(rule.weight.dot(rule.position.array().pow(8).matrix()) == near(1.0 / 9, 1e-13));
  CHECK(rule.weight.dot(rule.position.array().pow(9).matrix()) != near(1.0 / 10, 1e-6));
}

TEST_CASE("blowflies meet their closed form at any tolerance, for any rates and units") {
  const ModelPtr model = compile_example("blowflies");
  std::mt19937 random(GENERATE(range(0, 10)));
  const auto decades = [&](double from, double to) {
    return std::pow(10, std::uniform_real_distribution<double>(from, to)(random));
  };
  const double delta = decades(-3, 2);
  const double p = delta * decades(0.1, 3);
  const double crowd = decades(-12, 9);
  const double tolerance = decades(-10, -4);
  const Settings settings =
      settings_for(model, {{"delta", delta}, {"p", p}, {"N0", crowd}, {"tau", decades(-1, 2)}});
  const SteadyStatePtr state = fullest(model, "flies.adult", settings, tolerance);
  CHECK(column(state, "flies.adult") == near(crowd * std::log(p / delta), tolerance));
  CHECK(state->error() <= tolerance);
}

TEST_CASE("a population that is immortal when rare has an equilibrium") {
  const ModelPtr model =
      compile_text("model m population p { fecundity = 3  mortality = 2 * p.total }");
  CHECK(column(fullest(model, "p.total"), "p.total") == near(1.5));
}

TEST_CASE("those who moult and breed again and again are followed through every moult") {
  // Each moult takes log(2), and R0 = offspring * s / (1 - s) with s = 0.8 * 2^-0.5.
  const ModelPtr model = compile_text(
      "model m population p { state x = 1  x' = x  mortality = 0.5\n"
      "when x >= 2 { offspring = 5 * exp(-p.total)  survival = 0.8  x := 1 } }");
  const double reach = std::sqrt(0.5);
  CHECK(column(fullest(model, "p.total"), "p.total") ==
        near(std::log(5 * reach / (1 - 0.8 * reach))));
}

TEST_CASE("two states at birth settle at the dominant eigenvector of their offspring") {
  const ModelPtr model = compile_text(
      "model m population p { state big = 0\n"
      "newborn small { share = 3 - 2 * big  big := 0 }\n"
      "newborn large { share = 1 + 2 * big  big := 1 }\n"
      "fecundity = (4 + 4 * big) / (1 + p.total)  mortality = 1 }\n"
      "output { large_ones = mean(i.big for i in p) }");
  const SteadyStatePtr state = fullest(model, "p.total");
  const double offspring = (9 + std::sqrt(17)) / 2;
  CHECK(column(state, "p.total") == near(offspring - 1));
  CHECK(column(state, "large_ones") == near(offspring / 4 - 1));
}

TEST_CASE("extremes reach the limit at infinite age, past a threshold that nobody lives to see") {
  const ModelPtr model = compile_text(
      "model m population p { state x = 1  x' = 0.001 * ((if x < 4 then 5 else 7) - x)\n"
      "fecundity = 2 * exp(-p.total)  mortality = 1 }\n"
      "output { top = max(i.x for i in p)  low = min(i.x for i in p)  old = max(i.age for i in p) "
      "}");
  const SteadyStatePtr state = fullest(model, "p.total");
  CHECK(column(state, "top") == near(7));
  CHECK(column(state, "low") == near(1));
  CHECK(std::isinf(column(state, "old")));
}

TEST_CASE("a kernel with a jump inside converges to its closed form") {
  const double tolerance = GENERATE(1e-4, 1e-6);
  const SteadyStatePtr state = fullest(compile_example("hierarchy"), "plants.total", {}, tolerance);
  CHECK(column(state, "plants.total") == near(1, tolerance));
}

TEST_CASE("a kernel between two populations converges to its closed form") {
  // With pike of mean age 1, a roach of age a dies at the rate 1 + pike.total * exp(-a).
  const ModelPtr model = compile_text(
      "model m population pike { fecundity = 2 / (1 + pike.total)  mortality = 1 }\n"
      "population roach { fecundity = 4 / (1 + roach.total)\n"
      "mortality = 1 + sum(max(c.age - age, 0) for c in pike) }\n"
      "output { both = pike.total * roach.total }");
  CHECK(column(fullest(model, "both", {}, 1e-6), "both") == near(4 * (1 - std::exp(-1)) - 1, 1e-6));
}

TEST_CASE("a mortality with a pole ends life there") {
  const ModelPtr model = compile_text(
      "model m population p { fecundity = 3 * exp(-p.total)  mortality = 3 / (2 - age) }");
  CHECK(column(fullest(model, "p.total", {}, 1e-6), "p.total") == near(std::log(1.5), 1e-6));
}

TEST_CASE("a narrow season of breeding is not stepped over") {
  const ModelPtr model = compile_text(
      "model m population p { fecundity = 50 * exp(-((age - 30) / 0.4)^2 - p.total)  mortality = "
      "0.02 }");
  const double offspring = 50 * 0.4 * std::sqrt(M_PI) * std::exp(-0.6 + 0.004 * 0.004);
  CHECK(column(fullest(model, "p.total"), "p.total") == near(std::log(offspring)));
}

TEST_CASE("growth follows the Euler-Lotka equation, and its sensitivities follow differences") {
  const ModelPtr model = compile_example("lifeboat");
  const auto solver = collocation::make_continuous_solver(model);
  const double offspring = GENERATE(1e-3, 0.85, 40.0);
  const auto growth = [&](double mortality) {
    return solver->growth(settings_for(model, {{"R0", offspring}, {"f", mortality}}), 0,
                          {.sensitivities = true, .tolerance = 1e-10});
  };
  const Growth found = growth(2);
  CHECK(offspring * 2 * std::exp(-found.rate) / (2 + found.rate) == near(1));
  CHECK(found.lifetime_offspring == near(offspring));
  CHECK(found.generation_time == near(1 + 1 / (2 + found.rate)));
  CHECK(found.sensitivities[*model->description().find_parameter("f")] ==
        near((growth(2.0001).rate - growth(1.9999).rate) / 2e-4, 1e-5));
}

TEST_CASE("a population that leaves no offspring has no growth rate") {
  const ModelPtr model = compile_text("model m population p { mortality = 1 }");
  CHECK_THROWS_WITH(collocation::make_continuous_solver(model)->growth({}, 0, {}),
                    Catch::Contains("no offspring"));
}

}  // namespace
}  // namespace pspm::test
