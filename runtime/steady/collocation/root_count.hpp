#pragma once

#include "runtime/steady/collocation/arnoldi.hpp"
#include "runtime/steady/collocation/characteristic.hpp"

namespace pspm::collocation {

/// The number of unstable roots of an equilibrium's characteristic equation, by the argument
/// principle. It is the evidence against which eigenvalues from Arnoldi's method are held.
class RootCount {
 public:
  /// It has the frame to itself while it is made. Throws `ComputationError` if there is no count.
  RootCount(Frame& frame, const Community& community, const Question& question,
            const Region& region, double negligible = 1e-7);

  /// Adds the roots near or beyond the axis that `values` lacks, and drops unstable values that are
  /// no roots. Returns whether the unstable ones then number what was counted.
  [[nodiscard]] bool reconcile(Values& values) const;
  /// The unstable roots and the least damped ones, without Arnoldi's method. Nothing unless the
  /// unstable ones number what was counted.
  [[nodiscard]] std::optional<Values> roots() const;
  /// The root that the secant method reaches from a value, if any.
  [[nodiscard]] std::optional<Complex> root_near(Complex value) const;
  /// The relative error of a root that no finer mesh lessens, since kernels are thinned.
  [[nodiscard]] double accuracy_at_best() const {
    return dynamics_.system().is_coupled() ? accuracy_ : 0;
  }
  /// Whether roots come near the axis again and again, up to the highest frequency looked at.
  [[nodiscard]] bool has_endless_chain() const { return count_.has_endless_dips; }

 private:
  [[nodiscard]] LogFunction function() const;
  [[nodiscard]] Contour contour() const;
  /// Further left, the waves grow so much over a life that the function loses its digits.
  [[nodiscard]] double leftmost() const;
  [[nodiscard]] double size_of(Complex value) const;
  /// The roots that the secant method reaches from these starts; and from others, until the
  /// unstable ones number what was counted.
  [[nodiscard]] Values locate(const Values& starts) const;
  [[nodiscard]] int count_unstable(const Values& values) const;
  [[nodiscard]] bool agrees(const Values& values) const;

  Region region_;
  Dynamics dynamics_;
  Characteristic characteristic_;
  double accuracy_;  ///< Of a root, relatively.
  Contour contour_;
  ZeroCount count_;
};

}  // namespace pspm::collocation
