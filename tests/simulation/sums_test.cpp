// Sums that their samples could get wrong.

#include <catch2/catch.hpp>
#include <cmath>

#include "tests/simulation/runs.hpp"

using namespace pspm;
using namespace pspm::test;

TEST_CASE("a kink in a kernel costs less than second order") {
  // The ages have the density exp(-age), so with a reach of r the watcher finds r - 1 + exp(-r).
  const ModelPtr model = compile_text(R"(model m
    parameters { share = 0.3 }
    population p { inflow 1  mortality = 1  initial 0 }
    population watcher {
      found = sum(max(share * age - v.age, 0) for v in p)
      initial 1
    }
    output { found = sum(i.found for i in watcher) })");
  const auto error = [&](double interval) {
    double largest = 0;
    for (const double share : {0.31, 0.37, 0.43, 0.52, 0.59}) {
      auto run = run_to(4, model, {.tolerance = 1e-12, .cohort_interval = interval},
                        settings_for(model, {{"share", share}}));
      const double reach = 4 * share;
      largest = std::max(largest, std::abs(read(run, model, "found") - reach - std::expm1(-reach)));
    }
    return largest;
  };
  CHECK(error(0.025) < 1e-6);
  CHECK(std::log2(error(0.1) / error(0.025)) / 2 > 2.5);
}

TEST_CASE("rare giants count by their mass, though the state is its logarithm") {
  // Mass grows as fast as survival falls, so the biomass is the same at every age.
  const ModelPtr model = compile_text(R"(model m
    population p { state x = 0  x' = 1  inflow 1  mortality = 1  initial 0 }
    output { biomass = sum(exp(i.x) for i in p) })");
  auto run = run_to(60, model, {.tolerance = 1e-4, .cohort_interval = 0.1});
  CHECK(read(run, model, "biomass") == Approx(60).epsilon(1e-4));
}
