#include <catch2/catch.hpp>
#include <cmath>

#include "compiler/resolve/load.hpp"
#include "tests/codegen/plain.hpp"

namespace pspm::testing {
namespace {

using Arguments = std::vector<std::pair<double, double>>;

const std::vector<double>& odd_values() {
  static const std::vector<double> values{0,    1,      -1,    2,         -2.5,     0.5, 1e-310,
                                          -1e3, 709.78, 1e300, -INFINITY, INFINITY, NAN};
  return values;
}

/// Checks that vector code for a formula of `x` and `y` is no further from `exact` than `roundings`
/// allows for that value.
void check_values(const std::string& formula, Arguments arguments, double (*exact)(double, double),
                  double (*roundings)(double)) {
  for (const double x : odd_values()) {
    for (const double y : odd_values()) arguments.emplace_back(x, y);
  }
  const std::string text =
      "model m population p { state x = 0  state y = 0  mortality = " + formula + " }";
  const int width = GENERATE(2, 8);
  Frame frame(compiler::codegen::compile(compiler::resolve::load_text(text).equations,
                                         {.width = width, .cache = {}}),
              {});
  const Population& population = frame.description().populations[0];
  frame.resize(0, arguments.size());
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    frame[population.states[1].value][i] = arguments[i].first;
    frame[population.states[2].value][i] = arguments[i].second;
  }
  frame.run(Task::rates);
  Arguments wrong;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const double value = exact(arguments[i].first, arguments[i].second);
    const double found = frame[population.mortality][i];
    const double spacing = std::abs(value - std::nextafter(value, 0));
    const bool is_right = found == value || (std::isnan(found) && std::isnan(value)) ||
                          std::abs(found - value) / spacing <= roundings(value);
    if (!is_right) wrong.push_back(arguments[i]);
  }
  CAPTURE(wrong);
  CHECK(wrong.empty());
}

double two(double /*value*/) { return 2; }

TEST_CASE("the vector exponential is right to the last digits, from underflow to overflow") {
  Arguments arguments;
  for (int k = 0; k < 20000; ++k) arguments.emplace_back(-750 + (0.0731 * k), 0);
  const auto exact = [](double x, double /*y*/) { return std::exp(x); };
  check_values("exp(x)", arguments, exact, two);
}

TEST_CASE("the vector logarithm is right to the last digits, also near 1") {
  Arguments arguments;
  for (int k = -10000; k < 10000; ++k) {
    for (const double step : {0.0731, 1e-4, 1e-13}) arguments.emplace_back(std::exp(step * k), 0);
  }
  const auto exact = [](double x, double /*y*/) { return std::log(x); };
  check_values("log(x)", arguments, exact, two);
}

TEST_CASE("a vector power is as accurate as its exponent, and takes any base") {
  Arguments arguments;
  for (int k = -500; k < 500; ++k) {
    for (const double y : {-3.0, -0.8, 0.317, 2.0, 7.5}) {
      arguments.emplace_back(std::exp(0.0731 * k), y);
      arguments.emplace_back(k, y);
    }
  }
  const auto exact = [](double x, double y) { return std::pow(x, y); };
  const auto roundings = [](double value) {
    return std::isnormal(value) ? 4 + (4 * std::abs(std::log(std::abs(value)))) : 4;
  };
  check_values("x^y", arguments, exact, roundings);
}

}  // namespace
}  // namespace pspm::testing
