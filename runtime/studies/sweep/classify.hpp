#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "runtime/studies/sweep/trace.hpp"

namespace pspm::sweep {

enum class Attractor : std::uint8_t { extinct, equilibrium, cycle, irregular, failed };

inline constexpr std::array<std::string_view, 5> attractor_names{"extinct", "equilibrium", "cycle",
                                                                 "irregular", "failed"};

inline std::string_view name_of(Attractor attractor) {
  return attractor_names.at(static_cast<std::size_t>(attractor));
}

/// How to read a trace.
struct Criteria {
  std::vector<std::size_t> judged;   ///< The columns that must come to rest, or repeat.
  std::vector<std::size_t> alive;    ///< Those among them that all vanish in an extinction.
  std::vector<double> peaks;         ///< The largest magnitude of each column before the trace.
  double noise = 0;                  ///< A relative difference that numerical error can explain.
  std::size_t pulses_per_round = 1;  ///< After so many pulses the schedules repeat.
  double cohort_interval = 0;
  std::vector<std::size_t> rebounding{};  ///< Columns that are known not to vanish.
};

struct Verdict {
  Attractor attractor = Attractor::irregular;
  /// False if the run is still on its way, or too short to tell. The attractor is then a forecast.
  bool settled = false;
  std::optional<double> period = std::nullopt;
};

/// Says what kind of attractor a trace lies on, or is heading for. docs/methods/sweep.md has the
/// rules. It takes the trace at its word: what happens after it ends, it can only extrapolate.
Verdict classify(const Trace& trace, const Criteria& criteria);

}  // namespace pspm::sweep
