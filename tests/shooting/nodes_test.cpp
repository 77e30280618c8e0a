#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/dominant.hpp"
#include "runtime/steady/shooting/periodic_state.hpp"
#include "runtime/steady/shooting/refinement.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::shooting;
using namespace pspm::testing;

TEST_CASE("halving the gaps between nodes quarters the error, across a threshold") {
  // With a pulse that does nothing, the mortality m solves 3 exp(-0.37 m) / m = 1.
  const Pulsed model(R"(model m population p { stage young until age >= 0.37  stage adult
    fecundity = 3 * adult  mortality = 0.5 + p.total  every 1 { survival = 1 } })");
  double mortality = 1;
  for (int i = 0; i < 200; ++i) mortality = (mortality + (3 * std::exp(-0.37 * mortality))) / 2;
  const auto states = search::find_equilibria(model.model, *model.solver, {}, {.refine = false});
  FixedPoint point =
      tightened(dynamic_cast<const PeriodicState&>(*states.states.back()).point(), {}, 1e-6)
          .value();
  std::vector<double> errors;
  for (int level = 0; level < 3; ++level) {
    errors.push_back(results_of(point.orbit)[0] - (mortality - 0.5));
    point = finer(point, {}).value();
  }
  CHECK(errors[0] / errors[1] == Approx(4).margin(1));
  CHECK(errors[1] / errors[2] == Approx(4).margin(1));
}

TEST_CASE("the birth rate counts the offspring of a when, and both keep the tolerance") {
  // The mortality m solves 0.5 / m + exp(-0.7 m) = 1, and births equal deaths.
  const Pulsed model(R"(model m population p { fecundity = 0.5  mortality = 0.2 + p.total
    when age >= 0.7 { offspring = 1 }  every 1 { survival = 1 } })");
  double mortality = 1;
  for (int i = 0; i < 200; ++i) mortality = (mortality + (0.5 / -std::expm1(-0.7 * mortality))) / 2;
  const SteadyStatePtr state = model.fullest(1e-3);
  CHECK(state->error() <= 1e-3);
  CHECK(column(state, "p.total") == near(mortality - 0.2, 1e-3));
  CHECK(column(state, "p.births") == near(mortality * (mortality - 0.2), 1e-3));
}

TEST_CASE("a node shades half of itself") {
  const Pulsed model(R"(model m population p { fecundity = 2
    mortality = 1.5 + sum(1 for v in p where v.age > age)  every 1 { survival = 0.8 } })");
  // Between the pulses, N' = N (1 - N) / 2.
  const double growth = std::exp(0.5);
  CHECK(column(model.fullest(1e-3), "p.total") == near(((0.8 * growth) - 1) / (growth - 1), 1e-3));
}

TEST_CASE("a rare population passes its own guard") {
  const Pulsed model(R"(model m population p { mortality = 0.5
    every 1 { offspring = if p.total > 0 then 2 / (1 + p.total) else 0 } })");
  const double before = (2 / std::expm1(0.5)) - 1;
  CHECK(column(model.fullest(), "p.total") == near(before * std::exp(0.5)));
}

TEST_CASE("a state at birth reads the births of its own pulse") {
  const Pulsed model(R"(model m population p { state x = p.births
    every 2 from 1 { offspring = 4 / (1 + p.total)  survival = 0 }
    every 2 { offspring = 2  survival = 0 } }
    output { size = mean(i.x for i in p) })");
  const SteadyStatePtr state = model.fullest();
  CHECK(column(state, "size") == near(column(state, "p.births")));
}

TEST_CASE("a state with an illegal value is refused") {
  const Pulsed model(
      "model m population p { mortality = p.total  every 1 { offspring = 1  survival = 1.2 } }");
  CHECK_THROWS_WITH(model.solver->growth({}, 0, {}), Catch::Contains("'survival'"));
}

TEST_CASE("an unstable mode is found among a thousand that fade slowly") {
  constexpr int size = 1000;
  const double last = GENERATE(0.5, -1.002);
  const LinearMap map = [&](const Eigen::VectorXd& vector) {
    Eigen::VectorXd image(size);
    image << 0, 0.985 * vector.head(size - 2), last * vector[size - 1];
    return image;
  };
  const LeadingEigenpairs found = dominant_eigenpairs(map, size, 0, 1e-6);
  CHECK(found.converged);
  const bool is_unstable = !found.pairs.empty() && std::abs(found.pairs[0].value) > 1;
  CHECK(is_unstable == (last < -1));
}
