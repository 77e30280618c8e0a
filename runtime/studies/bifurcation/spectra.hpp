#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "runtime/studies/bifurcation/points.hpp"

/// Eigenvalues and multipliers as test functions.
namespace pspm::bifurcation {

/// Which values of a spectrum are unstable.
struct UnstableCount {
  int unstable = 0;        ///< A conjugate pair counts twice.
  bool odd_folds = false;  ///< An odd number of them is real and positive.
  bool odd_flips = false;  ///< An odd number of them is a negative multiplier.

  bool operator==(const UnstableCount&) const = default;
};

UnstableCount count_unstable(const Spectrum& spectrum);
/// The value with this rank in growth, from 0, with a pair counting twice. Its growth is
/// continuous along a branch, and changes sign where the count passes that number.
std::optional<std::complex<double>> ranked(const Spectrum& spectrum, int rank);

/// The bifurcation that a value makes as it turns unstable; `branch` stands for a fold too.
PointKind kind_of(std::complex<double> value, bool multiplier);

/// The value nearest to making a bifurcation of this kind.
std::optional<std::complex<double>> critical_value(const Spectrum& spectrum, PointKind kind);
/// The spectrum without that value.
Spectrum without_critical(Spectrum spectrum, PointKind kind);

/// The value that is `former` a little further along a curve, if one of its kind is near.
std::optional<std::complex<double>> successor(const Spectrum& spectrum,
                                              std::complex<double> former);

/// Computes spectra that reach past the unstable values, and remembers the latest few.
class Spectra {
 public:
  /// Without a tolerance it is quick, and as good as the discretisation. With one, it may end at
  /// the value that is nearest to crossing. Nothing if it fails.
  std::optional<Spectrum> of(const SteadyState& state, std::optional<double> tolerance = {});
  /// Refined until the first `count` values hold still.
  static std::optional<Spectrum> accurate(const SteadyState& state, int count, double tolerance);
  /// A quick one that may hold only the first value that is clearly unstable.
  std::optional<Spectrum> glance(const SteadyState& state);

 private:
  struct Known {
    Eigen::VectorXd coordinates;
    std::optional<double> tolerance;
    Spectrum spectrum;
    bool whole;
  };
  Spectrum past_unstable(const SteadyState& state);
  std::optional<Spectrum> find(const SteadyState& state, std::optional<double> tolerance,
                               bool whole);

  std::vector<Known> recent_;
  int count_ = 2;
};

}  // namespace pspm::bifurcation
