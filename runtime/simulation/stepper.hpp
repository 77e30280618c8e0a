#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "runtime/simulation/ode.hpp"

namespace pspm::simulation {

enum class Method : std::uint8_t {
  fourth_order,  ///< Kutta's 3/8 rule
  fifth_order,   ///< Dormand-Prince
  implicit,      ///< An L-stable ESDIRK, whose Newton matrix has the leading columns only.
};

/// The power of the step size by which a method's error estimate grows.
int error_order(Method method);

/// Single Runge-Kutta steps by ARKODE. The equations may change, in size too, between any two.
class Stepper {
 public:
  struct Request {
    Method method = Method::fifth_order;
    std::span<const double> values;
    std::span<const double> rates;  ///< At `values`.
    double size = 0;
    double least_size = 0;
    /// For `Method::implicit`: the derivatives of all rates by the leading unknowns, a column for
    /// each.
    std::span<const double> jacobian;
  };

  struct Result {
    double size = 0;   ///< Less than was asked for if that was too inaccurate.
    double error = 0;  ///< In the norm of the equations.
    /// The last call of `Ode::rates` was here. Valid until the next step.
    std::span<const double> values;
  };

  explicit Stepper(Ode& ode);
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  ~Stepper();

  /// Nothing if even a step of the least size fails.
  std::optional<Result> step(const Request& request);

 private:
  struct Arkode;
  std::unique_ptr<Arkode> arkode_;
};

}  // namespace pspm::simulation
