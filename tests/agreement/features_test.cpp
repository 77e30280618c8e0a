// Each feature of the language against each solver.
//
// Every model has the mortality N = p.total on top of its own, so at its equilibrium the lifetime
// offspring R0(N) are 1. Collocation finds that N; so does shooting, once an idle pulse is added;
// and a simulation comes to rest there.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <functional>
#include <string>

#include "runtime/numerics/continuation/roots.hpp"
#include "tests/support/program.hpp"

using namespace pspm;

namespace {

using std::exp;

struct Feature {
  std::string name;
  std::string population;
  ScalarFunction offspring;  ///< R0(N)
  std::string outside{};
};

const std::vector<Feature> features{
    {"a rate", "fecundity = 2", [](double n) { return 2 / n; }},
    {"a state", "state x = 0  x' = 1  fecundity = 2 * x", [](double n) { return 2 / (n * n); }},
    {"a stage", "stage young until age >= 0.5  stage old  fecundity = 3 * old",
     [](double n) { return 3 * exp(-n / 2) / n; }},
    {"a jump", "state x = 1  x' = 2  fecundity = if x < 2 then 3 else 1",
     [](double n) { return (3 - (2 * exp(-n / 2))) / n; }},
    {"a kink", "fecundity = 3 * min(age, 1)", [](double n) { return 3 * (1 - exp(-n)) / (n * n); }},
    {"a floor", "fecundity = 1 + floor(age)", [](double n) { return 1 / (n * (1 - exp(-n))); }},
    {"a table", "fecundity = eggs.rate(min(age, 2))",
     [](double n) { return 3 * (1 - exp(-n)) / (n * n); }, "table eggs = \"eggs.csv\""},
    {"the offspring and survival of a when",
     "fecundity = 1  when age >= 0.7 { offspring = 1  survival = 0.5 }",
     [](double n) { return ((1 - (exp(-0.7 * n) / 2)) / n) + exp(-0.7 * n); }},
    {"a when that resets a state",
     "state x = 0  x' = 1  fecundity = 1  when x >= 0.7 { offspring = 0.5  x := 0 }",
     [](double n) { return (1 / n) + (0.5 / std::expm1(0.7 * n)); }},
    {"a last age", "fecundity = 2  when age >= 1.3 { survival = 0 }",
     [](double n) { return 2 * (1 - exp(-1.3 * n)) / n; }},
    {"kinds of newborn",
     "state x = 1  newborn a { share = 3  x := 1 }  newborn b { x := 5 }  fecundity = x",
     [](double n) { return 2 / n; }},
    {"a state at birth that reads the environment", "state x = R  fecundity = 4 * x",
     [](double n) { return 4 / (1 + n) / n; },
     "environment { state R = 1  R' = 1 - R - R * p.total }"},
    {"a variable that stays zero", "fecundity = 3 / (1 + P)",
     [](double n) { return 3 / (1 + n) / n; },
     "environment { state P = 1  P' = (p.total - P) * P }"},
    {"the birth rate in a formula", "state x = p.births  fecundity = 3 / (1 + x)",
     [](double n) { return 3 / (1 + (n * n)) / n; }},
    {"a guarded mean", "fecundity = if p.total > 0 then 1 + mean(i.age for i in p) else 0",
     [](double n) { return (1 + (1 / n)) / n; }},
    {"a rank", "fecundity = 1 + sum(1 for v in p where v.age > age)",
     [](double n) { return (1 + (n / 2)) / n; }},
    {"a separable kernel", "fecundity = 1 + sum(max(v.age - age, 0) for v in p)",
     [](double n) { return 1.5 / n; }},
    {"a kernel of both ages", "fecundity = 1 + sum(exp(-(v.age + age)) for v in p)",
     [](double n) { return (1 / n) + std::pow(n / (n + 1), 2); }},
};

std::string model_of(const std::string& population, const std::string& outside, bool is_pulsed) {
  return fmt::format("model m\n{}\npopulation p {{ mortality = p.total  {}  {} }}\n", outside,
                     population, is_pulsed ? "every 1 { survival = 1 }" : "");
}

double last(const test::Run& run, const std::string& column) {
  INFO(run.errors);
  REQUIRE(run.status == 0);
  return run.table().numbers(column).back();
}

}  // namespace

TEST_CASE("every solver gives each feature of the language one meaning") {
  const test::Workspace here;
  here.write("eggs.csv", "age,rate\n0,0\n1,3\n2,3\n");
  for (const Feature& feature : features) {
    INFO(feature.name);
    const auto excess = [&](double n) { return feature.offspring(n) - 1; };
    const double total = bracketed_zero(excess, {0.1, excess(0.1)}, {10, excess(10)}, 1e-10).at;
    here.write("m.pspm", model_of(feature.population, feature.outside, false));
    here.write("pulsed.pspm", model_of(feature.population, feature.outside, true));
    for (const char* command :
         {"equilibrium m.pspm --no-stability", "equilibrium pulsed.pspm --no-stability",
          "simulate m.pspm --until 20 --every 20"}) {
      INFO(command);
      const test::Run run = here.run(fmt::format("{} --tol 1e-3", command));
      CHECK(last(run, "p.total") == Approx(total).epsilon(1e-3));
      // Births make up for deaths; the last age and a `when` take some more.
      if (feature.population.find("survival") == std::string::npos) {
        CHECK(last(run, "p.births") == Approx(total * total).epsilon(2e-3));
      }
    }
  }
}

TEST_CASE("every solver refuses a value that the language forbids") {
  const test::Workspace here;
  const auto [statements, word] = GENERATE(table<std::string, std::string>({
      {"fecundity = 2  when age >= 0.5 { survival = 1.2 }", "survival"},
      {"fecundity = 2  when age >= 0.5 { offspring = -0.1 }", "offspring"},
      {"fecundity = if age < 1 or age > 1.2 then 3 else -0.1", "fecundity"},
  }));
  here.write("m.pspm", model_of(statements, "", false));
  here.write("pulsed.pspm", model_of(statements, "", true));
  for (const char* command :
       {"equilibrium m.pspm", "equilibrium pulsed.pspm", "simulate m.pspm --until 5"}) {
    INFO(statements << ": " << command);
    const test::Run run = here.run(command);
    CHECK(run.status == 3);
    CHECK_THAT(run.errors, Catch::Contains(word));
  }
}
