// Distributions at thresholds, events and pulses, and between runs; all against closed forms.

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>

#include "tests/simulation/runs.hpp"

using namespace pspm;
using namespace pspm::test;

namespace {

constexpr simulation::SimulationOptions fine{.tolerance = 1e-7, .cohort_interval = 0.03};

/// A population that is born at the rate 1.
ModelPtr with_unit_births(const std::string& lines, const std::string& outputs) {
  return compile_text("model m\npopulation p {\nfecundity = 1 / p.total\n" + lines +
                      "\n}\noutput {\n" + outputs + "\n}");
}

}  // namespace

TEST_CASE("growth and mortality may jump at a threshold") {
  const ModelPtr model = with_unit_births(R"(
    state x = 0
    stage young until x >= 1
    stage old
    x' = if young then 2 - x else 3
    mortality = if young then 1 else 2)",
                                          "length = sum(i.x for i in p where i.old)");
  simulation::Simulator run = run_to(15, model, fine);
  CHECK(read(run, model, "p.old") == Approx(0.25).epsilon(1e-5));
  CHECK(read(run, model, "length") == Approx(0.625).epsilon(1e-5));
}

TEST_CASE("a when may come again and again") {
  // Each unit of age halves the survivors, and takes x back to 0.
  const ModelPtr model = with_unit_births(R"(
    state x = 0
    x' = 1
    when x >= 1 { x := 0  survival = 0.5 })",
                                          "length = sum(i.x for i in p)");
  simulation::Simulator run = run_to(30.1, model, fine);
  CHECK(read(run, model, "p.total") == Approx(2).epsilon(1e-6));
  CHECK(read(run, model, "length") == Approx(1).epsilon(1e-6));
}

TEST_CASE("dividing cells keep their stable distribution, and their births are a rate") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      when age >= 1 { offspring = 2  survival = 0 }
      initial 2^-age over age in 0 .. 1
    })");
  simulation::Simulator run = run_to(5.4, model, fine);
  const double births = std::exp2(5.4);
  CHECK(read(run, model, "p.births") == Approx(births).epsilon(1e-5));
  CHECK(read(run, model, "p.total") == Approx(births / 2 / std::numbers::ln2).epsilon(1e-5));
}

TEST_CASE("a pulse may act on a part of a distribution") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      x' = 0.1
      every 1 { survival = if x > 0.75 then 0.5 else 1  x := x / 2 + 0.45 }
      initial 3 * x^2 over x in 0 .. 1
    })");
  // Those above 0.65 are thinned at the first pulse, and those above 0.3 at the second.
  const double above = 1 - std::pow(0.65, 3);
  const double below = std::pow(0.3, 3);
  CHECK(run_to(2, model, fine).columns()[0] ==
        Approx((above / 4) + ((1 - above - below) / 2) + below).epsilon(1e-9));
}

TEST_CASE("a front may turn back") {
  // Whoever starts at u is above 1 while sin(t) > 1 - u: for a time of pi - 2 asin(1 - u).
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      state above = 0
      x' = cos(t)
      above' = if x > 1 then 1 else 0
      initial 1 over x in 0 .. 1
    }
    output { time_above = sum(i.above for i in p) })");
  simulation::Simulator run = run_to(4, model, {.tolerance = 1e-7, .cohort_interval = 0.01});
  CHECK(read(run, model, "time_above") == Approx(2).epsilon(1e-3));
}

TEST_CASE("fronts may cross each other") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      x' = 1
      mortality = (if x > 1 then 1 else 0) + (if age > 0.5 then 2 else 0)
      initial 1 over x in 0 .. 1
    })");
  CHECK(run_to(2, model, {.tolerance = 1e-7, .cohort_interval = 0.01}).columns()[0] ==
        Approx(std::exp(-4) * (1 - std::exp(-1))).epsilon(2e-4));
}

TEST_CASE("a model need not be finite beyond a threshold that nobody survives") {
  const ModelPtr model = with_unit_births(R"(
    state x = 1
    x' = -1
    mortality = sqrt(x)
    when x <= 0 { survival = 0 })",
                                          "room = sum(sqrt(max(i.x, 0)) for i in p)");
  simulation::Simulator run = run_to(3, model, {.tolerance = 1e-6, .cohort_interval = 0.01});
  CHECK(read(run, model, "room") == Approx(1 - std::exp(-2.0 / 3)).epsilon(2e-3));
}

TEST_CASE("the largest and smallest lie at the edges of a distribution") {
  const ModelPtr model = with_unit_births(R"(
    state x = 1
    x' = x
    stage young until x >= 2
    stage old
    when age >= 1.3 { survival = 0 })",
                                          R"(largest = max(i.x for i in p)
                                             smallest = min(i.x for i in p where i.old))");
  simulation::Simulator run = run_to(3.01, model, fine);
  CHECK(read(run, model, "largest") == Approx(std::exp(1.3)).epsilon(1e-6));
  CHECK(read(run, model, "smallest") == Approx(2).epsilon(1e-6));
}

TEST_CASE("the cohorts of a state have the true ages, and give back the sums") {
  const ModelPtr model = with_unit_births("mortality = 1", "squares = sum(i.age^2 for i in p)");
  simulation::Simulator run = run_to(30, model, {.tolerance = 1e-5, .cohort_interval = 0.1});
  const State state = run.state();
  double squares = 0;
  for (const Cohort& cohort : state.populations[0].cohorts) {
    REQUIRE(cohort.density > 0);
    squares += cohort.density * cohort.states[0] * cohort.states[0];
  }
  CHECK(squares == Approx(2).epsilon(1e-4));
  run.start(state);
  CHECK(read(run, model, "squares") == Approx(squares).epsilon(1e-12));
}

TEST_CASE("a fast state of the individuals does not limit the step") {
  const ModelPtr model = compile_text(R"(model m
    parameters { r = 1 }
    population p {
      state u = 0
      state gut = 0
      state eaten = 0
      gut' = r * (1 + u) * (2 + sin(age) - gut) + cos(age)
      eaten' = u * gut
      initial 1 over u in 0 .. 1 at gut = 2
    }
    output { food = sum(i.eaten for i in p) })");
  const double rate = GENERATE(1e4, 1e8);
  simulation::Simulator run = run_to(5, model, {.tolerance = 1e-6, .cohort_interval = 0.1},
                                     settings_for(model, {{"r", rate}}));
  CHECK(read(run, model, "food") == Approx((11 - std::cos(5)) / 2).epsilon(1e-5));
  CHECK(run.effort().steps < 300);
}

TEST_CASE("a narrow initial density is found anywhere in its range") {
  const ModelPtr model = compile_text(R"(model m
    parameters { centre = 1 }
    population p {
      state x = 0
      initial exp(-((x - centre) / 0.01)^2) over x in 0 .. 1000
    })");
  const double centre = GENERATE(0.7, 333.3, 999.1);
  CHECK(run_to(0, model, fine, settings_for(model, {{"centre", centre}})).columns()[0] ==
        Approx(0.01 * std::sqrt(std::numbers::pi)).epsilon(1e-6));
}

TEST_CASE("a short season is not stepped over") {
  const ModelPtr model = compile_text(R"(model m
    parameters { centre = 1 }
    population p { mortality = 0.01 + 10 * exp(-((age - centre) / 0.05)^2) })");
  const double centre = GENERATE(7.3, 41.9, 88.8);
  CHECK(run_to(100, model, {1e-6}, settings_for(model, {{"centre", centre}})).columns()[0] ==
        Approx(std::exp(-1 - (0.5 * std::sqrt(std::numbers::pi)))).epsilon(1e-5));
}

TEST_CASE("a fast state stays at its balance through a threshold") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      state gut = 0
      gut' = 300 * (1 - gut)
      inflow 1  initial 0
      when age >= 1.8 { survival = 0.5 }
    }
    output { fed = sum(i.gut for i in p) })");
  auto run = run_to(6, model, {.tolerance = 1e-5, .cohort_interval = 0.002});
  CHECK(read(run, model, "fed") == Approx(1.8 - (1.0 / 300) + (4.2 / 2)).epsilon(1e-5));
}
