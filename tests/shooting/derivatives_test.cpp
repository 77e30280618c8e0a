#include <cmath>

#include "runtime/steady/shooting/periodic_state.hpp"
#include "tests/shooting/pulsed.hpp"

using namespace pspm;
using namespace pspm::shooting;
using namespace pspm::testing;

TEST_CASE("tangents of the period map agree with differences, across jumps that move") {
  const std::string body = GENERATE(
      "stage young until x >= xf  stage adult  mortality = if adult then 0.7 else 1.2 "
      "every 1 { offspring = if adult then 20 * R else 0 }",
      "mortality = 0.9  when x >= xf { survival = 0.5  x := x + R } every 1 { offspring = 9 * x }",
      "mortality = if R < 0.4 * xf then 2 else 1  every 1 { offspring = 5 * x }",
      "mortality = 0.4  when x >= xf / 2 { offspring = 3  survival = 0 } every 1 { survival = 0.8 "
      "}",
      "mortality = 1.5  fecundity = 4 * x / xf  newborn a { share = x }  newborn b { share = 1  x "
      ":= R }");
  CAPTURE(body);
  const Pulsed model(R"(model m parameters { xf = 0.83 }
    environment { state R = 1  R' = 1 - R - R * p.total  every 1 { R := R + 0.3 } }
    population p { state x = 0.1  x' = R * (2 - x) )" +
                     body + "}");
  const SteadyStatePtr empty = model.solver->solve_empty({}, {1});
  Orbit orbit =
      dynamic_cast<const PeriodicState&>(*empty->membership().introduced(first_population)).orbit();
  orbit.chains[0].scale = {0.31};
  orbit.controls = {.free = {0}, .values = {{0.83}}};
  orbit.resolution.tolerance = 1e-10;
  const Jacobian jacobian(orbit);
  const Unknowns& unknowns = jacobian.unknowns();
  for (unsigned seed = 1; seed <= 3; ++seed) {
    const Eigen::VectorXd direction = generic_vector(unknowns.size(), seed);
    const auto residuals_at = [&](double step) {
      Orbit moved = orbit;
      unknowns.move(moved, step * direction.cwiseProduct(jacobian.scales()));
      OrbitMap map(moved);
      return residuals(map, unknowns, moved, map.image(moved));
    };
    constexpr double step = 1e-6;
    const Eigen::VectorXd difference =
        (residuals_at(step) - residuals_at(-step)).cwiseQuotient(jacobian.equation_scales()) /
        (2 * step);
    const Eigen::VectorXd tangent = jacobian.product()(direction);
    // Unequal amounts move a last class's mean in a way that only the tangents show.
    const Eigen::Index young =
        tangent.size() - (Eigen::Index{unknowns.width(0)} * orbit.chains[0].lines);
    CHECK((tangent - difference).head(young).norm() < 1e-4 * difference.norm());
  }
}

TEST_CASE("a mutant has its own size at birth, and the gradient is that of its fitness") {
  Pulsed model(R"(model m parameters { egg = 0.4 }
    population p { state x = egg  mortality = p.total
      every 1 { offspring = 6 * x^2 / (1 + x^2) / egg  survival = 0.5 } })",
               {}, {.traits = {"egg"}});
  const SteadyStatePtr state = model.fullest();
  const auto offspring = [](double egg) { return egg / (1 + (egg * egg)); };
  CHECK(state->selection().mutant_fitness(0, {0.4}) == Approx(0).margin(1e-7));
  CHECK(state->selection().mutant_fitness(0, {0.9}) ==
        near((offspring(0.9) / offspring(0.4)) - 1, 1e-6));
  CHECK(state->selection().selection_gradient(0, 0) == near((1 - 0.16) / (0.4 * 1.16), 1e-6));
}
