#include "runtime/steady/search/search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "tests/support/models.hpp"

using namespace pspm;
using Catch::Contains;

namespace {

using Parameters = std::initializer_list<std::pair<std::string, double>>;

struct Searched {
  explicit Searched(ModelPtr compiled, Parameters parameters = {}) : model(std::move(compiled)) {
    const auto solver = model->description().is_periodic()
                            ? shooting::make_periodic_solver(model)
                            : collocation::make_continuous_solver(model);
    found = search::find_equilibria(model, *solver, test::settings_for(model, parameters),
                                    {.tolerance = 1e-8});
  }
  explicit Searched(const std::string& text, Parameters parameters = {})
      : Searched(test::compile_text("model m\n" + text), parameters) {}

  [[nodiscard]] std::vector<double> column(const std::string& name) const {
    std::vector<double> values;
    for (const SteadyStatePtr& state : found.states) {
      values.push_back(state->columns()[model->description().find_column(name).value()]);
    }
    return values;
  }
  [[nodiscard]] std::string notes() const { return fmt::to_string(fmt::join(found.notes, "\n")); }

  ModelPtr model;
  search::Equilibria found;
};

auto are(const std::vector<double>& values, double accuracy = 1e-7) {
  static std::vector<double> kept;  // The matcher keeps only a reference.
  kept = values;
  return Catch::Matchers::Approx(kept).epsilon(accuracy);
}

/// Lifetime offspring are `R0`, a formula of the number of adults `N`.
std::string delayed(const std::string& parameters, const std::string& offspring) {
  return fmt::format(
      "parameters {{ {} }} environment {{ N = p.adult }}\n"
      "population p {{ stage young until age >= 1  stage adult  mortality = 1\n"
      "fecundity = if adult then exp(1) * ({}) else 0 }}",
      parameters, offspring);
}

}  // namespace

TEST_CASE("all roots of an environment are found, over eight decades") {
  const Searched roots(
      "environment { state X = 1  X' = -(X - 1e-4) * (X - 2) * (X - 3) * (X - 1e4) }");
  CHECK_THAT(roots.column("X"), are({1e-4, 2, 3, 1e4}));
  CHECK(roots.notes().empty());
}

TEST_CASE("a state may be negative only if it starts so") {
  const auto model = test::compile_text(
      "model m parameters { start = 1 } environment { state X = start  X' = 4 - X^2 }");
  CHECK_THAT(Searched(model).column("X"), are({2}));
  CHECK_THAT(Searched(model, {{"start", -1}}).column("X"), are({-2, 2}));
}

TEST_CASE("three competitors have all eight equilibria") {
  const Searched all(
      "environment { state A = 1  state B = 1  state C = 1\n"
      "A' = A * (1 - A - 2 * B - 2 * C)  B' = B * (1 - 2 * A - B - 2 * C)\n"
      "C' = C * (1 - 2 * A - 2 * B - C) }");
  CHECK_THAT(all.column("A"), are({0, 1, 0, 0, 1.0 / 3, 1.0 / 3, 0, 0.2}));
}

TEST_CASE("a population that cannot invade has its two equilibria, whatever their unit") {
  const auto model =
      test::compile_text("model m\n" + delayed("unit = 1  low = 1  high = 2",
                                               "exp(-(N / unit - low) * (N / unit - high))"));
  std::mt19937 random(5);
  const auto uniform = [&] { return static_cast<double>(random()) * 0x1p-32; };
  for (int i = 0; i < 20; ++i) {
    const double unit = std::pow(10, (24 * uniform()) - 12);
    const double low = 0.1 + uniform();
    const double high = low + std::pow(10, -2.5 * uniform());
    CAPTURE(unit, low, high);
    const Searched both(model, {{"unit", unit}, {"low", low}, {"high", high}});
    CHECK_THAT(both.column("p.adult"), are({0, unit * low, unit * high}, 1e-5));
  }
}

TEST_CASE("lifetime offspring that just fail to reach one give no equilibrium") {
  const Searched none(delayed("gap = 1e-5", "exp(-gap - (N - 1)^2)"));
  CHECK_THAT(none.column("p.adult"), are({0}));
}

TEST_CASE("every crossing of wavy lifetime offspring is an equilibrium") {
  const Searched waves(
      delayed("k = 1", "exp(-k * (N - 1) * (N - 2) * (N - 3) * (N - 4) * (N - 5) / 50)"));
  CHECK_THAT(waves.column("p.adult"), are({0, 1, 2, 3, 4, 5}, 1e-6));
}

TEST_CASE("two populations that need each other are found together") {
  // Each has 5 n / (1 + n) offspring with n partners, and 1 / (1 + m) of that with m of its own.
  const Searched pair(
      "population a { mortality = 1  fecundity = 5 * b.total / (1 + b.total) / (1 + a.total) }\n"
      "population b { mortality = 1  fecundity = 5 * a.total / (1 + a.total) / (1 + b.total) }");
  const std::vector<double> expected{0, (3 - std::sqrt(5)) / 2, (3 + std::sqrt(5)) / 2};
  CHECK_THAT(pair.column("a.total"), are(expected));
  CHECK_THAT(pair.column("b.total"), are(expected));
}

TEST_CASE("a feedback that has no effect at first is still followed") {
  const Searched hump(delayed("a = 1", "0.5 + 2.5 * a * N^2 / (4 + N^4)"));
  CHECK_THAT(hump.column("p.adult"), are({0, 1, 2}));
}

TEST_CASE("an equilibrium beyond a jump in the feedback is found") {
  const Searched jump(delayed("high = 4", "if N < 1 then 0.5 else high / N"));
  CHECK_THAT(jump.column("p.adult"), are({0, 4}));
}

TEST_CASE("a population that breeds in pulses has the fixed point of Beverton and Holt") {
  const Searched annual("population p { every 1 { offspring = 3 / (1 + p.total)  survival = 0 } }");
  CHECK_THAT(annual.column("p.total"), are({0, 2}));
}

TEST_CASE("a continuum is named, and not listed") {
  const Searched conserved("environment { state X = 1  state Y = 1  X' = Y - X  Y' = X - Y }");
  CHECK(conserved.found.states.empty());
  CHECK_THAT(conserved.notes(), Contains("continuum"));

  const Searched neutral("population p { mortality = 2  fecundity = 2 }");
  CHECK_THAT(neutral.column("p.total"), are({0}));
  CHECK_THAT(neutral.notes(), Contains("continuum") && Contains("'p' just replaces itself"));
}

TEST_CASE("a population without a limit is said to have no equilibrium") {
  const Searched growing("population p { mortality = 1  fecundity = 2 + 1 / (1 + p.total) }");
  CHECK_THAT(growing.column("p.total"), are({0}));
  CHECK_THAT(growing.notes(), Contains("'p' has no equilibrium above zero"));
}

TEST_CASE("a rate that reads the time is refused, with its line") {
  CHECK_THROWS_WITH(Searched("environment { state X = 1\nX' = sin(t) - X }"),
                    Contains(":3") && Contains("depends on the time"));
}
