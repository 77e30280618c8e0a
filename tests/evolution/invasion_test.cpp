#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "compiler/codegen/compile.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/studies/evolution/invasibility.hpp"
#include "runtime/studies/evolution/residents.hpp"

using namespace pspm;

namespace {

ModelPtr compiled(const std::string& text, const compiler::resolve::LoadOptions& options = {}) {
  return compiler::codegen::compile(compiler::resolve::load_text(text, "m.pspm", options).equations,
                                    {.cache = compiler::codegen::default_cache()});
}

/// Cannibals that pay for their voracity, and eat those of `others` too.
std::string cannibals(const std::string& name, const std::string& trait, const std::string& births,
                      const std::vector<std::string>& others) {
  std::string eaten = "0";
  std::string prey = "0";
  for (const std::string& other : others) {
    eaten += fmt::format(" + sum(c.voracity * max(c.x - x, 0) for c in {})", other);
    prey += fmt::format(" + sum(max(x - v.x, 0) for v in {})", other);
  }
  return fmt::format(
      "population {} {{ state x = 0  x' = 1 - x  voracity = {}\n"
      "eggs = 6 * x * (1 + 0.5 * voracity * ({})) * exp(-voracity^2 / 4)\n"
      "mortality = 1 + {}\n {} }}\n",
      name, trait, prey, eaten + " + 0.3 * crowd", births);
}

}  // namespace

TEST_CASE("a mutant grows as a second population just where its fitness says so") {
  const std::string births = GENERATE("fecundity = eggs", "every 0.5 { offspring = eggs / 2 }");
  const double mutant = GENERATE(0.7, 2.5);
  CAPTURE(births, mutant);
  const ModelPtr one = compiled("model m parameters { z = 0.2 } environment { crowd = a.total }" +
                                    cannibals("a", "z", births, {"a"}),
                                {.traits = {"z"}});
  const bool is_pulsed = one->description().has_pulses();
  const auto solver =
      is_pulsed ? shooting::make_periodic_solver(one) : collocation::make_continuous_solver(one);
  const SteadyStatePtr resident = search::find_equilibria(one, *solver, {}).states.back();
  const double fitness = resident->selection().mutant_fitness(0, {mutant});
  REQUIRE(std::abs(fitness) > 0.02);

  // The mutant's offspring are divided by its predicted R0, after which it must just hold on.
  const auto growth = [&](double homotopy) {
    const std::string own = is_pulsed
                                ? fmt::format("every 0.5 {{ offspring = eggs / {} }}", 2 * homotopy)
                                : fmt::format("fecundity = eggs / {}", homotopy);
    const ModelPtr two =
        compiled("model m environment { crowd = a.total + b.total }" +
                 cannibals("a", "0.2", births, {"a", "b"}) +
                 cannibals("b", fmt::format("{}", mutant), own + " initial 1e-12", {"a", "b"}));
    simulation::Simulator run(two, {}, {.tolerance = 1e-6, .cohort_interval = 0.04});
    run.start();
    const int total = two->description().find_column("b.total").value();
    run.advance(20);
    const double before = run.columns()[total];
    run.advance(30);
    return std::log(run.columns()[total] / before) / 10;
  };
  CHECK(growth(1) * fitness > 0);
  CHECK(growth(1 + fitness) == Approx(0).margin(1e-3));
}

TEST_CASE("a strategy's second derivatives and its invasibility plot follow the closed form") {
  // R0 = exp(-(mutant^2 - z^2) / 2 + 2 (mutant - z)^2)
  const ModelPtr model = compiled(R"(model m parameters { z = 0.5 }
    population p { own = z  fecundity = exp(-z^2 / 2)
                   mortality = sum(exp(-2 * (own - b.own)^2) for b in p) })",
                                  {.traits = {"z"}});
  const evolution::Trait trait{.range = {.low = -0.5, .high = 0.6}};
  const evolution::Residents residents = evolution::trace_residents(
      model, *collocation::make_continuous_solver(model), {}, trait, {.tolerance = 1e-7});
  const std::vector<evolution::Strategy> strategies =
      evolution::singular_strategies(residents, 1e-7);
  REQUIRE(strategies.size() == 1);
  CHECK(strategies[0].hessian.value == Approx(3).epsilon(1e-3));
  CHECK(strategies[0].jacobian.value == Approx(-1).epsilon(1e-3));
  CHECK(strategies[0].kind == evolution::StrategyKind::branching);

  const std::vector<evolution::Stretch> stretches =
      evolution::stretches_of(residents.curves[0], residents.gradient, 1e-7);
  REQUIRE(stretches.size() == 1);
  CHECK(evolution::destinations_of(stretches[0]).empty());
  const evolution::Invasibility plot(stretches[0], trait);
  CHECK(plot.fitness(0.3, -0.1) == Approx(std::expm1(0.04 + 0.32)).epsilon(0.03));
  CHECK(plot.fitness(0.3, 0.4) == Approx(std::expm1(-0.035 + 0.02)).epsilon(0.03));
  CHECK(std::isnan(plot.fitness(0.7, 0)));
}
