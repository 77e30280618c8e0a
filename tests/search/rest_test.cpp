#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "tests/support/program.hpp"

using namespace pspm;

namespace {

struct Example {
  std::string arguments;
  std::string near;
  double until;  ///< At least a generation, and with pulses a whole number of periods.
};

}  // namespace

// The Escalator Boxcar Train shares only the compiled rates with the solvers of equilibria.
// The shipped models that are not here have no feedback that could stop their growth.
TEST_CASE("a simulation that starts from an equilibrium does not move") {
  const Example example = GENERATE(values<Example>({
      {"blowflies.pspm", "flies.adult=1800", 40},
      {"cannibal_perch.pspm", "xmax=300", 300},
      {"competitors.pspm", "first.adult=190", 40},
      {"daphnia.pspm", "S=0.13", 50},
      {"egg_cannibalism.pspm", "beetles.births=1.6", 6},
      {"evolving_perch.pspm --set delta=0.04 --set beta=1.2", "xmax=300", 300},
      {"hierarchy.pspm", "plants.total=1", 4},
      {"indeterminate_growth.pspm", "R=0.22", 200},
      {"juvenile_adult_map.pspm --set r=3", "A=4", 10},
      {"lifeboat.pspm --set R0=0.85", "animals.adult=2.6", 4},
      {"pulsed_perch.pspm --set delta=0 --set eps=0.4", "perch.total=0.3", 450},
      {"tritrophic.pspm", "P=1e-4", 300},
  }));
  CAPTURE(example.arguments);
  const test::Workspace here;
  const std::string common = fmt::format("{} --near {}", example.arguments, example.near);
  const test::Run solved = here.run("equilibrium " + common);
  const test::Run run = here.run(fmt::format("simulate {} --until {} --every {} --tol 1e-3", common,
                                             example.until, example.until));
  INFO(solved.errors << run.errors);
  REQUIRE(solved.status == 0);
  REQUIRE(run.status == 0);
  const Table rest = solved.table();
  const Table course = run.table();
  REQUIRE(rest.rows.size() == 1);
  REQUIRE(course.numbers("t").back() == example.until);
  for (const Heading& heading : rest.headings) {
    // The largest length is that at infinite age, which no simulation holds.
    if (heading.name == "stable" || heading.name.ends_with("max")) continue;
    CAPTURE(heading.name);
    const double expected = rest.numbers(heading.name).front();
    CHECK(expected > 0);
    for (const double value : course.numbers(heading.name)) {
      CHECK(value == Approx(expected).epsilon(3e-3).scale(0));
    }
  }
}
