#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/numerics/dual.hpp"

namespace pspm::shooting {

using Values = std::vector<Dual>;

/// A threshold on its way from one node, which has crossed it, to the neighbour that lags behind.
struct Front {
  int jump = 0;
  bool older_leads = true;
  /// The leader has changed its stage or met a `when`, which crossing back does not undo.
  bool is_lasting = false;
  double level = 0;
  Dual reach;  ///< By how much the two differed in their distance to it as the leader crossed.
  std::vector<int> whens{};  ///< Those that the leader met there.
  /// Their offspring for each one born, by state at birth. It is renewed as a period starts.
  Values litter{};
};

/// Those who were born between a node and the next. Where a threshold lies among them, the gap is
/// *cut*: each part takes after the node on its own side.
struct Gap {
  bool is_fixed = false;  ///< A pulse has treated the two parts differently, so the cut stays.
  Dual place;             ///< Of a fixed cut: the share that takes after the older node.
  std::optional<Front> front{};

  [[nodiscard]] bool is_cut() const { return is_fixed || front; }
};

/// A cohort at the start of a period. The survival and the states of a dead one are 0.
struct YearClass {
  Dual amount;  ///< Born, as a share of all births in a period.
  Dual log_survival;
  Values states{};
  int stage = 0;
  bool is_dead = false;
  /// The side held of each jump, then whether each `when` holds. Empty if the states are to say.
  std::vector<double> sides{};
  /// A hash of the `when`s that it met in the last period, and of its sides at the pulses.
  std::uint32_t history = 0;
  Gap gap{};          ///< Up to the next younger node.
  double born = 0;    ///< Its offspring in the last period, for each of `amount`.
  double lumped = 0;  ///< Of a line's last class: the share of it that is older than its age says.

  [[nodiscard]] double survival() const { return is_dead ? 0 : std::exp(log_survival.value); }
  /// Whether both are on the same side of everything, so that their numbers can be compared.
  [[nodiscard]] bool took_same_path(const YearClass& other) const;
};

/// Two classes of one line as one, with their mean states.
YearClass merged(const YearClass& young, const YearClass& old);

/// The year classes of a population, the youngest first. The last of each line holds all older.
struct Chain {
  Dual scale;   ///< The density born in a period. It may be 0 or negative.
  Dual births;  ///< What `POP.births` reads, in units of `scale`.
  int lines = 0;
  std::vector<YearClass> classes;  ///< Empty if the population is absent.
  double unit = 1;                 ///< A scale at which the population begins to matter.

  [[nodiscard]] bool is_present() const { return !classes.empty(); }
  [[nodiscard]] int length() const {
    return is_present() ? static_cast<int>(classes.size()) / lines : 0;
  }
  /// For each class, how much less its numbers matter than usual: above 1 where it and all older
  /// ones are few in their stage, and have few of the offspring.
  [[nodiscard]] std::vector<double> remoteness() const;
  /// The amounts of the first year, summed with weights that rise through a period of `multiple`
  /// shortest ones. So the scale tells the phases of a cycle apart, and moves as one branches off.
  [[nodiscard]] Dual born(int multiple) const;
  /// Makes that sum 1, and keeps the densities. False if nobody was born.
  bool normalise(int multiple);
  YearClass& at(int year, int line) { return classes[(year * lines) + line]; }
  [[nodiscard]] const YearClass& at(int year, int line) const {
    return classes[(year * lines) + line];
  }
};

}  // namespace pspm::shooting
