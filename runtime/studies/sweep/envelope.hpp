#pragma once

#include <array>
#include <optional>

#include "runtime/studies/sweep/trace.hpp"

namespace pspm::sweep {

/// The size of something in seven windows that overlap by half, each a quarter of a trace long.
/// The windows taper, so that it hardly matters where in an oscillation they are cut.
using Envelope = std::array<double, 7>;

/// The root mean square of a column.
Envelope levels(const Trace& trace, std::size_t column);
/// Its standard deviation.
Envelope swings(const Trace& trace, std::size_t column);

/// The same from peaks and troughs, for a trace with too few oscillations to fill the windows.
/// It takes five of them or more.
Envelope swings(const std::vector<Point>& turns);

struct Trend {
  bool falls = false;
  /// The change that is still to come, relative to the last value, if it goes on slowing as it has
  /// (Aitken's extrapolation). An exponential decay has 1; what does not slow has infinity.
  double remaining = 0;
};

/// Nothing unless the envelope moves one way, and so evenly that chance cannot explain it.
std::optional<Trend> trend_of(const Envelope& envelope);

}  // namespace pspm::sweep
