#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/model/state.hpp"

namespace pspm::simulation {

using Values = std::vector<double>;
using Rows = std::vector<std::size_t>;

/// The log density of a cohort that only marks the edge of a distribution. Its `exp` is 0.
inline constexpr double weightless = -1000;

/// One jump, for each row: the side held, and the distance with its first two derivatives in time.
struct Track {
  Values side, distance;
  Values slope;  ///< NaN until a step has shown it.
  Values bend;
  /// False if the model cannot be evaluated beyond the jump, so that cohorts must cross at once.
  bool blended = true;
};

/// A cohort on its way over a threshold. Row `row` stands for those of its members who have yet to
/// cross, and the next row for those who have. That one may have a crossing of its own.
struct Crossing {
  std::size_t row = 0;
  int jump = -1;
  /// In place of a jump: the `when` that everybody who gets into `row` goes through at once.
  int when = -1;
  double level = 0;      ///< The distance at the threshold.
  double direction = 1;  ///< The sign of a change of distance that leads over it.
  double width = 0;      ///< The range of distances in the cohort.
  /// The share that has crossed, as a parabola in the time since the start of the step.
  double share = 0, share_slope = 0, share_bend = 0;
  /// A cohort is not evenly filled: where `share` is s, it is really s + skew * s * (1 - s).
  double skew = 0;
  /// Until the centre has crossed, the next row is reset to this one at every step.
  bool centre_crossed = false;
  bool fatal = false;  ///< Nobody survives, and there is no next row.
  /// What the `when` adds to each of `Cohorts::values`, and then the offspring of each kind.
  Values effect, earlier_effect;
  Values offspring_counted;

  [[nodiscard]] double share_after(double elapsed) const {
    return share + (elapsed * (share_slope + (elapsed * share_bend / 2)));
  }
  /// The share that has crossed, out of the share `arrived` that has got as far as `row`.
  [[nodiscard]] double passed(double elapsed, double arrived) const;
};

/// The cohort that is being born, as a density and first moments about a state at birth.
struct OpenCohort {
  double density = 0;
  Values origin, moments;
  double inflow = 0;  ///< The birth rate from `when`s in this step.
  double owed = 0;    ///< Offspring of `when`s that have not yet flowed in.
  bool was_empty = true;
};

/// What a row still has to settle.
enum class Novelty : std::uint8_t { none, born, crossed };

/// The cohorts of one population, column by column, the oldest first. While `is_open`, the last
/// rows are the open cohorts, one for each kind of newborn.
struct Cohorts {
  explicit Cohorts(const Population& population);

  const Population* model;
  /// The log density, and then each state.
  std::vector<Values> values;
  std::vector<Values> rates;  ///< Of `values`.
  Values fecundity, stage, duration;
  Values log_born;  ///< The log density at its birth, or at the start.
  std::vector<int> newborn;
  std::vector<Novelty> novelty;
  std::vector<std::uint8_t> follows;  ///< 1 for the next row of a crossing.
  std::vector<Track> tracks;
  std::vector<Values> conditions;   ///< For each `when`.
  std::vector<Crossing> crossings;  ///< By row.

  std::vector<OpenCohort> open;
  bool is_open = false;
  double opened = 0;  ///< The time at which they were.
  double births = 0;  ///< At the latest pulse.

  [[nodiscard]] std::size_t size() const { return stage.size(); }
  [[nodiscard]] std::size_t closed() const { return size() - (is_open ? open.size() : 0); }
  Values& log_density() { return values[0]; }
  [[nodiscard]] const Values& log_density() const { return values[0]; }
  Values& state(std::size_t index) { return values[index + 1]; }
  [[nodiscard]] const Values& state(std::size_t index) const { return values[index + 1]; }
  [[nodiscard]] const Values& age() const { return values[1]; }

  [[nodiscard]] const Crossing* crossing_at(std::size_t row) const;
  /// Whether the row is only a part of its cohort.
  [[nodiscard]] bool is_part(std::size_t row) const;
  /// Whether the jump still means something to the row.
  [[nodiscard]] bool heeds(std::size_t row, std::size_t jump) const {
    return stage[row] <= model->jumps[jump].last_stage;
  }

  /// Throws `ComputationError` beyond `max_cohorts`.
  void append(const Cohort& cohort);
  /// Puts a copy after each of these rows, which rise.
  void duplicate(std::span<const std::size_t> rows);
  /// Puts a copy of a row at a place that no crossing comes after.
  void insert_copy(std::size_t row, std::size_t place);
  /// Takes out these rows, which rise, and their crossings.
  void erase(std::span<const std::size_t> rows);

 private:
  template <typename Action>
  void for_each_column(Action action);
};

/// Calls `visit(crossing, arrived, passed)` with the shares of each crossing's cohort that have got
/// into its row, and out of it.
template <typename Table, typename Visit>
void for_each_share(Table& cohorts, double elapsed, Visit visit) {
  double passed = 1;
  for (auto& crossing : cohorts.crossings) {
    const double arrived = cohorts.follows[crossing.row] != 0 ? passed : 1;
    passed = crossing.passed(elapsed, arrived);
    visit(crossing, arrived, passed);
  }
}

/// The next older (`direction` -1) or younger (1) cohort of the same kind. It must be in the row's
/// stage, and on its side of `track` if that is given.
std::optional<std::size_t> neighbour(const Cohorts& cohorts, std::size_t row,
                                     std::ptrdiff_t direction, const Track* track);

/// How much `values` changes over a cohort's duration, from its young edge to its old one, judging
/// by its neighbours. NaN if it has none.
double spread(const Cohorts& cohorts, std::size_t row, const Values& values,
              const Track* track = nullptr);

}  // namespace pspm::simulation
