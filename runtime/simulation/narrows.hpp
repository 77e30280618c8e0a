#pragma once

#include <vector>

#include "runtime/simulation/quadrature.hpp"

namespace pspm::simulation {

/// The ages at which individuals of one population have met a narrow feature of their own rates,
/// such as a week of deaths. Survival is nearly a step there, so samples must pass close together
/// however smooth the segment is before.
class Narrows {
 public:
  void add(double age);
  void add(const Narrows& others);

  /// The time until someone of this age is in one; 0 within, and infinity beyond the last.
  [[nodiscard]] double ahead_of(double age) const;

 private:
  void add(Span ages);

  std::vector<Span> spans_;  ///< Rising, and apart.
};

}  // namespace pspm::simulation
