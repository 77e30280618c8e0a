#include "runtime/studies/sweep/refine.hpp"

#include <catch2/catch.hpp>

namespace pspm::sweep {
namespace {

/// A cycle of period 2 between 1 and 3, with errors of second and third order.
Finished cycle_at(double h, double work = 0) {
  const double error = 1 + 0.01 * h * h + 0.002 * h * h * h;
  return {{{Attractor::cycle, true, 2 * error}, {{1 / error, 2, 3 * error}}, {}, ""}, {}, work};
}

TEST_CASE("a cycle is refined and extrapolated until it meets the tolerance") {
  const double tolerance = GENERATE(1e-2, 1e-3, 1e-4);
  const Outcome outcome = refine([](double h) { return cycle_at(h); }, 2, tolerance).outcome;
  CHECK(outcome.error == 0);
  CHECK(*outcome.verdict.period == Approx(2).epsilon(tolerance));
  CHECK(outcome.summaries[0].max == Approx(3).epsilon(tolerance));
  CHECK(outcome.summaries[0].min == Approx(1).epsilon(tolerance));
}

TEST_CASE("where refining costs too much, the error that is left is not understated") {
  const Outcome outcome = refine([](double h) { return cycle_at(h, 1e12); }, 2, 1e-6).outcome;
  CHECK(outcome.error > std::abs(*outcome.verdict.period / 2 - 1));
  CHECK(outcome.error < 0.02);
}

TEST_CASE("an attractor that only coarse runs have is not reported") {
  const auto attempt = [](double h) {
    Finished finished = cycle_at(h);
    if (h == 1) finished.outcome.verdict = {Attractor::equilibrium, true};
    return finished;
  };
  CHECK(refine(attempt, 2, 1e-2).outcome.verdict.attractor == Attractor::cycle);
}

}  // namespace
}  // namespace pspm::sweep
