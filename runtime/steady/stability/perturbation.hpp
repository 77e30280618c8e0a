#pragma once

#include <span>
#include <vector>

#include "runtime/steady/stability/mode_fit.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::stability {

/// A deviation up to this is taken to follow the linearised model.
inline constexpr double linear_deviation = 0.15;

/// The largest magnitude; 0 of none.
double largest(std::span<const double> values);

/// What a probe does to a steady state, and how it measures the effect.
///
/// It removes a share of every population. Where there is none, it removes that share of each
/// state of the environment, and brings in that share of the initial value of whatever is zero.
class Perturbation {
 public:
  Perturbation(const SteadyState& steady, const State& state, double size);

  [[nodiscard]] const State& perturbed() const { return perturbed_; }
  /// Whether it brings in something that was absent.
  [[nodiscard]] bool introduces() const { return introduces_; }
  /// The size of the perturbation, as a deviation.
  [[nodiscard]] double strength() const { return strength_; }

  /// For the environment, each total and each stage: the logarithm of the ratio of two runs'
  /// columns, or where the steady value is zero, their difference in units of a usual value.
  [[nodiscard]] Signals deviation(std::span<const double> columns,
                                  std::span<const double> reference) const;

 private:
  struct Gauge {
    int column;
    double unit;
    bool is_ratio;
  };

  void perturb_the_empty(const State& initial, double size);

  State perturbed_;
  std::vector<Gauge> gauges_;
  bool introduces_ = false;
  double strength_;
};

}  // namespace pspm::stability
