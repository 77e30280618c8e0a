#pragma once

#include "runtime/numerics/winding.hpp"
#include "runtime/steady/collocation/border.hpp"

namespace pspm::collocation {

/// The characteristic function of an equilibrium: the determinant of its feedback loops for a
/// perturbation that grows at the complex rate z. Its zeros are the eigenvalues.
///
/// Unlike the eigenvalue solver it works at fixed ages, with a term for each threshold that moves,
/// and needs no mesh that follows the oscillation. An element longer than half a wave carries the
/// wave exactly, beside a polynomial for the rest, as in the quadratures of Filon and of Levin.
class Characteristic {
 public:
  /// It keeps the system, which must be dynamic, and the Jacobian.
  /// A life ends where the share `negligible` of every sum is still to come.
  Characteristic(System& system, const Jacobian& jacobian, double negligible);

  [[nodiscard]] ComplexBatch log_values(const ComplexBatch& rates) const;
  /// The elements that one call passes.
  [[nodiscard]] int elements() const;

 private:
  class Sweep;

  const System* system_;
  const Jacobian* jacobian_;
  Border border_;
  /// For each life, the changes at an element's nodes that follow from one at its start: a column
  /// for each element and unknown.
  std::vector<Eigen::MatrixXd> propagators_;
  /// For each life, the equations of the border that read it.
  std::vector<std::vector<int>> readers_;
  /// For each life, the first point from which on it cannot matter.
  std::vector<int> ends_;
};

}  // namespace pspm::collocation
