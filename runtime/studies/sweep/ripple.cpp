#include "runtime/studies/sweep/ripple.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace pspm::sweep {
namespace {

constexpr int probes = 1000;
/// The roughest probes are passed over, as true jumps.
constexpr int passed_over = 50;

}  // namespace

double ripple_of(const Trace& trace, std::size_t column, double cohort_interval) {
  const double h = cohort_interval;
  const double first = trace.times.front() + 2 * h;
  const double last = trace.times.back() - 2 * h;
  if (!trace.continuous || h <= 0 || last <= first) return 0;
  const auto at = [&](double time) { return trace.within(trace.piece_at(time), time)[column]; };
  std::vector<double> wobbles;
  for (int probe = 0; probe != probes; ++probe) {
    // The golden ratio spreads the probes over every phase of any period.
    const double t = std::lerp(first, last, std::fmod(probe * std::numbers::phi, 1));
    // The cubic through four points that are whole intervals apart does not see the ripple.
    const double smooth =
        (9 * (at(t - h / 2) + at(t + h / 2)) - at(t - 1.5 * h) - at(t + 1.5 * h)) / 16;
    wobbles.push_back(std::fmax(std::abs(at(t) - smooth), 0));
  }
  std::ranges::nth_element(wobbles, wobbles.begin() + passed_over, std::greater());
  return std::fmax(wobbles[passed_over] / summarise(trace, column).magnitude(), 0);
}

}  // namespace pspm::sweep
