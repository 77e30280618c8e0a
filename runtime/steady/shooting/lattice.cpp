#include "runtime/steady/shooting/lattice.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/forcing.hpp"
#include "runtime/steady/shooting/tracers.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

/// Gaps in the shortest period, at first.
constexpr int least_gaps = 8;
constexpr int most_first_gaps = 128;

/// What the first period of their lives shows of the newborns of all lines.
struct EarlyLife {
  double longest_gap = HUGE_VAL;
  double first_event = HUGE_VAL;  ///< The least age at a change of stage.
};

void watch_newborns(const Orbit& orbit, int population, EarlyLife& life) {
  constexpr double gaps_in_a_stage = 3;
  constexpr double few_left = 10;  // of log survival
  double& gap = life.longest_gap;
  Tracers tracers(orbit, population, all_lines(orbit, population));
  tracers.advance([&](const Census& census, double /*time*/) {
    const Pop& pop = census.populations[population];
    for (Eigen::Index row = 0; row < pop.size(); ++row) {
      const double age = census.values(pop.index(Pop::states, row), 0);
      if (!(age > 0)) continue;
      const double deaths = std::abs(census.values(pop.index(Pop::log_survival, row), 0));
      gap = std::min(gap, age / std::min(deaths, few_left));
      if (census.values(pop.index(Pop::born, row), 0) > 1) gap = std::min(gap, age / 2);
      if (pop.marks(row, Pop::stage) == 0) continue;
      gap = std::min(gap, age / gaps_in_a_stage);
      life.first_event = std::min(life.first_event, age);
    }
  });
}

/// From these cells to twice as many: the first that fit whole into an age. Then a threshold at
/// that age falls alike on every lattice, and leaves no erratic error.
int aligned(int cells, double age_in_periods) {
  for (int more = cells; more < 2 * cells; ++more) {
    const double gaps = more * age_in_periods;
    if (std::abs(gaps - std::round(gaps)) < 1e-6) return more;
  }
  return cells;
}

/// The node that comes between two. `share` is the part of their gap that takes after the older.
YearClass between(const YearClass& older, const YearClass& younger, double share) {
  YearClass middle = share > 0.5 ? older : younger;
  middle.amount = 0.5 * (older.amount + younger.amount);
  middle.gap = {};
  if (older.gap.is_cut() || older.is_dead || younger.is_dead || older.stage != younger.stage ||
      older.history != younger.history) {
    return middle;
  }
  middle.log_survival = 0.5 * (older.log_survival + younger.log_survival);
  for (std::size_t s = 0; s < middle.states.size(); ++s) {
    middle.states[s] = 0.5 * (older.states[s] + younger.states[s]);
  }
  return middle;
}

/// Gives the cut between two coarse nodes to the half that it lies in.
void halve_gap(YearClass& older, YearClass& middle, double share) {
  Gap gap = std::exchange(older.gap, {});
  if (!gap.is_fixed) return;
  gap.place = {share > 0.5 ? (2 * share) - 1 : 2 * share};
  gap.front.reset();
  (share > 0.5 ? middle : older).gap = gap;
}

Chain finer_chain(const Chain& coarse, const Timetable& before, int population, int newborns) {
  Chain chain = coarse;
  chain.classes.clear();
  for (int year = 0; year < coarse.length(); ++year) {
    for (int first = 0; first < coarse.lines; first += newborns) {
      const std::size_t at = chain.classes.size();
      const Stop& birth = before.birth(population, first);
      for (int k = 0; k < newborns; ++k) {
        chain.classes.push_back(coarse.at(year, first + k));
        if (birth.is_node) chain.classes.back().amount.value /= 2;
      }
      for (int k = 0; k < newborns && before.has_gap(population, first); ++k) {
        YearClass older = coarse.at(year, first + k);
        YearClass younger = coarse.at(year, first + newborns + k);
        const Stop& next = before.birth(population, first + newborns);
        older.amount.value *= (next.time - birth.time) / 2 / birth.width;
        younger.amount.value *= (next.time - birth.time) / 2 / next.width;
        const Gap& gap = older.gap;
        // A node that lags will cross as soon as it is seen to be beyond.
        const double share =
            gap.is_fixed ? gap.place.value : (gap.front && !gap.front->older_leads ? 1 : 0);
        chain.classes.push_back(between(older, younger, share));
        halve_gap(chain.classes[at + k], chain.classes.back(), share);
      }
    }
  }
  chain.lines = static_cast<int>(chain.classes.size()) / coarse.length();
  return chain;
}

}  // namespace

bool has_nodes(const Description& description) {
  return std::ranges::any_of(description.populations, breeds_between_pulses);
}

void follow_seasons(Orbit& orbit) {
  if (orbit.resolution.lattice.edges.empty() || orbit.cycle) return;
  const Timetable before = orbit.timetable();
  std::vector<double> edges = season_edges(orbit.problem, orbit.settings);
  orbit.resolution.lattice.edges.swap(edges);
  if (!orbit.timetable().matches(before)) orbit.resolution.lattice.edges.swap(edges);
}

Lattice first_lattice(const Orbit& orbit) {
  constexpr int least_cells = 2;
  if (!has_nodes(orbit.description())) return {};
  Orbit trial = orbit;
  trial.problem.periods.multiple = 1;
  trial.resolution = {{least_cells, season_edges(orbit.problem, orbit.settings)}};
  const Timetable timetable = trial.timetable();
  const auto segments = static_cast<int>(timetable.stops.size()) / (least_cells + 2);
  double longest = 0;
  for (const Stop& stop : timetable.stops) longest = std::max(longest, least_cells * stop.width);
  EarlyLife life{.longest_gap = timetable.period / least_gaps};
  const auto cells = [&] {
    const double most = std::max(most_first_gaps / segments, least_cells);
    return static_cast<int>(
        std::clamp(std::ceil((longest / life.longest_gap) - 1e-6), 1.0 * least_cells, most));
  };
  trial.resolution.lattice.cells = cells();
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (!breeds_between_pulses(orbit.description().populations[p])) continue;
    try {
      watch_newborns(trial, p, life);
    } catch (const ComputationError&) {
      continue;  // Whoever needs these lives will say why they cannot be followed.
    }
  }
  return {segments == 1 ? aligned(cells(), life.first_event / longest) : cells(),
          trial.resolution.lattice.edges};
}

bool can_halve_cells(const Orbit& orbit, double share) {
  constexpr double most_stops = 4100;
  constexpr double most_lines = 1100;  // of an absent population, whose lives fill a matrix
  constexpr double most_work = 2e6;    // nodes times stops
  if (!has_nodes(orbit.description())) return false;
  const Timetable timetable = orbit.timetable();
  const double stops = 2.0 * static_cast<double>(timetable.stops.size());
  double nodes = 0;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    if (!orbit.has_chains() && 2 * timetable.lines(p) > most_lines) return false;
    if (2 * std::ssize(chain.classes) > max_classes) return false;
    nodes +=
        2.0 * static_cast<double>(std::ranges::count(chain.classes, false, &YearClass::is_dead));
  }
  return stops <= most_stops && nodes * stops <= share * most_work;
}

Orbit with_finer_cells(const Orbit& orbit) {
  Orbit fine = orbit;
  fine.resolution.lattice.cells *= 2;
  const Timetable before = orbit.timetable();
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Population& slots = orbit.description().populations[p];
    if (!orbit.chains[p].is_present() || !breeds_between_pulses(slots)) continue;
    fine.chains[p] =
        finer_chain(orbit.chains[p], before, p, static_cast<int>(slots.newborns.size()));
  }
  return fine;
}

}  // namespace pspm::shooting
