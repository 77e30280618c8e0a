#pragma once

#include <functional>
#include <vector>

#include "runtime/studies/sweep/trace.hpp"

namespace pspm::sweep {

/// Builds a continuous trace from the steps of an integrator, cutting each into as many pieces as
/// it takes for the parabolas to meet a relative tolerance.
class Tracer {
 public:
  /// The columns at any time within the step.
  using Solution = std::function<std::vector<double>(double)>;

  /// No piece is longer than `longest`: an output may vary while the states, and so the steps,
  /// take no notice.
  Tracer(Trace& trace, double tolerance, double longest);

  void add_step(double from, double to, const Solution& solution);

 private:
  struct Sample {
    double time = 0;
    std::vector<double> values;
  };

  Sample sample(double time, const Solution& solution);
  void refine(const Sample& start, const Sample& middle, const Sample& end, int halvings,
              const Solution& solution);

  Trace* trace_;
  double tolerance_;
  double longest_;
  std::vector<double> magnitudes_;
};

}  // namespace pspm::sweep
