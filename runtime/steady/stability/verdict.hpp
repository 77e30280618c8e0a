#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::stability {

struct VerdictOptions {
  /// Refine the spectrum to this. Without it, it is quick and as good as the discretisation.
  std::optional<double> tolerance;
  /// Whether a probe may be run where the state sits on a kink. It costs two simulations.
  bool probe = true;
};

/// Whether a steady state is stable, and on what grounds.
struct Verdict {
  /// True only on evidence. Nothing if there is none either way, as on a kink without a probe.
  std::optional<bool> stable;
  std::vector<Member> invaders;  ///< The absent members that can invade.
  std::optional<Place> kink;     ///< Set if the spectrum does not decide.
  std::string doubt;             ///< If not empty, why `stable` is not known, for a warning.
};

/// What the absent members alone say: false if one can invade, true if none can, and nothing if one
/// is too near to replacing itself to tell.
Verdict judge_invasions(const SteadyState& state);

/// Stable means that no absent member can invade, and that a small perturbation to those present
/// dies out.
Verdict judge(const SteadyState& state, const VerdictOptions& options = {});

/// The same from a spectrum of the members present that is at hand.
Verdict judge(const SteadyState& state, const Spectrum& present, bool may_probe = true);

/// The message for a verdict with a kink: it names the line, and says where `stable` comes from.
std::string explain_kink(const Verdict& verdict);

/// The spectra of the members present and of each absent one, merged: the `count` least stable.
Spectrum whole_spectrum(const SteadyState& state, Spectrum present, int count, double tolerance);

}  // namespace pspm::stability
