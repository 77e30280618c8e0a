#include "runtime/model/ranges.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <random>

using namespace pspm;

TEST_CASE("sums over ranges keep their digits, whatever the order and the sizes") {
  std::mt19937 random(3);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases every time.
  const auto uniform = [&] { return std::uniform_real_distribution()(random); };
  Ordering ordering;
  Accumulation accumulation;
  std::vector<int> lower;
  std::vector<int> upper;
  for (int trial = 0; trial < 120; ++trial) {
    const std::size_t count = random() % 300;
    const double decades = trial % 4 * 20;
    std::vector<double> keys(count);
    std::vector<double> terms(count);
    std::ranges::generate(keys, [&] { return std::round(500 * uniform()); });
    std::ranges::generate(terms, [&] { return std::pow(10, -decades * uniform()); });
    if (trial % 3 == 1) std::ranges::sort(keys);
    if (trial % 3 == 2) std::ranges::sort(keys, std::greater{});
    const std::size_t padded = count + 4;
    std::vector<double> from(padded);
    std::vector<double> to(padded);
    for (std::size_t i = 0; i < count; ++i) {
      from[i] = random() % 100 == 0 ? -INFINITY : keys[i] / 2;
      to[i] = random() % 200 == 0 ? NAN : (keys[i] * 0.6) - 10;
    }

    ordering.sort(keys);
    ordering.locate(std::span(from).first(count), lower);
    ordering.locate(std::span(to).first(count), upper);
    const Summands summands{terms.data(), keys.data()};
    accumulation.reset(ordering, summands);
    std::vector<std::vector<double>> sums(4, std::vector<double>(padded));
    accumulation.sum(lower, upper, {sums[0].data(), sums[1].data()});
    sum_directly(keys, summands, std::span(from).first(count), to.data(),
                 {sums[2].data(), sums[3].data()});
    std::size_t wrong = 0;
    for (std::size_t way = 0; way < sums.size(); ++way) {
      for (std::size_t i = 0; i < count; ++i) {
        double exact = 0;
        for (std::size_t k = 0; k < count; ++k) {
          exact += from[i] <= keys[k] && keys[k] < to[i] ? summands[way % 2][k] : 0;
        }
        const double found = sums[way][i];
        const bool is_right =
            std::isnan(to[i]) ? std::isnan(found) : std::abs(found - exact) <= 1e-12 * exact;
        wrong += is_right ? 0 : 1;
      }
    }
    CAPTURE(trial);
    CHECK(wrong == 0);
  }
}
