#include "runtime/steady/stability/mode_fit.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <random>

using namespace pspm;

namespace {

/// Two signals of one mode, each with noise of this relative size.
std::vector<stability::Signals> readings_of(double rate, double frequency, double noise) {
  std::mt19937 random(7);
  std::normal_distribution<double> error(0, noise);
  std::vector<stability::Signals> readings;
  for (int n = 0; n < 150; ++n) {
    const double envelope = std::exp(rate * n);
    readings.push_back({envelope * (std::cos(frequency * n) + error(random)),
                        envelope * ((0.3 * std::cos((frequency * n) + 1)) + error(random))});
  }
  return readings;
}

}  // namespace

TEST_CASE("a fit finds the rate and frequency of a noisy mode, steady and flipping ones too") {
  const double rate = GENERATE(-0.04, 0.001, 0.03);
  const double frequency = GENERATE(0.0, 0.05, 0.9, 3.0, std::numbers::pi);
  CAPTURE(rate, frequency);
  const stability::Mode mode = stability::fit_mode(readings_of(rate, frequency, 0.02)).value();
  CHECK(mode.rate == Approx(rate).margin(3e-4));
  CHECK(mode.frequency == Approx(frequency).margin(3e-4));
  CHECK(mode.explained > 0.99);
}

TEST_CASE("nothing is fitted to too few readings, or to zeros") {
  CHECK_FALSE(stability::fit_mode(std::vector<stability::Signals>{{1}, {2}}));
  CHECK_FALSE(stability::fit_mode(std::vector<stability::Signals>(10, {0})));
}
