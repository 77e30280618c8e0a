#include "runtime/model/bounds.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "tests/support/models.hpp"

namespace pspm::test {
namespace {

TEST_CASE("bounds hold the compiled values, and their change along a path") {
  const std::string formula = GENERATE(
      "x^2 - 3 * x", "(x - 1)^3 / (2 + x^2)", "exp(-(x - 1)^2) + expm1(x)", "1 / (x - 0.3)",
      "abs(x)^0.7 + 2^x + x^10 + x^-9", "log(x) + log1p(x) * log10(x) - sqrt(x)", "tan(x)",
      "sin(3 * x) * cos(x)", "tanh(4 * x) - erf(x)", "mod(x, 0.7) + ceil(x)", "min(x, 1 - x, x^2)",
      "tent(x, -1, 0, 0.5)", "if 0 < x <= 1 or not x > -2 then x else 5", "x^x");
  CAPTURE(formula);
  Frame frame(compile_text("model m population p { state x = 0  mortality = " + formula + " }"),
              {});
  const Population& own = frame.description().populations[0];
  constexpr int points = 33;
  frame.resize(0, points);
  Bounds bounds(frame, Task::rates, 0);
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-3, 3);
  for (int trial = 0; trial < 200; ++trial) {
    const double from = uniform(random);
    const double to = from + std::exp(uniform(random) - 1);
    for (int i = 0; i < points; ++i) frame[own.states[1].value][i] = std::lerp(from, to, i / 32.0);
    frame.run(Task::rates);
    bounds.set(own.states[1].value, Enclosure::between(from, to));
    bounds.run();
    const Enclosure bound = bounds[own.mortality];
    const double* const values = frame[own.mortality];
    const auto escapes = [&](double value) {
      const double slack = 1e-12 * (1 + std::abs(value));
      return value < bound.low - slack || value > bound.high + slack ||
             std::abs(value - values[0]) > bound.change + slack;
    };
    CAPTURE(from, to);
    REQUIRE(std::none_of(values, values + points, escapes));
  }
}

TEST_CASE("Simpson's rule on the pieces of an initial density finds its narrow part") {
  const auto [line, total] = GENERATE(table<std::string, double>(
      {{"3 / x^4 over x in 1 .. 1e6", 1},
       {"exp(-((x - 777) / 0.01)^2) over x in 0 .. 1e4", 0.01 * std::sqrt(M_PI)},
       {"tent(x, 41, 41.1, 41.2) over x in 0 .. 1000", 0.1},
       {"2 * x over x in 0 .. 3", 9}}));
  CAPTURE(line);
  Frame frame(compile_text("model m population p { state x = 0  initial " + line + " }"), {});
  const Population& own = frame.description().populations[0];
  frame.resize(0, 3);
  frame.run(Task::initial);
  const std::vector<double> edges = initial_pieces(frame, 0, 0, 1e-6);
  double sum = 0;
  for (std::size_t i = 1; i < edges.size(); ++i) {
    for (int j = 0; j < 3; ++j)
      frame[own.states[1].value][j] = std::lerp(edges[i - 1], edges[i], j / 2.0);
    frame.run(Task::initial);
    const double* const density = frame[own.initials[0].density];
    sum += (edges[i] - edges[i - 1]) * (density[0] + 4 * density[1] + density[2]) / 6;
  }
  CHECK(sum == Approx(total).epsilon(1e-2));
  CHECK(edges.size() < 100);
}

TEST_CASE("a sum is a guard or a divisor only where its zero is special") {
  const auto [formula, guard, divisor] = GENERATE(table<std::string, bool, bool>(
      {{"if p.total > 0 then 1 / p.total else 0", true, true},
       {"if p.total == 0 then 1 else 2", true, false},
       {"x / (2 * p.total)", false, true},
       {"if p.total > 3 then 1 / (1 + p.total) else 0", false, false}}));
  CAPTURE(formula);
  const ModelPtr model =
      compile_text("model m population p { state x = 1  mortality = " + formula + " }");
  CHECK(model->description().feedbacks.at(0).is_guard == guard);
  CHECK(model->description().feedbacks.at(0).is_divisor == divisor);
}

}  // namespace
}  // namespace pspm::test
