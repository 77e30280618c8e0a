#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "runtime/simulation/interpolant.hpp"

namespace pspm::simulation {

/// The explicit ones are in Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I,
/// sections II.4 and II.5.
enum class Method : std::uint8_t {
  fourth_order,  ///< Kutta's 3/8 rule, whose evenly spaced stages suit rates with kinks
  fifth_order,   ///< Dormand and Prince
  implicit,      ///< The L-stable ESDIRK of ARK4(3)6L[2]SA, by Kennedy and Carpenter (2003)
};

/// The power of the step size by which a method's error estimate grows.
int error_order(Method method);

/// Tries single Runge-Kutta steps. The equations may change, in size too, between any two.
class Stepper {
 public:
  Stepper(Ode& ode, NewtonMatrix& matrix) : ode_(&ode), matrix_(&matrix) {}

  /// Fills the end of a step whose size and start are given, and returns its error in the norm of
  /// the equations. The last call of `Ode::rates` was at that end. Infinity if it is not reached.
  double attempt(Method method, Interpolant& step);

 private:
  static constexpr std::size_t most_stages = 7;
  struct Tableau;

  double attempt_explicitly(const Tableau& tableau, Interpolant& step);
  double attempt_implicitly(const Tableau& tableau, Interpolant& step);
  void guess_stage(const Tableau& tableau, std::size_t stage, Interpolant& step);
  bool solve_stage(double elapsed, double gamma, Values& values, Values& rates);
  /// Sets `result` to `first`, or to zero, plus `size` times the weighted rates of the stages.
  void combine(const Values* first, double size, std::span<const double> weights,
               Values& result) const;

  Ode* ode_;
  NewtonMatrix* matrix_;
  std::array<Values, most_stages> rates_;
  Values known_, change_;
  double contraction_ = 1;  ///< Of Newton's method, lately.
};

}  // namespace pspm::simulation
