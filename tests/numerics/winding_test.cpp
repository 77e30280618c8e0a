#include "runtime/numerics/winding.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>
#include <random>

using namespace pspm;

namespace {

using Complex = std::complex<double>;

template <class Function>
LogFunction log_of(Function function) {
  return [=](ComplexBatch points) {
    for (Complex& point : points) point = std::log(function(point));
    return points;
  };
}

const Contour contour{
    .offset = 1e-6, .first_step = 0.1, .radius = 1e7, .longest_step = {}, .most_values = 5000};

}  // namespace

TEST_CASE(
    "a delayed feedback gains a pair of unstable roots each time its gain passes pi/2 + 2 k pi") {
  std::mt19937 random(1);
  for (int trial = 0; trial < 40; ++trial) {
    const double gain = std::exp(std::uniform_real_distribution(-1.0, 5.0)(random));
    CAPTURE(gain);
    const ZeroCount count =
        count_zeros(log_of([=](Complex z) { return z + (gain * std::exp(-z)); }), contour);
    REQUIRE(count.converged);
    CHECK(count.zeros == 2 * std::ceil((gain - (std::numbers::pi / 2)) / (2 * std::numbers::pi)));
  }
}

TEST_CASE("two lightly unstable pairs side by side are both counted, and located") {
  const LogFunction function = log_of([](Complex z) {
    const auto pair = [&](Complex root) { return (z - root) * (z - std::conj(root)); };
    return pair({0.01, 300}) * pair({0.02, 301}) * (z + 2.0) * (z - 5e4);
  });
  const ZeroCount count = count_zeros(function, contour);
  CHECK(count.zeros == 5);
  std::vector<Complex> starts;
  for (const ZeroCount::Dip& dip : count.dips) starts.push_back(dip.at);
  std::vector<Complex> zeros;
  find_zeros(function, starts, -1, 1, zeros);
  REQUIRE(zeros.size() == 2);
  CHECK(std::abs(zeros[0] - Complex(0.01, 300)) < 1e-6);
  CHECK(std::abs(zeros[1] - Complex(0.02, 301)) < 1e-6);
}
