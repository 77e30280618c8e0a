#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/model/state.hpp"
#include "runtime/simulation/ode.hpp"
#include "runtime/simulation/quadrature.hpp"

/// How a population is stored. A *node* is one individual that follows the model's equations.
///
/// - A *point* is a node that stands for a whole cohort born at one instant.
/// - Other nodes sample a distribution. A *segment* is a run of them with an *interval* of births
///   between each two, and all sums over it are integrals in birth time.
/// - A *sheet* is a part of a segment in one stage and on one side of every jump, within which
///   everything is smooth. It ends at a *front*. The nodes beside a front have a row for each
///   sheet, of which one is their own and the others are *ghosts*:
///
///       adult:       o-----o-----o--|--x
///       juvenile:                x--|--o-----o-----o      older on the left; x is a ghost
namespace pspm::simulation {

using Rows = std::vector<std::size_t>;

/// The log density of the dead, and of a cohort that only marks an edge. Its `exp` is 0.
inline constexpr double weightless = -1000;
/// Below this log survival densities underflow, and nobody is left even for `max` and `min`.
inline constexpr double log_vanished = -700;

/// What is done where nodes meet a jump. The later ones are for models that are not finite beyond
/// it.
enum class Crossing : std::uint8_t {
  predicted,  ///< A ghost ahead is extrapolated back from the threshold.
  copied,     ///< It is a copy.
  located,    ///< There are none, and a step ends for each node.
};

/// One jump, for each row: the side held, and the distance with its first two derivatives in time.
struct Track {
  Values side, distance;
  Values slope;  ///< NaN while it is not known.
  Values bend;
  Crossing crossing = Crossing::predicted;
  /// The state that the distance may be linear in, the factor, and how often that has held.
  std::size_t guide = 0;
  double gain = NAN;
  int confirmations = 0;
  bool has_turned = false;  ///< A shared one has just been crossed; see sliding.hpp.
  double leeway = 0;        ///< A leap of its distance that is too small to end a slide.

  /// Whether the distance is known from that state alone.
  [[nodiscard]] bool is_guided() const { return confirmations >= 3; }
};

/// The way over a threshold.
struct Passage {
  int jump = -1;
  bool has_when = false;
  double level = 0;      ///< The distance at the threshold.
  double direction = 1;  ///< The sign of a change of distance that leads over it.

  [[nodiscard]] bool is_like(const Passage& other) const {
    return jump == other.jump && level == other.level && direction == other.direction;
  }
};

struct Row {
  std::uint64_t sheet = 0;  ///< A hash of its stage, sides and `turns`.
  int turns = 0;            ///< How many `when`s it has been through.
  bool is_point = false;
  bool is_negative = false;  ///< A point whose density is; see `Population::is_signed`.
  bool is_dead = false;
  bool is_new = false;       ///< It has yet to see the conditions of the `when`s.
  bool is_blend = false;     ///< It has been interpolated, and not evaluated since.
  bool is_mistaken = false;  ///< A ghost for a `when` that turned out to do something else.
  Passage entry;             ///< From the row before it in its node.
  Span passed;               ///< The part of the node's interval that has made it, in birth time.
  double entered = NAN;      ///< When the first of those did.
};

/// How an interval is integrated.
enum class Rule : std::uint8_t {
  none,    ///< There is no interval: the segment ends.
  cubic,   ///< Through four nodes, or as many as the sheet has.
  rough,   ///< Linear, for as long as survival changes too much over it for a cubic.
  linear,  ///< The two ends are cohorts that share it.
  first,   ///< All of it belongs to that end. The other only says how far it reaches.
  second,
};

struct Node {
  static constexpr std::size_t most_rows = 6;
  enum class Kind : std::uint8_t {
    point,
    sample,
    newborn,  ///< The individual that is being born. It ends the open interval.
  };

  /// Its birth time, or a stand-in that rises along the segment. Of a point, its `duration`.
  double label = 0;
  Profile births;                       ///< Of the interval up to the next node.
  double log_born = 0;                  ///< The log density at its birth, or at the start.
  std::array<Index, most_rows> rows{};  ///< In the order in which it goes through them.
  int newborn = 0;                      ///< Which of the states at birth it had.
  std::uint8_t count = 1;
  std::uint8_t current = 0;
  Kind kind = Kind::point;
  Rule rule = Rule::none;
  /// The two ends meet thresholds in different orders, so the interval has no fronts, and each end
  /// takes its share along.
  bool is_loose = false;
  bool is_stale = true;  ///< The weights around it are out of date.

  [[nodiscard]] Index row() const { return rows[current]; }
  [[nodiscard]] bool is_linked() const { return rule != Rule::none; }
};

/// The births of one kind of newborn since the open interval began.
struct Source {
  std::size_t node = 0;  ///< The older end of that interval.
  /// Integrals of 1, u and u^2, where u is the time since then.
  std::array<double, 3> moments{};
  /// The same at the last evaluation, with the offspring of `when`s since the step began.
  std::array<double, 3> reached{};
  double from_whens = 0;     ///< Those offspring,
  double rate_of_whens = 0;  ///< and the rate at which they come.
  /// The least and the greatest mortality of a newborn in the open interval.
  Span mortalities{HUGE_VAL, -HUGE_VAL};
  Values origin, slope, bend;  ///< The state at birth, and its derivatives in time.
};

/// One sheet of an interval whose weights change within a step: it is open, or has a front.
struct Layer {
  std::size_t node = 0;
  Stencil stencil;
  Four offsets{};  ///< Where the stencil's rows lie, in birth time after the node.
  bool is_open = false;
  bool is_last = false;
  Span passed;       ///< The part that has gone on to the next layer, at the last evaluation.
  double edge = 0;   ///< Where that part grows,
  double speed = 0;  ///< and how fast.
};

/// One population. Rows may be added and nodes edited at will, and `tidy` then restores the order.
struct Cohorts {
  explicit Cohorts(const Population& population);

  const Population* model;
  /// The log density, and then each state. A row's density is also multiplied by its weight.
  std::vector<Values> values;
  std::vector<Values> rates;  ///< Of `values`.
  Values fecundity, stage;
  Values weight;  ///< Without what comes from `layers`.
  Values worth;   ///< What an error in the row counts, from 0 to 1.
  std::vector<Track> tracks;
  std::vector<Values> conditions;  ///< For each `when`.
  /// What the `when`s of the row's entry add to each of `values`. Empty if there are no `when`s.
  std::vector<Values> effects;
  /// Their offspring of each kind, for each unit of weight. Empty if no `when` has any.
  std::vector<Values> offspring;
  std::vector<Row> rows;
  Values relaxation;  ///< For each of `values`: the fastest rate at which it returns to a balance.

  std::vector<Node> nodes;
  std::vector<Source> sources;
  std::vector<Layer> layers;
  Rows points;  ///< The rows of the points.

  bool is_tidy = true;
  bool is_open = false;     ///< Each source has an open interval.
  bool has_blends = false;  ///< Some row `is_blend`.
  /// Fronts lie where their distances put them, even behind where they have been. Only then does a
  /// sum show its speed at once.
  bool has_free_fronts = false;
  bool is_spread = false;   ///< Somebody has been born over a span of time.
  Rule rule = Rule::cubic;  ///< For new intervals.
  double births = 0;        ///< At the latest pulse.
  /// A young segment has too few nodes for a cubic, so its intervals start short. This is the
  /// length of the open one then, and later 0.
  double starting_length = 0;
  /// An interval ends early once the change in a newborn's mortality, times its length, is this.
  double most_change = HUGE_VAL;
  double total = 0;                     ///< The density of all, when they were last appraised.
  double last_event_birth = -HUGE_VAL;  ///< When a `when` last made a point.

  [[nodiscard]] std::size_t size() const { return rows.size(); }
  [[nodiscard]] bool has_segments() const { return points.size() < nodes.size(); }
  Values& log_density() { return values[0]; }
  [[nodiscard]] const Values& log_density() const { return values[0]; }
  Values& state(std::size_t index) { return values[index + 1]; }
  [[nodiscard]] const Values& state(std::size_t index) const { return values[index + 1]; }
  [[nodiscard]] const Values& age() const { return values[1]; }
  [[nodiscard]] double length(std::size_t node) const {
    return nodes[node + 1].label - nodes[node].label;
  }
  /// The part of a time over which a straight line may carry one of `values`. A fast state would
  /// get nowhere in the rest, and the noise in its rate would grow from step to step.
  [[nodiscard]] double reach(std::size_t column, double time) const {
    return time / (1 + (relaxation[column] * time * relaxation[column] * time));
  }
  [[nodiscard]] bool ends_interval(std::size_t node) const {
    return node > 0 && nodes[node - 1].is_linked();
  }
  /// Whether the jump still means something to the row.
  [[nodiscard]] bool heeds(std::size_t row, std::size_t jump) const {
    return stage[row] <= model->jumps[jump].last_stage;
  }
  /// The node's row in a sheet.
  [[nodiscard]] std::optional<Index> row_in(const Node& node, std::uint64_t sheet) const {
    for (std::size_t k = 0; k < node.count; ++k) {
      if (rows[node.rows[k]].sheet == sheet) return node.rows[k];
    }
    return std::nullopt;
  }

  /// Each of these adds a row, and throws `ComputationError` beyond `max_cohorts`.
  /// This one also adds a point.
  Node& append(const Cohort& cohort);
  Index copy_row(const Cohorts& from, std::size_t row);
  /// Interpolates at `s`.
  Index blend_rows(const Stencil& stencil, double s);

  /// Copies the stage, the sides and the conditions.
  void copy_mode(const Cohorts& from, std::size_t row, std::size_t to);
  void name_sheet(std::size_t row);
  void kill(std::size_t row);
  /// Ends the segment at this node.
  void unlink(std::size_t node);
  void touch(std::size_t node) {
    nodes[node].is_stale = true;
    is_tidy = false;
  }
  /// Takes out dead points, nodes without an interval and rows without a node, and puts the rows in
  /// the order of the nodes.
  void tidy();

 private:
  void bury_the_dead();
  template <typename Action>
  void for_each_column(const Cohorts& other, Action action);
};

}  // namespace pspm::simulation
