#include "runtime/studies/sweep/tracer.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::sweep {
namespace {

/// A column that is still rough at 1/256 of a step has a jump or a corner there.
constexpr int most_halvings = 7;

/// The error of a parabola is of third order in its length.
constexpr double gain_by_halving = 8;

}  // namespace

Tracer::Tracer(Trace& trace, double tolerance, double longest)
    : trace_(&trace), tolerance_(tolerance), longest_(longest) {
  trace.continuous = true;
}

Tracer::Sample Tracer::sample(double time, const Solution& solution) {
  Sample result{time, solution(time)};
  magnitudes_.resize(result.values.size());
  for (std::size_t column = 0; column != magnitudes_.size(); ++column) {
    magnitudes_[column] = std::fmax(magnitudes_[column], std::abs(result.values[column]));
  }
  return result;
}

void Tracer::add_step(double from, double to, const Solution& solution) {
  if (to <= from) return;
  const int parts = static_cast<int>(std::ceil((to - from) / longest_));
  Sample start = sample(from, solution);
  for (int part = 1; part <= parts; ++part) {
    Sample end = sample(std::lerp(from, to, static_cast<double>(part) / parts), solution);
    refine(start, sample((start.time + end.time) / 2, solution), end, 0, solution);
    start = std::move(end);
  }
}

void Tracer::refine(const Sample& start, const Sample& middle, const Sample& end, int halvings,
                    const Solution& solution) {
  Sample early = sample((start.time + middle.time) / 2, solution);
  Sample late = sample((middle.time + end.time) / 2, solution);
  for (std::size_t column = 0; column != magnitudes_.size(); ++column) {
    const double a = start.values[column];
    const double b = middle.values[column];
    const double c = end.values[column];
    const double error = std::max(std::abs(early.values[column] - (3 * a + 6 * b - c) / 8),
                                  std::abs(late.values[column] - (3 * c + 6 * b - a) / 8));
    if (!(error > gain_by_halving * tolerance_ * magnitudes_[column])) continue;
    if (halvings < most_halvings) {
      refine(start, early, middle, halvings + 1, solution);
      refine(middle, late, end, halvings + 1, solution);
      return;
    }
    // A straight line cannot overshoot at a jump.
    early.values[column] = (a + b) / 2;
    late.values[column] = (b + c) / 2;
  }
  if (start.time == middle.time || middle.time == end.time) return;
  for (const Sample* one :
       std::initializer_list<const Sample*>{&start, &early, &middle, &middle, &late, &end}) {
    trace_->add(one->time, one->values);
  }
}

}  // namespace pspm::sweep
