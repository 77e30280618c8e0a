#include "runtime/simulation/births.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/model/rules.hpp"

namespace pspm::simulation {
namespace {

/// The offspring of `when`s stay points while there are fewer than this many, or than one over the
/// square root of the tolerance.
constexpr double fewest_points_to_gather = 64;
/// Without a cohort interval, they are gathered over this many mean ages, times that square root.
constexpr double gathering_ages = 4;

/// The first interval of a segment is a straight line. It is this many cohort intervals long, times
/// that square root, so that its error follows the tolerance. Each next is so many times as long.
constexpr double first_interval = 10;
constexpr double shortest_first_interval = 1e-4;
constexpr double lengthening = 3;
/// An interval is no longer than the time in which a newborn's log survival falls by
/// `Cohorts::most_change`, nor by this, beyond which no cubic would serve.
constexpr double most_newborn_loss = 1.2;
/// See `Cohorts::most_change`, which is so many times the train's fineness.
constexpr double most_newborn_change = 15;
/// A step may take an interval so many times as far as that.
constexpr double overstretch = 2;

bool is_born_continuously(const Train& train, const Cohorts& cohorts) {
  return cohorts.model->has_fecundity || (train.interval > 0 && breeds_at_whens(*cohorts.model));
}

/// The older end of the open interval, even if the cohorts are not tidy.
std::size_t open_node(const Cohorts& cohorts, std::size_t kind) {
  if (cohorts.is_tidy) return cohorts.sources[kind].node;
  std::size_t node = cohorts.nodes.size() - 1;
  while (cohorts.nodes[node].kind != Node::Kind::newborn ||
         std::cmp_not_equal(cohorts.nodes[node].newborn, kind)) {
    --node;
  }
  return node - 1;
}

/// False if the interval has no length.
bool fix_births(Cohorts& cohorts, std::size_t node) {
  const double length = cohorts.length(node);
  if (!(length > 0)) return false;
  Node& older = cohorts.nodes[node];
  Source& source = cohorts.sources[older.newborn];
  const auto [m0, m1, m2] = source.moments;
  older.births = Profile::with_moments({m0, m1 / length, m2 / length / length});
  if (!cohorts.model->is_signed()) older.births.make_positive();
  source.moments = source.reached = {};
  const double mortality = -cohorts.rates[0][cohorts.nodes[node + 1].row()];
  source.mortalities = {mortality, mortality};
  cohorts.nodes[node + 1].kind = Node::Kind::sample;
  cohorts.touch(node + 1);
  if (!(legal_births(*cohorts.model, m0) != 0)) cohorts.unlink(node);
  return true;
}

/// Of an interval in which a newborn has met these mortalities. Both give infinity if the cohort
/// interval will do.
double length_for(const Span& mortalities, const Cohorts& cohorts, double interval) {
  const double change = mortalities.to - mortalities.from;
  const double excess = change * interval / cohorts.most_change;
  if (!(excess > 1)) return HUGE_VAL;
  // What changes far too fast has corners for all that the nodes can tell, and needs more of them.
  constexpr double far = 4;
  return interval / excess * std::min(std::max(far / excess, cohorts.most_change), 1.0);
}

double short_length(const Cohorts& cohorts, double interval) {
  if (!cohorts.is_open) return HUGE_VAL;
  double length = cohorts.starting_length > 0 ? cohorts.starting_length : HUGE_VAL;
  for (std::size_t kind = 0; cohorts.is_spread && kind < cohorts.sources.size(); ++kind) {
    const double mortality = -cohorts.rates[0][cohorts.nodes[open_node(cohorts, kind) + 1].row()];
    const double most_loss = std::min(cohorts.most_change, most_newborn_loss);
    if (mortality * interval > most_loss) length = std::min(length, most_loss / mortality);
    length = std::min(length, length_for(cohorts.sources[kind].mortalities, cohorts, interval));
  }
  return length;
}

Span widened(const Span& span, double value) {
  return {std::min(span.from, value), std::max(span.to, value)};
}

double mean_age(const Cohorts& cohorts) {
  const auto& ages = cohorts.age();
  return std::reduce(ages.begin(), ages.end()) / static_cast<double>(ages.size());
}

}  // namespace

bool begin_segments(Train& train) {
  bool has_begun = false;
  for (Cohorts& cohorts : train.populations) {
    if (cohorts.is_open || !is_born_continuously(train, cohorts)) continue;
    const auto& newborns = cohorts.model->newborns;
    cohorts.sources.resize(newborns.size());
    // Until it is appraised, a new node counts as one of a few.
    const double worth = 1 / static_cast<double>(cohorts.nodes.size() + 4);
    for (int kind = 0; kind < std::ssize(newborns); ++kind) {
      Source& source = cohorts.sources[kind];
      source.origin = train.birth_state(newborns[kind]);
      source.slope.assign(source.origin.size(), NAN);
      source.bend.assign(source.origin.size(), 0);
      source.mortalities = Source().mortalities;
      for (const Node::Kind end : {Node::Kind::sample, Node::Kind::newborn}) {
        Node& node = cohorts.append({.density = 1, .newborn = kind, .states = source.origin});
        node.label = train.time;
        node.kind = end;
        node.rule = end == Node::Kind::sample ? cohorts.rule : Rule::none;
        cohorts.rows.back().is_point = false;
        cohorts.worth.back() = worth;
      }
    }
    const bool has_births = std::ranges::any_of(
        newborns, [&](const Newborn& newborn) { return train.frame[newborn.birth_rate] > 0; });
    const double share = first_interval * std::sqrt(train.options.tolerance);
    cohorts.starting_length =
        has_births ? train.interval * std::clamp(share, shortest_first_interval, 1 / lengthening)
                   : 0;
    cohorts.most_change = most_newborn_change * train.fineness();
    has_begun = cohorts.is_open = true;
  }
  return has_begun;
}

bool close_interval(Cohorts& cohorts, std::size_t node) {
  if (!fix_births(cohorts, node)) return false;
  Node newborn = cohorts.nodes[node + 1];
  newborn.kind = Node::Kind::newborn;
  for (std::size_t k = 0; k < newborn.count; ++k) {
    newborn.rows[k] = cohorts.copy_row(cohorts, newborn.rows[k]);
  }
  cohorts.nodes[node + 1].rule = cohorts.rule;
  cohorts.nodes.insert(cohorts.nodes.begin() + static_cast<std::ptrdiff_t>(node) + 2, newborn);
  return true;
}

void close_intervals(Cohorts& cohorts, double least_length) {
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    const std::size_t node = open_node(cohorts, kind);
    if (cohorts.length(node) >= least_length) close_interval(cohorts, node);
  }
}

double end_of_short_interval(const Cohorts& cohorts, double interval) {
  const double length = short_length(cohorts, interval);
  return std::isfinite(length) ? cohorts.nodes[open_node(cohorts, 0)].label + length : length;
}

void close_short_intervals(Cohorts& cohorts, double interval) {
  close_intervals(cohorts, short_length(cohorts, interval) / 2);
  cohorts.starting_length *= lengthening;
  if (2 * cohorts.starting_length > interval) cohorts.starting_length = 0;
}

std::optional<double> overstretched_interval(const Train& train, double step) {
  std::optional<double> longest;
  for (const Cohorts& cohorts : train.populations) {
    if (!cohorts.is_open || !cohorts.is_spread) continue;
    for (const Source& source : cohorts.sources) {
      const Index row = cohorts.nodes[source.node + 1].row();
      const Span all = widened(widened(source.mortalities, -cohorts.rates[0][row]),
                               train.frame[cohorts.model->mortality][row]);
      const double length = train.time - cohorts.nodes[source.node].label;
      if (length + step > overstretch * length_for(all, cohorts, train.interval))
        longest = std::max(longest.value_or(0), length);
    }
  }
  return longest;
}

void end_segments(Cohorts& cohorts) {
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    const std::size_t node = open_node(cohorts, kind);
    if (fix_births(cohorts, node)) continue;
    cohorts.nodes[node + 1].kind = Node::Kind::sample;
    cohorts.unlink(node);
  }
  cohorts.is_open = false;
}

void give_newborns_slopes(Cohorts& cohorts) {
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    const Node& older = cohorts.nodes[cohorts.sources[kind].node];
    const Node& newborn = cohorts.nodes[cohorts.sources[kind].node + 1];
    for (std::size_t r = 0; r < newborn.count; ++r) {
      const Index row = newborn.rows[r];
      const Index last = cohorts.row_in(older, cohorts.rows[row].sheet).value_or(older.row());
      for (Track& track : cohorts.tracks) {
        track.slope[row] = track.slope[last];
        track.bend[row] = 0;
      }
    }
  }
}

bool renew_newborns(const Train& train, Cohorts& cohorts, double step, double last_step) {
  give_newborns_slopes(cohorts);
  bool keep_their_sides = true;
  for (std::size_t kind = 0; cohorts.is_open && kind < cohorts.sources.size(); ++kind) {
    Source& source = cohorts.sources[kind];
    const Newborn& model = cohorts.model->newborns[kind];
    const Node& newborn = cohorts.nodes[source.node + 1];
    if (train.frame[model.birth_rate] > 0) cohorts.is_spread = true;
    source.mortalities = widened(source.mortalities, -cohorts.rates[0][newborn.row()]);
    for (std::size_t k = 1; k < source.origin.size(); ++k) {
      const double change = train.frame[model.states[k]] - source.origin[k];
      if (step > least_telling_step * last_step) {
        follow_motion(change / step, step, last_step, source.slope[k], source.bend[k]);
      }
      source.origin[k] += change;
      for (std::size_t r = 0; r < newborn.count; ++r) cohorts.state(k)[newborn.rows[r]] += change;
      if (change != 0) cohorts.is_tidy = false;
    }
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const Track& track = cohorts.tracks[j];
      const Index row = newborn.row();
      if (!cohorts.heeds(row, j) || std::isnan(track.distance[row]) ||
          cohorts.model->jumps[j].side_at(track.distance[row]) == track.side[row]) {
        continue;
      }
      keep_their_sides = false;
    }
  }
  return keep_their_sides;
}

void release_newborns(Cohorts& cohorts) {
  for (const Node& node : cohorts.nodes) {
    if (node.kind != Node::Kind::newborn) continue;
    for (Track& track : cohorts.tracks) track.side[node.row()] = natural;
    cohorts.rows[node.row()].is_new = true;
  }
}

void add_newborns(const Train& train, Cohorts& cohorts, std::span<const double> densities) {
  for (int kind = 0; kind < std::ssize(densities); ++kind) {
    if (legal_births(*cohorts.model, densities[kind]) == 0) continue;
    cohorts.append({.density = densities[kind],
                    .newborn = kind,
                    .states = train.birth_state(cohorts.model->newborns[kind])});
  }
}

void add_offspring(Train& train, Cohorts& cohorts, std::span<const double> densities) {
  if (std::ranges::all_of(densities, [](double density) { return density == 0; })) return;
  const double resolution = std::sqrt(train.options.tolerance);
  const bool are_many = static_cast<double>(cohorts.points.size()) >=
                        std::max(fewest_points_to_gather, 1 / resolution);
  if (are_many && !train.options.keep_cohorts) {
    const double interval =
        train.interval > 0 ? train.interval : gathering_ages * resolution * mean_age(cohorts);
    if (train.time - std::exchange(cohorts.last_event_birth, train.time) < interval) {
      train.interval = interval;
      train.effort.has_gathered = true;
      cohorts.sources.resize(densities.size());
      for (std::size_t kind = 0; kind < densities.size(); ++kind) {
        gather(cohorts, kind, densities[kind], 0);
      }
      return;
    }
  }
  add_newborns(train, cohorts, densities);
}

void gather(Cohorts& cohorts, std::size_t kind, double density, double lag) {
  const double since =
      cohorts.is_open ? std::max(cohorts.length(open_node(cohorts, kind)) - lag, 0.0) : 0;
  std::array<double, 3>& moments = cohorts.sources[kind].moments;
  moments[0] += density;
  moments[1] += density * since;
  moments[2] += density * since * since;
  cohorts.is_tidy = false;
}

}  // namespace pspm::simulation
