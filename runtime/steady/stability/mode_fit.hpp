#pragma once

#include <optional>
#include <span>
#include <vector>

namespace pspm::stability {

/// Several signals at one time.
using Signals = std::vector<double>;

/// exp(rate * n) * cos(frequency * n + phase), where n counts readings.
struct Mode {
  double rate = 0;
  double frequency = 0;  ///< From 0, for no oscillation, to pi.
  double explained = 0;  ///< The share of the signals' power, with the trend taken out.
};

/// The one mode that best fits evenly spaced readings, each signal with its own amplitude and
/// phase. It is a search by least squares, and solves no eigenvalue problem. Nothing if there are
/// fewer than three readings, or all are zero.
std::optional<Mode> fit_mode(std::span<const Signals> readings);

}  // namespace pspm::stability
