#pragma once

#include <cstddef>

namespace pspm::simulation {

/// Differential equations over one step, in time since the start of that step.
class Ode {
 public:
  virtual ~Ode() = default;

  [[nodiscard]] virtual std::size_t size() const = 0;
  /// False if the point is out of bounds, so that the step must be shorter.
  virtual bool rates(double elapsed, const double* values, double* result) = 0;
  /// The size of an error in the values last passed to `rates`; 1 is just acceptable.
  virtual double norm(const double* error) = 0;
};

}  // namespace pspm::simulation
