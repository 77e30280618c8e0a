#include "runtime/studies/sweep/classify.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <random>

#include "runtime/studies/sweep/grid.hpp"
#include "runtime/studies/sweep/tracer.hpp"

namespace pspm::sweep {
namespace {

using Curve = std::function<double(double)>;
constexpr double tolerance = 1e-4;
constexpr double two_pi = 2 * std::numbers::pi;

/// From t = 0 to 100, in coarse steps that know nothing of the curve.
Trace trace_of(const Curve& curve, double accuracy = tolerance) {
  Trace trace;
  Tracer tracer(trace, accuracy, 1);
  for (int step = 0; step != 137; ++step) {
    tracer.add_step(step / 1.37, (step + 1) / 1.37,
                    [&](double t) { return std::vector{curve(t)}; });
  }
  return trace;
}

Verdict verdict_on(const Curve& curve) {
  return classify(trace_of(curve), {{0}, {0}, {1}, 10 * tolerance});
}

Verdict logistic_map(double r, int skipped, int kept = 1000) {
  Trace trace;
  double x = 0.3;
  for (int step = 1; step <= skipped + kept; ++step) {
    x = r * x * (1 - x);
    if (step > skipped) trace.add(step, std::vector{x});
  }
  return classify(trace, {{0}, {0}, {1}, tolerance / 100});
}

bool is(const Verdict& verdict, Attractor attractor, bool settled) {
  UNSCOPED_INFO(name_of(verdict.attractor) << (verdict.settled ? ", settled" : ", not settled"));
  return verdict.attractor == attractor && verdict.settled == settled;
}

TEST_CASE("extremes and means are those of the curve, between the steps too") {
  const Summary wave =
      summarise(trace_of([](double t) { return 3 + std::sin(two_pi * t / 2.5 + 1); }, 1e-8), 0);
  CHECK(wave.max == Approx(4).epsilon(1e-7));
  CHECK(wave.min == Approx(2).epsilon(1e-7));
  CHECK(wave.mean == Approx(3).epsilon(1e-7));
  const Summary square = summarise(trace_of([](double t) { return t < 41.234 ? 1 : 2; }), 0);
  CHECK(square.min == 1);
  CHECK(square.max == 2);
}

TEST_CASE("a cycle has its period, whatever its shape, size and scale") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform;
  for (int trial = 0; trial != 60; ++trial) {
    const double period = 2 + 15 * uniform(random);
    const double scale = std::pow(10, 8 - 20 * uniform(random));
    const double size = std::pow(10, -2 * uniform(random));
    const double overtone = 2 * uniform(random);
    const double phase = two_pi * uniform(random);
    const Verdict verdict = verdict_on([&](double t) {
      const double angle = two_pi * t / period;
      return scale * std::exp(size * (std::sin(angle) + overtone * std::sin(3 * angle + phase)));
    });
    INFO(trial);
    REQUIRE(is(verdict, Attractor::cycle, true));
    CHECK(*verdict.period == Approx(period).epsilon(1e-3));
  }
}

TEST_CASE("a doubled period is found, though the peaks differ by little") {
  const Verdict verdict =
      verdict_on([](double t) { return 2 + std::sin(2 * t) + 0.01 * std::sin(t); });
  CHECK(verdict.period.value_or(0) == Approx(two_pi).epsilon(1e-4));
}

TEST_CASE("a dying oscillation is no cycle, however slowly it dies") {
  const double rate = GENERATE(1e-4, 1e-3, 0.01, 0.1);
  const double size = GENERATE(0.01, 0.5);
  INFO(rate << " " << size);
  CHECK(is(verdict_on([&](double t) { return 1 + size * std::exp(-rate * t) * std::sin(3 * t); }),
           Attractor::equilibrium, false));
  CHECK(
      is(verdict_on([&](double t) { return 1 + size * std::sin(3 * t) / std::sqrt(1 + t / 100); }),
         Attractor::equilibrium, false));
}

TEST_CASE("a decline that levels off is no extinction, however low the level") {
  CHECK(verdict_on([](double t) { return 1e-5 + 1e-3 * std::exp(-0.1 * t); }).attractor ==
        Attractor::equilibrium);
  CHECK(
      is(verdict_on([](double t) { return 1e-3 * std::exp(-0.1 * t); }), Attractor::extinct, true));
}

TEST_CASE("a few swings show whether they die") {
  const auto slow = [](double rate) {
    return verdict_on(
        [=](double t) { return std::exp(std::exp(-rate * t) * std::sin(t / 4) / 4); });
  };
  CHECK(is(slow(0.003), Attractor::equilibrium, false));
  CHECK(is(slow(0), Attractor::cycle, true));
}

TEST_CASE("the ripple of the cohorts is neither a cycle nor chaos") {
  const Criteria criteria{{0}, {0}, {1}, 10 * tolerance, 1, 0.45};
  const auto ripple = [](double t) { return 0.01 * std::sin(two_pi * t / 0.45); };
  CHECK(is(classify(trace_of([&](double t) { return 2 + ripple(t); }), criteria),
           Attractor::equilibrium, true));
  const Verdict verdict =
      classify(trace_of([&](double t) { return 2 + std::sin(t) + ripple(t); }), criteria);
  CHECK(is(verdict, Attractor::cycle, true));
  CHECK(verdict.period.value_or(0) == Approx(two_pi).epsilon(1e-3));
}

TEST_CASE("a run on its way is given as a forecast") {
  CHECK(is(verdict_on([](double t) { return 1 + std::exp(-t / 50); }), Attractor::equilibrium,
           false));
  CHECK(is(verdict_on([](double t) { return std::exp(-t / 500); }), Attractor::extinct, false));
  CHECK(is(verdict_on([](double t) { return std::exp(t / 50); }), Attractor::irregular, false));
  CHECK(is(verdict_on([](double t) { return 2 + std::sin(t / 20); }), Attractor::irregular, false));
  CHECK(is(verdict_on([](double t) { return 2 + (1 + 0.2 * std::exp(-t / 30)) * std::sin(3 * t); }),
           Attractor::cycle, false));
}

TEST_CASE("a small density is no extinction, unless it falls") {
  CHECK(is(verdict_on([](double) { return 1e-14; }), Attractor::equilibrium, true));
  CHECK(is(verdict_on([](double t) { return 1e-14 * std::exp(-t) * (2 + std::sin(t)); }),
           Attractor::extinct, true));
  CHECK(is(verdict_on([](double) { return 0; }), Attractor::extinct, true));
}

TEST_CASE("two frequencies that never meet are irregular") {
  CHECK(is(verdict_on(
               [](double t) { return 3 + std::sin(3 * t) + std::sin(3 * std::numbers::phi * t); }),
           Attractor::irregular, true));
}

TEST_CASE("the logistic map doubles its period on the way to chaos") {
  CHECK(is(logistic_map(0.9, 1000), Attractor::extinct, true));
  CHECK(is(logistic_map(2.9, 1000), Attractor::equilibrium, true));
  CHECK(is(logistic_map(2.9995, 1000), Attractor::equilibrium, false));
  for (const auto& [r, period] :
       {std::pair{3.2, 2}, {3.5, 4}, {3.55, 8}, {3.566, 16}, {3.83, 3}, {3.74, 5}}) {
    CHECK(logistic_map(r, 2000).period == period);
  }
  CHECK(is(logistic_map(3.572, 2000), Attractor::irregular, true));
}

TEST_CASE("chaos is never taken for a trend") {
  for (const double r : spaced(3.97, 4, 200, false)) {
    INFO(r);
    CHECK(logistic_map(r - 1e-7, 500, 300).attractor == Attractor::irregular);
  }
}

TEST_CASE("a grid has round values, and a chain goes there and back") {
  CHECK(spaced(-0.3, 0.4, 8, false) == std::vector{-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4});
  CHECK(spaced(1e-3, 10, 5, true) == std::vector{1e-3, 1e-2, 0.1, 1.0, 10.0});
  const Grid grid{{{"a", false, 0, {1, 2}}, {"b", false, 1, {5, 6, 7}}}, true};
  CHECK(grid.size() == 12);
  CHECK(grid.describe(8) == "a = 2, b = 7 going up");
  CHECK(grid.describe(11) == "a = 2, b = 5 going down");
  CHECK(grid.chains_of({2, 2}) == std::vector<std::size_t>{6});
}

}  // namespace
}  // namespace pspm::sweep
