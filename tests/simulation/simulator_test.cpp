// Single runs against closed forms.

#include <catch2/catch.hpp>
#include <cmath>
#include <functional>
#include <numbers>

#include "runtime/model/errors.hpp"
#include "tests/simulation/runs.hpp"

using namespace pspm;
using namespace pspm::test;

namespace {

/// The slope of log error against log interval over three halvings. The error is the largest at
/// several times, since at one time it may pass through zero.
double order(const ModelPtr& model, const std::string& column, double from, double interval,
             const std::function<double(double)>& exact, const Settings& settings = {}) {
  const auto error = [&](double h) {
    simulation::Simulator simulator(model, settings,
                                    {.tolerance = 1e-3 * std::pow(h, 4), .cohort_interval = h});
    simulator.start();
    double largest = 0;
    for (int k = 0; k < 8; ++k) {
      const double time = from + (k * interval);
      simulator.advance(time);
      largest = std::max(largest, std::abs((read(simulator, model, column) / exact(time)) - 1));
    }
    return largest;
  };
  const double fine = error(interval / 8);
  CHECK(fine < 1e-3);
  return std::log2(error(interval) / fine) / 3;
}

/// Everybody breeds and dies alike, so the total is exp(t / 2); maturing takes log(2).
const char* const growers = R"(model m
  population p {
    state x = 0
    stage young until x >= 1
    stage old
    x' = 2 - x
    fecundity = 1
    mortality = 0.5
  }
  output { room = sum((2 - i.x)^2 for i in p) })";

}  // namespace

TEST_CASE("halving the cohort interval divides the error by sixteen") {
  const auto room = [](double t) { return 4 * std::exp(t / 2) * (1 + (2 * std::exp(-3 * t))) / 3; };
  CHECK(order(compile_text(growers), "room", 2, 0.25, room) > 3.7);
}

TEST_CASE("the error is of third order or more at thresholds") {
  SECTION("in the count of those beyond a size") {
    const auto old = [](double t) { return std::exp(t / 2) / 2; };
    CHECK(order(compile_text(growers), "p.old", 2, 0.25, old) > 3);
  }
  SECTION("where mortality and fecundity jump, and feed back") {
    const ModelPtr model = compile_example("lifeboat");
    const auto at_rest = [](double) { return 0.66900039; };
    CHECK(order(model, "animals.adult", 60, 4.0 / 17, at_rest, settings_for(model, {{"k", 3}})) >
          2.75);
  }
  SECTION("with a jump inside an interaction") {
    const auto logistic = [](double t) { return 1 / (1 + (4 * std::exp(-t / 2))); };
    simulation::Simulator run = run_to(4, compile_example("hierarchy"), {1e-7, 0.05});
    CHECK(run.columns()[0] == Approx(logistic(4)).epsilon(2e-4));
  }
}

TEST_CASE("steps alone reach any tolerance") {
  const ModelPtr model = compile_text("model m environment { state N = 0.01  N' = N * (1 - N) }");
  const double tolerance = GENERATE(1e-4, 1e-7, 1e-10);
  CHECK(run_to(6, model, {tolerance}).columns()[0] ==
        Approx(1 / (1 + (99 * std::exp(-6)))).epsilon(tolerance));
}

TEST_CASE("a step ends where a cohort from one instant meets a threshold") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      stage young until x >= 1
      stage old
      x' = 2 - x
      mortality = if old then 3 else 0
    })");
  simulation::Simulator simulator(model, {}, {.tolerance = 1e-9});
  simulator.start();
  double nearest = 1;
  simulator.advance(2, [&](simulation::Moment) {
    nearest = std::min(nearest, std::abs(simulator.time() - std::numbers::ln2));
  });
  CHECK(nearest < 1e-9);
  CHECK(read(simulator, model, "p.total") == Approx(8 * std::exp(-6)).epsilon(1e-8));
}

TEST_CASE("jumps of the environment are located, however many there are") {
  const ModelPtr model = compile_text(R"(model m
    environment { state S = 1  state X = 0  S' = S  X' = floor(S) })");
  // X gains k while exp(t) goes from k to k + 1.
  const double exact = (20 * 3) - std::lgamma(21);
  CHECK(run_to(3, model, {1e-9}).columns()[1] == Approx(exact).epsilon(1e-8));
}

TEST_CASE("a solution that both sides lead back to a threshold stays on it") {
  const ModelPtr model =
      compile_text("model m environment { state X = 1  X' = if X > 0 then -1 else 1 }");
  auto run = run_to(2, model, {});
  CHECK(read(run, model, "X") == Approx(0).margin(1e-9));
}

TEST_CASE("a mortality without bound ends the run, and is named") {
  const ModelPtr model = compile_example("copepods");
  CHECK_THROWS_WITH(run_to(12, model, {1e-4, 0.01}, settings_for(model, {{"c", 0.8}})),
                    Catch::Contains("a mortality in 'copepods'"));
}

TEST_CASE("the largest counts while it is rare, but not once it has died out") {
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      fecundity = 1
      mortality = 1 + x
      initial 1
      initial 1 at x = 9
    }
    output { largest = max(i.x for i in p) })");
  simulation::Simulator run = run_to(50, model, {.tolerance = 1e-4, .cohort_interval = 0.5});
  CHECK(read(run, model, "largest") == 9);
  run.advance(100);
  CHECK(read(run, model, "largest") == 0);
}

TEST_CASE("a pulsed population multiplies by its Leslie factor") {
  const ModelPtr model = compile_text(R"(model m
    population p { mortality = 0.3  every 1 { offspring = 2  survival = 0.5 } })");
  CHECK(run_to(20, model, {1e-10}).columns()[0] ==
        Approx(std::pow(2.5 * std::exp(-0.3), 20)).epsilon(1e-9));
}

TEST_CASE("ten times the duration takes ten times the work, and no more cohorts") {
  const auto name = GENERATE(as<std::string>(), "daphnia", "blowflies", "tritrophic");
  CAPTURE(name);
  const ModelPtr model = compile_example(name);
  const double span = name == "tritrophic" ? 4000 : 500;
  simulation::Simulator simulator =
      run_to(span, model, {.tolerance = 1e-3, .cohort_interval = span / 1000});
  simulator.advance(2 * span);
  const simulation::Effort early = simulator.effort();
  const std::size_t cohorts = simulator.cohort_count();
  simulator.advance(20 * span);
  CHECK(simulator.cohort_count() < 2 * cohorts);
  CHECK(simulator.effort().points < 15 * early.points);
}

TEST_CASE("a fast resource does not limit the step") {
  // R follows 1 / (1 + N) at a distance of 1 / r, and N is exp(-t / 10).
  const ModelPtr model = compile_text(R"(model m
    parameters { r = 1  b = 0 }
    environment { state R = 0.5  R' = r * (1 - R - R * p.total) }
    population p { fecundity = b  mortality = b + 0.1 })");
  const double rate = GENERATE(1e5, 1e9);
  simulation::Simulator run = run_to(10, model, {.tolerance = 1e-6, .cohort_interval = 0.1},
                                     settings_for(model, {{"r", rate}, {"b", 0.2}}));
  CHECK(read(run, model, "R") == Approx(1 / (1 + std::exp(-1))).epsilon(1e-5));
  CHECK(run.effort().steps < 1000);
}

TEST_CASE("a fast variable follows its forcing to the tolerance") {
  const ModelPtr model = compile_text(R"(model m
    parameters { r = 1 }
    environment {
      state s = 0  state R = 8  state total = 0
      s' = 1
      R' = r * ((2 + sin(s))^3 - R) + 3 * cos(s) * (2 + sin(s))^2
      total' = R^(1/3)
    })");
  const double rate = GENERATE(10, 1e3, 1e6);
  const double tolerance = GENERATE(1e-3, 1e-6, 1e-9);
  CAPTURE(rate, tolerance);
  simulation::Simulator run = run_to(5, model, {tolerance}, settings_for(model, {{"r", rate}}));
  CHECK(read(run, model, "R") == Approx(std::pow(2 + std::sin(5), 3)).epsilon(tolerance));
  CHECK(read(run, model, "total") == Approx(11 - std::cos(5)).epsilon(tolerance));
  CHECK(run.effort().steps < 3000);
}

TEST_CASE("a resource that is grazed down by decades stays positive") {
  const ModelPtr model = compile_text(R"(model m
    environment { state R = 1  R' = 1 - R - R * p.total }
    population p { every 1 { offspring = 1e4 } })");
  const double tolerance = GENERATE(1e-3, 1e-5, 1e-8);
  simulation::Simulator simulator(model, {}, {.tolerance = tolerance});
  simulator.start();
  double least = 1;
  simulator.advance(2.5,
                    [&](simulation::Moment) { least = std::min(least, simulator.columns()[0]); });
  CHECK(least > 0);
  CHECK(simulator.columns()[0] == Approx(1 / (1 + (10001.0 * 10001))).epsilon(tolerance));
  CHECK(simulator.effort().steps < 2000);
}

TEST_CASE("a run does not depend on the runs before it") {
  const ModelPtr model = compile_example("cannibal_perch");
  simulation::Simulator simulator = run_to(300, model, {.tolerance = 1e-3, .cohort_interval = 2});
  const std::vector<double> first = simulator.columns();
  simulator.start();
  simulator.advance(300);
  CHECK(simulator.columns() == first);
}

TEST_CASE("a run goes on from its own state") {
  const ModelPtr model = compile_example("daphnia");
  const simulation::SimulationOptions options{.tolerance = 1e-6, .cohort_interval = 0.05};
  simulation::Simulator whole = run_to(30, model, options);
  simulation::Simulator rest(model, {}, options);
  rest.start(whole.state());
  whole.advance(60);
  rest.advance(60);
  CHECK(rest.columns()[0] == Approx(whole.columns()[0]).epsilon(1e-4));
}
