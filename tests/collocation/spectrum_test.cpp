#include <cmath>
#include <functional>
#include <random>

#include "tests/collocation/cases.hpp"

namespace pspm::test {
namespace {

using Complex = std::complex<double>;
using Characteristic = std::function<Complex(Complex)>;

/// The roots in the upper half plane that Newton's method reaches from a row of starts up to a
/// frequency, rightmost first.
std::vector<Complex> roots_of(const Characteristic& f, double frequency) {
  std::vector<Complex> roots;
  for (int start = 0; start < 1000; ++start) {
    Complex z(0.01, frequency * start / 1000);
    for (int step = 0; step < 60; ++step) z -= f(z) * 2e-7 / (f(z + 1e-7) - f(z - 1e-7));
    z.imag(std::abs(z.imag()));
    const bool known =
        std::ranges::any_of(roots, [&](Complex old) { return std::abs(old - z) < 1e-6; });
    if (std::abs(f(z)) < 1e-10 && !known) roots.push_back(z);
  }
  std::ranges::sort(roots, std::greater{}, [](Complex z) { return z.real(); });
  return roots;
}

void check_leading(const SteadyStatePtr& state, const std::vector<Complex>& roots, int count) {
  const Spectrum spectrum = state->linearisation().spectrum(count, 1e-8);
  REQUIRE(std::ssize(spectrum.values) >= count);
  for (int i = 0; i < count; ++i) {
    CAPTURE(i, spectrum.values[i], roots.at(i));
    CHECK(std::abs(spectrum.values[i] - roots[i]) < 1e-7 * std::abs(roots[i]));
  }
  // The quick way must count the unstable ones alike.
  const auto grows = [](Complex z) { return z.real() > 0; };
  CHECK(std::ranges::count_if(state->linearisation().spectrum(1, {}).values, grows) ==
        std::ranges::count_if(roots, grows));
}

TEST_CASE("blowflies have the eigenvalues of their delay equation") {
  const ModelPtr model = compile_example("blowflies");
  std::mt19937 random(GENERATE(range(0, 6)));
  const double tau = std::uniform_real_distribution<double>(10, 60)(random);
  const double p = 0.2 * std::exp(std::uniform_real_distribution<double>(1.5, 6)(random));
  CAPTURE(tau, p);
  const auto f = [&](Complex z) {
    return z + 0.2 - 0.2 * (1 - std::log(p / 0.2)) * std::exp(-z * tau);
  };
  check_leading(fullest(model, "flies.adult", settings_for(model, {{"tau", tau}, {"p", p}})),
                roots_of(f, 4), 4);
}

TEST_CASE("egg cannibalism starts to cycle at log(gamma) = 1 + pi/2") {
  const ModelPtr model = compile_example("egg_cannibalism");
  const Settings settings = settings_for(model, {{"gamma", std::exp(1 + M_PI / 2)}});
  const Complex leading =
      fullest(model, "beetles.total", settings)->linearisation().spectrum(1, {}).values.at(0);
  CHECK(std::abs(leading - Complex(0, M_PI / 2)) < 1e-7);
}

TEST_CASE("a rightmost eigenvalue of high frequency is not missed") {
  // Two short seasons of breeding: the leading modes are the harmonics that fit both.
  const ModelPtr model = compile_text(
      "model m population p { state escaped = exp(-p.births)\n"
      "fecundity = if 9.9 <= age < 10.1 or 8.9 <= age < 9.1 then escaped * 3 / 0.4 else 0\n"
      "when age >= 11 { survival = 0 } }");
  const auto f = [](Complex z) {
    return 1.0 - (1 - std::log(3)) * (std::exp(-10.0 * z) + std::exp(-9.0 * z)) *
                     std::sinh(0.1 * z) / (0.2 * z);
  };
  check_leading(fullest(model, "p.total"), roots_of(f, 20), 5);

  const ModelPtr beating = compile_text(
      "model m environment { state X = 0  state Y = 0  X' = 0.01 * X - 300 * Y  Y' = 300 * X + "
      "0.01 * Y }\n"
      "population p { fecundity = 2 * exp(-p.total)  mortality = 1 }");
  check_leading(fullest(beating, "p.total"), {{0.01, 300}, -std::log(2)}, 2);
}

TEST_CASE("a threshold that moves with the crowd adds its term") {
  const ModelPtr model = compile_text(
      "model m population p { state x = 0  x' = 1 / (1 + p.total)  stage young until x >= 1  stage "
      "adult\n"
      "mortality = 1  fecundity = if adult then 10 else 0 }");
  // All die alike, so total' = 10 adults - total, and the age at maturation is log(10).
  const double tau = std::log(10);
  const double total = tau - 1;
  const auto f = [&](Complex z) {
    const Complex later = (1.0 - std::exp(-z * tau)) / z / tau;  // maturation, for one more in all
    return z + 1.0 - std::exp(-z * tau) + total * later;
  };
  const SteadyStatePtr state = fullest(model, "p.total");
  CHECK(column(state, "p.total") == near(total));
  check_leading(state, roots_of(f, 10), 1);
}

TEST_CASE("nothing is reported to the left of the mortality of the old") {
  const ModelPtr model =
      compile_text("model m population p { fecundity = 2 * exp(-p.total)  mortality = 1 }");
  const Spectrum spectrum = fullest(model, "p.total")->linearisation().spectrum(6, 1e-6);
  REQUIRE(spectrum.values.size() == 1);
  CHECK(spectrum.values[0].real() == near(-std::log(2), 1e-6));
}

TEST_CASE("the long elements of old age do not crowd out the leading mode") {
  // A probe gives the rate -0.105 and the period 5.68.
  const ModelPtr model = compile_text(R"(model m
    environment { state R = 2  R' = R * (1 - R / 2) - R * sum(i.x for i in a) }
    population a { state x = 0.2  x' = R - x  fecundity = if x >= 0.4 then 3 * R * x else 0
                   mortality = 0.2 + sum(2 * max(c.y - x, 0) for c in b) }
    population b { state y = 0.5  y' = 1 - y  mortality = 0.3
                   fecundity = sum(max(y - v.x, 0) for v in a) })");
  const Spectrum spectrum = fullest(model, "b.total", {}, 1e-4)->linearisation().spectrum(1, 1e-4);
  CHECK(std::abs(spectrum.values.at(0) - Complex(-0.105, 2 * M_PI / 5.68)) < 2e-3);
}

TEST_CASE("births at one exact age leave no mode of boundless frequency") {
  const ModelPtr model = compile_text(
      "model m population p { when age >= 1 { offspring = 2 * exp(-p.total)  survival = 0 } }");
  for (const Complex value : fullest(model, "p.total")->linearisation().spectrum(1, {}).values)
    CHECK(std::abs(value) < 1e4);
}

TEST_CASE("a second pair that has only just become unstable is counted") {
  const ModelPtr perch = compile_example("cannibal_perch");
  const Settings settings = settings_for(perch, {{"beta", 0.673}, {"delta", 0.04}});
  const auto values =
      fullest(perch, "xmax", settings, 1e-4)->linearisation().spectrum(2, {}).values;
  CHECK(std::ranges::count_if(values, [](Complex z) { return z.real() > 0; }) == 2);
}

TEST_CASE("stunted perch sit on a kink, and Daphnia do not") {
  const ModelPtr perch = compile_example("cannibal_perch");
  const auto kink = fullest(perch, "perch.total", settings_for(perch, {{"beta", 0.2}}), 1e-3)
                        ->linearisation()
                        .kink();
  REQUIRE(kink);
  CHECK(kink->line == 48);
  CHECK_FALSE(fullest(compile_example("daphnia"), "daphnia.total")->linearisation().kink());
}

}  // namespace
}  // namespace pspm::test
