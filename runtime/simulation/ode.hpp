#pragma once

#include <cstddef>
#include <vector>

namespace pspm::simulation {

using Values = std::vector<double>;

/// Differential equations over one step, in time since the start of that step.
class Ode {
 public:
  virtual ~Ode() = default;

  /// False if the point is out of bounds, so that the step must be shorter.
  virtual bool rates(double elapsed, const Values& values, Values& result) = 0;
  /// The size of an error in `values`, whose rates are given; 1 is just acceptable.
  [[nodiscard]] virtual double norm(const Values& error, const Values& values,
                                    const Values& rates) const = 0;
};

/// Solves (I - gamma J) x = b, where J is close to the Jacobian in its fast directions.
class NewtonMatrix {
 public:
  virtual ~NewtonMatrix() = default;

  virtual void factor(double gamma) = 0;
  /// Replaces b by x.
  virtual void solve(Values& vector) const = 0;
};

}  // namespace pspm::simulation
