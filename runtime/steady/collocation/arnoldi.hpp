#pragma once

#include "runtime/steady/collocation/linear.hpp"
#include "runtime/steady/collocation/region.hpp"

namespace pspm::collocation {

using Complex = std::complex<double>;
/// Of a conjugate pair, only the one with imag >= 0.
using Values = std::vector<Complex>;

void sort_by_growth(Values& values);

struct Goal {
  int count = 1;
  double accuracy = 1e-5;
  bool signs_only = false;  ///< Those that surely decay may be rough.
  /// A search on a coarser mesh has ruled out undelayed modes above this frequency.
  double highest = HUGE_VAL;
  bool slow_decay = true;  ///< Whether modes that decay about as the old die are wanted.
};

/// The dynamics around a community on its present meshes. It has the frame to itself.
class Dynamics {
 public:
  Dynamics(Frame& frame, const Community& community, const Question& question);
  Dynamics(const Dynamics&) = delete;
  Dynamics& operator=(const Dynamics&) = delete;

  System& system() { return system_; }
  [[nodiscard]] const System& system() const { return system_; }
  [[nodiscard]] const Jacobian& jacobian() const { return jacobian_; }
  Values without_lives() const;
  Region region() { return region_of(system_, jacobian_); }

  /// The rightmost eigenvalues, by Arnoldi's method on the inverse of the shifted dynamics.
  /// Throws `ComputationError` if it finds none that grows, and cannot rule one out.
  Values search(const Region& region, const Goal& goal);

 private:
  Question question_;
  Community community_;
  System system_;
  Jacobian jacobian_;
};

}  // namespace pspm::collocation
