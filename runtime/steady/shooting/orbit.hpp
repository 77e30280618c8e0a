#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/chain.hpp"
#include "runtime/steady/shooting/timetable.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::shooting {

/// What is to repeat, and after how long.
struct Problem {
  ModelPtr model;
  Periods periods{};
  bool holds_environment = false;
  std::optional<double> total{};  ///< The density at which the one population is held.
};

/// What keeps a member steady that would grow or shrink by itself.
struct Homotopy {
  enum class Kind : std::uint8_t {
    births,  ///< Births are divided by 1 + the homotopy parameter.
    growth,  ///< In each period, densities are divided by exp(the homotopy parameter).
  };
  Member member;
  Kind kind = Kind::births;
};

/// The unknowns beyond the state: free parameters, or else a homotopy parameter.
struct Controls {
  std::vector<int> free{};
  std::optional<Homotopy> homotopy{};
  Values values{};
  std::vector<double> least_scales{};  ///< Of the first free parameters.

  /// The size below which a control's own is no measure of a change.
  [[nodiscard]] double least_scale(std::size_t control) const {
    if (homotopy) return 1;
    return control < least_scales.size() ? least_scales[control] : 0;
  }
  [[nodiscard]] bool acts_on(Member member, Homotopy::Kind kind) const {
    return homotopy && homotopy->member == member && homotopy->kind == kind;
  }
};

struct Resolution {
  Lattice lattice{};
  double tolerance = 1e-3;
  /// Steps would pass over a feature of some formula, so every run must look out for it.
  bool has_narrow_features = false;

  /// The accuracy asked of one step in time.
  [[nodiscard]] double step_tolerance() const;
};

/// What a state of the environment does in the course of a cycle.
struct Swing {
  double size = 0;    ///< Its largest absolute value.
  double record = 0;  ///< The largest size on the branch so far.
  bool changes_sign = false;
};

struct Variable {
  Dual value;
  double unit = 1;  ///< Its usual size.
  bool is_absent = false;
  Swing swing{};
  /// For multiple shooting: the values from which it sets out again at the lattice's edges.
  Values restarts{};
};

/// An orbit of a model with neither pulses nor forcing has two more unknowns. Its signal has the
/// first harmonic `amplitude * cos(2 pi t / period - phase)`, which fixes both and the start.
struct Cycle {
  Dual period;
  Dual amplitude{};
  /// Any state of the environment, or a population's births relative to their mean.
  Member signal{};
  double phase = 0;
  double unit = 1;         ///< A small amplitude.
  double longest_gap = 0;  ///< Between nodes, to show what the model does.
};

/// The state at the start of a period, with the problem that it is to solve.
struct Orbit {
  Problem problem;
  Settings settings;  ///< With the free parameters at their values.
  Controls controls{};
  Resolution resolution{};
  std::vector<Variable> environment{};
  std::vector<Chain> chains{};
  std::optional<Cycle> cycle{};

  [[nodiscard]] const Description& description() const { return problem.model->description(); }
  [[nodiscard]] Periods periods() const {
    return cycle ? Periods{cycle->period.value} : problem.periods;
  }
  [[nodiscard]] Timetable timetable() const;
  [[nodiscard]] bool has_chains() const;
  Dual& density(Member member);
  double& unit(Member member);
  /// The populations and the variables that stay zero, of those present.
  [[nodiscard]] std::vector<Member> members() const;
  /// Whether the model's cutoff applies. It would bar the way up from density zero.
  [[nodiscard]] bool is_cut(int population) const;
  /// The density below which a cohort is gone, or 0.
  [[nodiscard]] double cutoff(int population) const;
};

/// With the environment at its initial values, and no population.
Orbit empty_orbit(const Problem& problem, const Settings& settings);

}  // namespace pspm::shooting
