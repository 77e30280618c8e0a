#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::stability {

enum class Outcome : std::uint8_t {
  returns,
  stays,  ///< Within ten times the perturbation.
  leaves,
};

const char* name_of(Outcome outcome);

struct ProbeOptions {
  double size = 1e-3;  ///< The share removed; above 0 and below 1.
  /// Of the cohort interval. Its error is much the same in both runs, and cancels.
  double accuracy = 1e-3;
  /// The outcome alone takes a tenth of the work that a good rate and period do.
  bool wants_mode = true;
  int threads = 1;  ///< With two, the runs go side by side.
  std::function<void(double time)> progress = nullptr;
};

struct ProbeResult {
  Outcome outcome = Outcome::stays;
  /// Of the deviation while it is small; nothing if it never is for long enough.
  std::optional<double> rate;
  /// From the later half of the same stretch, if that is over a tenth away from `rate`.
  std::optional<double> later_rate;
  std::optional<double> period;    ///< Nothing if it does not oscillate.
  std::vector<double> columns;     ///< Of the perturbed run, at its end.
  bool introduced = false;         ///< There was nobody to remove, so some were brought in.
  bool is_cut_short = false;       ///< It was still on its way when the time ran out.
  std::vector<double> times;       ///< Since the perturbation.
  std::vector<double> deviations;  ///< At each time, the largest of any density or variable.
};

/// Perturbs a steady state, and simulates it beside an unperturbed copy until their difference has
/// died out, grown large, or stopped changing. Throws `ComputationError` if a simulation fails.
ProbeResult probe(const SteadyState& steady, const ProbeOptions& options);

}  // namespace pspm::stability
