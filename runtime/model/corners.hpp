#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "runtime/model/ranges.hpp"

/// Rounds the corners that a sum over samples has where a kernel has a kink.
///
/// A sum over a range of keys moves in steps as its bound passes the samples, so a kink leaves an
/// error of second order in their spacing. Here each sample is spread as far as its neighbours, by
/// a hat that is sharpened until it has no variance. The error is then of third order and averages
/// to zero: this is the first Bernoulli term of the Euler-Maclaurin formula.
namespace pspm {

/// The gaps of an ordering that lie between neighbouring samples of a distribution. Gap `r` holds
/// the bounds of rank `r`.
struct Gaps {
  /// `is_sample` has an entry for each point.
  void find(const Ordering& ordering, std::span<const std::uint8_t> is_sample);

  /// From gap -1 on: the width, or 0 if either end is no sample.
  std::vector<double> widths;
  /// Likewise: 1 over the width, or 0 if the samples are not spread over it.
  std::vector<double> inverses;
};

/// What the spreading adds to the sums of an `Accumulation`.
class Corners {
 public:
  struct Bounds {
    std::span<const double> values;
    std::span<const int> ranks;
  };

  void reset(const Ordering& ordering, const Gaps& gaps, Summands summands);
  void round(Bounds lower, Bounds upper, Sums results) const;

 private:
  /// A number for each of the two summands, as a vector of GCC and Clang.
  using Pair = double __attribute__((vector_size(2 * sizeof(double))));

  /// How much more lies below a bound than if the samples were points, as a parabola in the share
  /// of the gap that is below the bound.
  struct Parabola {
    double key = 0;
    double inverse_width = 0;
    Pair level{};
    Pair slope{};
    Pair bend{};

    [[nodiscard]] Pair at(double bound) const;
  };

  std::vector<Parabola> parabolas_;  ///< From gap -1 on.
};

}  // namespace pspm
