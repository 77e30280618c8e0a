#include "runtime/steady/stability/probe.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <random>

#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/search/search.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "tests/support/models.hpp"

using namespace pspm;
using namespace pspm::test;

namespace {

std::vector<SteadyStatePtr> states_of(const ModelPtr& model, const Settings& settings = {}) {
  const auto solver = model->description().has_pulses()
                          ? shooting::make_periodic_solver(model)
                          : collocation::make_continuous_solver(model);
  return search::find_equilibria(model, *solver, settings).states;
}

/// Checks a probe against the leading eigenvalue. False if that is too close to the next, or to
/// zero, for a short run to show it alone.
bool compare_with_spectrum(const SteadyState& state) {
  const Spectrum spectrum = state.linearisation().spectrum(2, 1e-4);
  std::vector<std::complex<double>> rates = spectrum.values;
  for (auto& rate : rates) {
    if (spectrum.multipliers) rate = std::log(rate) / shooting::period_of(state).value();
  }
  if (rates.empty()) {  // Every mode dies faster than the old do.
    CHECK(stability::probe(state, {}).outcome == stability::Outcome::returns);
    return false;
  }
  const std::complex<double> leading = rates[0];
  if (std::abs(leading.real()) < 0.01) return false;
  const stability::ProbeResult result = stability::probe(state, {});
  CAPTURE(leading);
  CHECK(result.outcome ==
        (leading.real() < 0 ? stability::Outcome::returns : stability::Outcome::leaves));
  if (rates.size() > 1 && leading.real() - rates[1].real() < 0.7 * std::abs(leading.real()))
    return false;
  const double frequency = result.period ? 2 * std::numbers::pi / *result.period : 0;
  CHECK(std::abs(std::complex(result.rate.value(), frequency) - leading) <
        0.05 * std::abs(leading));
  return true;
}

}  // namespace

TEST_CASE("probes agree with eigenvalues on random smooth models") {
  const std::string births =
      GENERATE("fecundity = 4 * f * R * x^2 * exp(-c * p.total)",
               "every 1 { offspring = 6 * f * R * x^2 * exp(-c * p.total) }");
  const ModelPtr model = compile_text(fmt::format(R"(model m
    parameters {{ f = 1  g = 1  mu = 1  c = 1  r = 1 }}
    environment {{ state R = 1  R' = r * (1 - R) - R * sum(i.x^2 for i in p) }}
    population p {{ state x = 0.05  x' = g * (2 * R / (0.3 + R) - x)  mortality = mu  {} }})",
                                                  births));
  std::mt19937 random(11);
  const auto between = [&](double low, double high) {
    return low * std::pow(high / low, std::uniform_real_distribution<>()(random));
  };
  int compared = 0;
  for (int i = 0; i < 8; ++i) {
    const Settings settings = settings_for(model, {{"f", between(1, 20)},
                                                   {"g", between(0.3, 1)},
                                                   {"mu", between(0.5, 1)},
                                                   {"c", between(0.02, 1)},
                                                   {"r", between(0.1, 1)}});
    CAPTURE(births, settings.parameters);
    compared += compare_with_spectrum(*states_of(model, settings).back()) ? 1 : 0;
  }
  CHECK(compared >= 3);
}

TEST_CASE("a probe finds its own time scale in a model without populations") {
  const ModelPtr model = compile_text(R"(model m parameters { k = 1 }
    environment { state X = 2  state Y = 2  X' = k * (1 - Y - 0.2 * (X - 1))  Y' = k * (X - 1) })");
  const double speed = GENERATE(1e-4, 1e3);
  const stability::ProbeResult result =
      stability::probe(*states_of(model, settings_for(model, {{"k", speed}}))[0], {});
  CHECK(result.outcome == stability::Outcome::returns);
  CHECK(result.rate.value() / speed == Approx(-0.1).epsilon(0.02));
  CHECK(result.period.value() * speed ==
        Approx(2 * std::numbers::pi / std::sqrt(0.99)).epsilon(0.02));
}

TEST_CASE("a neutral cycle stays") {
  const ModelPtr model = compile_text(R"(model m
    environment { state N = 2  state P = 1  N' = N * (1 - P)  P' = P * (N - 1) })");
  const stability::ProbeResult result = stability::probe(*states_of(model).back(), {});
  CHECK(result.outcome == stability::Outcome::stays);
  CHECK(result.period.value() == Approx(2 * std::numbers::pi).epsilon(0.01));
}

TEST_CASE("where there is nobody to remove, a probe brings some in") {
  const ModelPtr model = compile_text(
      "model m parameters { b = 1 } population p { fecundity = b  mortality = 1 + p.total / 100 }");
  const double births = GENERATE(0.7, 1.5);
  const SteadyStatePtr empty = states_of(model, settings_for(model, {{"b", births}}))[0];
  const stability::ProbeResult result = stability::probe(*empty, {});
  CHECK(result.introduced);
  CHECK(result.outcome == (births > 1 ? stability::Outcome::leaves : stability::Outcome::returns));
  CHECK(result.rate.value() == Approx(births - 1).epsilon(0.02));
  CHECK(stability::judge(*empty).stable == (births < 1));
  CHECK(stability::judge(*empty).invaders.size() == (births > 1 ? 1 : 0));
}

TEST_CASE("newcomers are followed for generations, though the first of them die at once") {
  const ModelPtr model = compile_text(R"(model m population p {
    fecundity = if age >= 1 then 3 * exp(2) else 0
    mortality = 2 + p.total / 100
    initial 1 at age = 1 })");
  const stability::ProbeResult result =
      stability::probe(*states_of(model)[0], {.size = 0.01, .threads = 2});
  CHECK(result.introduced);
  CHECK(result.outcome == stability::Outcome::leaves);
  // The equation of Euler and Lotka.
  const double r = result.rate.value();
  CHECK(3 * std::exp(-r) / (2 + r) == Approx(1).epsilon(0.005));
}

TEST_CASE("a probe does not need initial values at which the model holds") {
  const ModelPtr model = compile_text(R"(model m
    environment { state R = 0.1  R' = 3 - R - R * p.total }
    population p { fecundity = R - 0.5  mortality = 1  initial 1 })");
  CHECK(stability::probe(*states_of(model).back(), {}).outcome == stability::Outcome::returns);
}

TEST_CASE(
    "a perturbation that ends at another equilibrium leaves, though within ten times its size") {
  const ModelPtr model =
      compile_text("model m environment { state X = 3  X' = -(X - 1) * (X - 2) * (X - 3) }");
  const SteadyStatePtr top = states_of(model).back();
  REQUIRE(top->environment()[0] == Approx(3));
  CHECK(stability::probe(*top, {.size = 0.3}).outcome == stability::Outcome::returns);
  CHECK(stability::probe(*top, {.size = 0.4}).outcome == stability::Outcome::leaves);
}
