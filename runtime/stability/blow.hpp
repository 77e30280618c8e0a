#pragma once

#include <span>
#include <vector>

#include "runtime/equilibrium/steady_state.hpp"
#include "runtime/stability/mode_fit.hpp"

namespace pspm {

/// A deviation up to this is taken to follow the linearised model.
inline constexpr double linear_deviation = 0.15;

/// The largest magnitude; 0 of none.
double largest(std::span<const double> values);

/// What a probe does to a steady state, and how it measures the effect.
///
/// It removes a share of every population. Where there is none, it removes that share of each
/// state of the environment, and brings in that share of the initial value of whatever is zero.
class Blow {
 public:
  Blow(const SteadyState& steady, const State& state, double size);

  [[nodiscard]] const State& struck() const { return struck_; }
  /// Whether it brings in something that was absent.
  [[nodiscard]] bool introduces() const { return introduces_; }
  /// The size of the blow, as a deviation.
  [[nodiscard]] double strength() const { return strength_; }

  /// For the environment, each total and each stage: the logarithm of the ratio of two runs'
  /// columns, or where the steady value is zero, their difference in units of a usual value.
  [[nodiscard]] Reading deviation(std::span<const double> columns,
                                  std::span<const double> reference) const;

 private:
  struct Gauge {
    int column;
    double unit;
    bool is_ratio;
  };

  void strike_the_empty(const State& initial, double size);

  State struck_;
  std::vector<Gauge> gauges_;
  bool introduces_ = false;
  double strength_;
};

}  // namespace pspm
