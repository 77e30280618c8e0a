#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "compiler/resolve/load.hpp"
#include "tests/codegen/plain.hpp"

namespace pspm::testing {
namespace {

ModelPtr with_kernel(const std::string& kernel, bool separate = true) {
  const std::string text = "model m parameters { k = -0.6 }\nkernel f(c in p, v in p) = " + kernel +
                           "\npopulation p { state x = 1  state y = 1  mortality = sum(f(self, v) "
                           "for v in p) }";
  return compiler::codegen::compile(compiler::resolve::load_text(text).equations,
                                    {.separate_kernels = separate, .cache = {}});
}

std::vector<double> sums(Frame& frame) {
  frame.run(Task::rates);
  const double* const values = frame[frame.description().populations[0].mortality];
  return {values, values + frame.size(0)};
}

std::vector<double> sums(const ModelPtr& model, const Sample& sample) {
  Frame frame = frame_of(model, sample);
  return sums(frame);
}

Sample sized(const std::vector<std::pair<double, double>>& densities_and_sizes) {
  Sample sample{.environment = {}, .populations = {{}}};
  for (const auto& [density, size] : densities_and_sizes) {
    sample.populations[0].push_back({density, 0, {0, size, 1}});
  }
  return sample;
}

TEST_CASE("sums over ranges agree with sums over all pairs on random kernels") {
  const std::vector<std::string> shapes{
      "tent(v.x / c.x, 0.3, 0.8, 1.7)",        "max(c.y - v.x, 0)^2",
      "(0.5 * c.x < v.x <= c.x + c.y)",        "abs((c.y - 1.5) * v.x + k)",
      "(k * v.x < -c.x or v.x < 0.4 * c.y)",   "(if abs(c.x - v.x) < c.y then v.y else c.age)",
      "min(2 * v.x, c.x + 1) * (v.y / c.y)^k", "(v.y > 1.4 and c.y < 2 and not v.x >= c.x)"};
  const int seed = GENERATE(range(0, 24));
  std::mt19937 random(seed);
  const std::string own = random_formula({"c.x", "c.y"}, 1, random);
  const std::string theirs = random_formula({"v.x", "v.y"}, 1, random);
  const std::string kernel = fmt::format("{} * {} {} {} * {}", own, shapes[seed % shapes.size()],
                                         seed % 3 == 0 ? '*' : '+', shapes[random() % 5], theirs);
  CAPTURE(kernel);
  const ModelPtr fast = with_kernel(kernel);
  const ModelPtr slow = with_kernel(kernel, false);
  REQUIRE(fast->description().interactions.at(0).separable);
  for (const std::size_t points : {150, 11}) {
    const Sample sample = random_sample(fast->description(), points, random);
    CHECK_THAT(sums(fast, sample),
               Catch::Matchers::Approx(sums(slow, sample)).epsilon(1e-10).margin(1e-13));
  }
}

TEST_CASE("the order that one evaluation leaves does not mislead the next") {
  const ModelPtr model = with_kernel("tent(v.x / c.x, 0.3, 0.8, 1.7)");
  const Population& population = model->description().populations[0];
  std::mt19937 random(3);
  Frame reused(model, {});
  for (const std::size_t points : {40, 41, 7, 300, 0, 299}) {
    Frame fresh = frame_of(model, random_sample(model->description(), points, random));
    reused.resize(0, points);
    for (const Column input : {population.log_density, population.states[1].value}) {
      std::copy_n(fresh[input], points, reused[input]);
    }
    CHECK(sums(reused) == sums(fresh));
  }
}

TEST_CASE("a rare giant is not lost between huge cohorts") {
  Sample sample = sized({{1e30, 1}, {1e-30, 30}, {1, 100}, {1e30, 1e4}});
  sample.populations[0].resize(GENERATE(4, 40), sample.populations[0].back());
  CHECK(sums(with_kernel("tent(v.x / c.x, 0.1, 0.3, 0.5)"), sample)[2] * 1e30 == Approx(1));
}

TEST_CASE("an individual exactly at a kernel's edge is on the side that the comparison says") {
  const Sample sample = sized({{1, 10}, {2, 3}, {4, 7}});
  CHECK(sums(with_kernel("0.3 <= v.x / c.x < 0.7"), sample)[0] == Approx(2));
  CHECK(sums(with_kernel("0.3 < v.x / c.x <= 0.7"), sample)[0] == Approx(4));
}

TEST_CASE("a cohort with a width shades half of itself, on either path") {
  const ModelPtr model = with_kernel("v.x > c.x", GENERATE(true, false));
  Frame frame = frame_of(model, sized({{1, 1}, {2, 2}, {4, 2.25}}));
  std::fill_n(frame[model->description().populations[0].states[1].extent], 3, 1);
  CHECK_THAT(sums(frame), Catch::Matchers::Approx(std::vector<double>{6.5, 1 + 3, 0.5 + 2}));
}

TEST_CASE("a kernel that is not separable says why, and is summed over pairs") {
  const ModelPtr model = with_kernel("exp(-abs(log(v.x / c.x)))");
  const Interaction& interaction = model->description().interactions.at(0);
  CHECK_FALSE((interaction.separable || interaction.interpolated));
  CHECK_THAT(interaction.reason, Catch::Contains("mixes both"));
  CHECK(sums(model, sized({{1, 1}, {2, std::exp(1)}}))[0] == Approx(1 + 2 / std::exp(1)));
}

/// Sizes over four decades, whose densities fall over twelve.
Sample spectrum(int points) {
  std::vector<std::pair<double, double>> cohorts;
  for (int i = 0; i < points; ++i) {
    const double size = std::pow(1e4, std::fmod(0.618034 * i, 1));
    cohorts.emplace_back(std::pow(size, -3), size);
  }
  return sized(cohorts);
}

/// The largest relative difference.
double difference(const std::vector<double>& found, const std::vector<double>& exact) {
  double largest = 0;
  for (std::size_t i = 0; i < exact.size(); ++i) {
    largest = std::fmax(largest, std::abs(found[i] / exact[i] - 1));
    REQUIRE(std::isnan(found[i]) == std::isnan(exact[i]));
  }
  return largest;
}

TEST_CASE(
    "a smooth kernel meets its error for each individual, and has the tangents of all pairs") {
  const std::string kernel = GENERATE(
      "c.x * exp(-2 * log(5 * v.x / c.x)^2) * v.x^2", "v.x / (v.x + c.x) + c.y * v.x",
      "if v.x > 3 and c.x < 900 then exp(k * (log(v.x) - log(c.x))^2) else 0",
      "exp(-((log(c.x) - log(v.x)) / (1 + log(c.x) / 9))^2) * (2 + tanh(k * log(v.x / c.x)))",
      "(v.x / c.x)^k * exp(-(v.x / c.x)^0.3)", "exp(-(log(v.x / c.x) * p.total / 100)^2)");
  CAPTURE(kernel);
  const ModelPtr fast = with_kernel(kernel);
  REQUIRE(fast->description().interactions.at(0).interpolated);
  const Sample sample = spectrum(700);
  const auto results = [&](const ModelPtr& model, double error) {
    const Population& own = model->description().populations[0];
    Frame frame = frame_of(model, sample);
    frame.set({.parameters = {}, .initial_environment = {}, .kernel_error = error});
    frame.seed_parameter(0);
    for (int i = 0; i < 700; ++i) {
      frame.tangent(own.states[1].value)[i] = frame[own.states[1].value][i] * std::sin(i);
      frame.tangent(own.log_density)[i] = std::cos(i);
    }
    frame.run_with_tangents(Task::rates);
    const std::vector tangents(frame.tangent(own.mortality), frame.tangent(own.mortality) + 700);
    return std::pair{sums(frame), tangents};
  };
  const auto [exact, slopes] = results(with_kernel(kernel, false), 0);
  for (const double error : {1e-5, 1e-11}) {
    const auto [found, tangents] = results(fast, error);
    CHECK(difference(found, exact) < error);
    if (error == 1e-5) CHECK(difference(found, exact) > 0);  // It was interpolated.
    CHECK_THAT(tangents, Catch::Matchers::Approx(slopes).epsilon(10 * error).margin(1e3 * error));
  }
}

TEST_CASE("a smooth kernel that no grid resolves is summed over pairs") {
  const std::string kernel =
      GENERATE("exp(-(1e4 * log(v.x / c.x))^2)", "sqrt((v.x - c.x)^2)",
               "exp(-log(v.x / (c.x - 2))^2)", "1 / (1 + exp(-(1e5 * log(v.x / c.x))^2))");
  CAPTURE(kernel);
  const Sample sample = spectrum(300);
  CHECK(difference(sums(with_kernel(kernel), sample), sums(with_kernel(kernel, false), sample)) <
        1e-11);
}

}  // namespace
}  // namespace pspm::testing
