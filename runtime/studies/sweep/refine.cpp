#include "runtime/studies/sweep/refine.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "runtime/numerics/extrapolation.hpp"

namespace pspm::sweep {
namespace {

constexpr double finest_factor = 0.125;
/// No finer run follows one that has evaluated more points than this, which takes a second or two.
constexpr double affordable_work = 1e8;
/// Periods that differ by more belong to different attractors.
constexpr double same_period = 0.1;
/// Kinks can leave an error of second order, which is a third of the change that halving made.
constexpr double error_per_change = 1.0 / 3;

bool is_worth_checking(const Outcome& outcome) {
  const Verdict& verdict = outcome.verdict;
  return verdict.settled &&
         (verdict.attractor == Attractor::equilibrium || verdict.attractor == Attractor::cycle);
}

bool agree(const Outcome& fine, const Outcome& coarse) {
  const double period = fine.verdict.period.value_or(0);
  return fine.verdict.attractor == coarse.verdict.attractor &&
         std::abs(coarse.verdict.period.value_or(0) - period) <= same_period * period;
}

class Comparison {
 public:
  explicit Comparison(int order) : gain_(std::exp2(order)) {}

  /// The largest change, relative to a column's magnitude. Vanished columns do not count.
  [[nodiscard]] static double change(const Outcome& fine, const Outcome& coarse) {
    double largest =
        fine.verdict.period ? std::abs(*coarse.verdict.period / *fine.verdict.period - 1) : 0;
    for (std::size_t column = 0; column != fine.summaries.size(); ++column) {
      if (!counts(fine, coarse, column)) continue;
      const Summary& a = fine.summaries[column];
      const Summary& b = coarse.summaries[column];
      // What separates the extremes of an equilibrium from its mean is ripple.
      const double extremes =
          fine.verdict.period ? std::max(std::abs(a.min - b.min), std::abs(a.max - b.max)) : 0;
      largest = std::fmax(largest, std::max(extremes, std::abs(a.mean - b.mean)) / a.magnitude());
    }
    return largest;
  }

  /// Richardson's extrapolation to an interval of zero.
  [[nodiscard]] Outcome extrapolated(Outcome fine, const Outcome& coarse) const {
    const auto extend = [this](double& value, double from) {
      // In the logarithm, a deep trough cannot turn negative.
      if (value * from > 0) value *= std::exp(extrapolate(std::log(from / value), 0.0, gain_));
    };
    if (fine.verdict.period) extend(*fine.verdict.period, *coarse.verdict.period);
    for (std::size_t column = 0; column != fine.summaries.size(); ++column) {
      if (!counts(fine, coarse, column)) continue;
      Summary& a = fine.summaries[column];
      const Summary& b = coarse.summaries[column];
      extend(a.min, b.min);
      extend(a.mean, b.mean);
      extend(a.max, b.max);
      a = {std::min(a.min, a.mean), a.mean, std::max(a.max, a.mean)};
    }
    return fine;
  }

  /// Of the finest of some runs, once it is extrapolated. Infinity if the next does not agree.
  [[nodiscard]] double error(const std::deque<Finished>& runs) const {
    const Outcome& fine = runs[0].outcome;
    const Outcome& middle = runs[1].outcome;
    if (!agree(fine, middle)) return HUGE_VAL;
    const double plain = error_per_change * change(fine, middle);
    if (runs.size() < 3 || !agree(middle, runs[2].outcome)) return plain;
    const double left = change(extrapolated(fine, middle), extrapolated(middle, runs[2].outcome));
    return std::min(plain, error_per_change * left);
  }

 private:
  /// A column that is dying out differs between runs by any factor.
  [[nodiscard]] static bool counts(const Outcome& fine, const Outcome& coarse, std::size_t column) {
    const Summary& a = fine.summaries[column];
    const bool at_rest = fine.verdict.period || a.range() < same_period * a.magnitude();
    return at_rest &&
           std::abs(coarse.summaries[column].magnitude() - a.magnitude()) < a.magnitude() / 2;
  }

  double gain_;  ///< Of halving the interval.
};

}  // namespace

Finished refine(const Attempt& attempt, int order, double tolerance) {
  std::deque<Finished> runs;  // The finest first.
  runs.push_back(attempt(1));
  if (!is_worth_checking(runs[0].outcome)) return std::move(runs[0]);
  const Comparison comparison(order);
  runs.push_back(attempt(2));
  if (const double error = comparison.error(runs); error > tolerance && std::isfinite(error)) {
    runs.push_back(attempt(4));
  }
  for (double factor = 0.5; factor >= finest_factor && comparison.error(runs) > tolerance &&
                            runs[0].work < affordable_work;
       factor /= 2) {
    runs.push_front(attempt(factor));
    if (!is_worth_checking(runs[0].outcome)) return std::move(runs[0]);
  }
  const double error = comparison.error(runs);
  Outcome& outcome = runs[0].outcome;
  if (std::isfinite(error)) outcome = comparison.extrapolated(std::move(outcome), runs[1].outcome);
  if (error > tolerance) outcome.error = std::min(error, 1.0);
  return std::move(runs[0]);
}

}  // namespace pspm::sweep
