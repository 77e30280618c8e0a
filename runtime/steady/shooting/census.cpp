#include "runtime/steady/shooting/census.hpp"

#include <algorithm>
#include <utility>

#include "runtime/model/invariant.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

void read_row(const Pop& pop, const Numbers& values, Eigen::Index row, YearClass& record) {
  record.amount = dual(values, pop.index(Pop::amount, row));
  record.log_survival = dual(values, pop.index(Pop::log_survival, row));
  record.born = values(pop.index(Pop::born, row), 0);
  for (int s = 0; s < std::ssize(record.states); ++s) {
    record.states[s] = dual(values, pop.index(Pop::states + s, row));
  }
  record.stage = static_cast<int>(pop.marks(row, Pop::stage));
  const auto sides = pop.marks.row(row).tail(pop.marks.cols() - Pop::sides);
  record.sides.assign(sides.begin(), sides.end());
}

void write_row(Pop& pop, Numbers& values, const BirthCohort& cohort) {
  const YearClass& record = cohort.record;
  PSPM_ASSERT(std::ssize(record.states) + Pop::states == pop.fields);
  put(values, pop.index(Pop::amount, cohort.row), record.amount);
  put(values, pop.index(Pop::log_survival, cohort.row), record.log_survival);
  put(values, pop.index(Pop::born, cohort.row), {});
  for (int s = 0; s < std::ssize(record.states); ++s) {
    put(values, pop.index(Pop::states + s, cohort.row), record.states[s]);
  }
  auto marks = pop.marks.row(cohort.row);
  marks[Pop::stage] = record.stage;
  marks[Pop::is_node] = cohort.is_node ? 1 : 0;
  marks[Pop::remoteness] = cohort.remoteness;
  marks[Pop::first_log_survival] = record.log_survival.value;
  for (int i = 0; Pop::sides + i < marks.size(); ++i) {
    marks[Pop::sides + i] = record.sides.empty() ? natural : record.sides[i];
  }
}

/// Puts the numbers of the dead into their records, and returns the rows of the others.
std::vector<Eigen::Index> surviving_rows(Pop& pop, const Numbers& values) {
  std::vector<Eigen::Index> kept;
  for (Eigen::Index row = 0; row < pop.size(); ++row) {
    BirthCohort& cohort = pop.cohorts[pop.rows[row]];
    if (cohort.is_there()) {
      cohort.row = static_cast<int>(kept.size());
      kept.push_back(row);
    } else {
      read_row(pop, values, row, cohort.record);
      cohort.row = -1;
    }
  }
  return kept;
}

/// Returns how many numbers it has written.
Eigen::Index move_population(Pop& pop, const Numbers& from, Numbers& to, Eigen::Index at) {
  const Eigen::Index old_at = pop.at;
  const Eigen::Index old_size = pop.size();
  std::vector<Eigen::Index> kept;
  if (pop.has_dead) {
    kept = surviving_rows(pop, from);
    std::erase_if(pop.rows, [&](int cohort) { return pop.cohorts[cohort].row < 0; });
    pop.marks = pop.marks(kept, Eigen::indexing::all).eval();
  }
  const Eigen::Index staying = pop.size();
  for (const int cohort : pop.entering) {
    pop.cohorts[cohort].row = static_cast<int>(pop.size());
    pop.rows.push_back(cohort);
  }
  pop.at = at;
  pop.marks.conservativeResize(pop.size(), Eigen::NoChange);
  for (int field = 0; field < pop.fields; ++field) {
    const auto old = from.middleRows(old_at + (field * old_size), old_size);
    if (pop.has_dead) {
      to.middleRows(pop.index(field), staying) = old(kept, Eigen::indexing::all);
    } else {
      to.middleRows(pop.index(field), staying) = old;
    }
  }
  for (const int cohort : pop.entering) write_row(pop, to, pop.cohorts[cohort]);
  pop.entering.clear();
  pop.has_dead = false;
  return pop.fields * pop.size();
}

}  // namespace

int PopulationCensus::add(int line, YearClass record) {
  const int index = static_cast<int>(cohorts.size());
  BirthCohort& cohort =
      cohorts.emplace_back(BirthCohort{.record = std::move(record), .line = line});
  cohort.record.history = 0;
  cohort.record.born = 0;
  cohort.record.lumped = 0;
  if (cohort.record.gap.is_cut()) cuts.push_back(index);
  if (cohort.record.is_dead) {
    cohort.life = BirthCohort::Life::dead;
  } else if (!cohort.record.states.empty()) {
    enter(index, BirthCohort::Life::alive);
  }
  cohort.record.states.resize(fields - states);
  return index;
}

void PopulationCensus::enter(int cohort, BirthCohort::Life life) {
  PSPM_ASSERT(cohorts[cohort].life == BirthCohort::Life::unborn);
  cohorts[cohort].life = life;
  entering.push_back(cohort);
}

void PopulationCensus::kill(int cohort) {
  cohorts[cohort].life = BirthCohort::Life::dead;
  std::erase(waiting, cohort);
  has_dead = true;
}

void PopulationCensus::note_gap(int cohort) {
  std::erase(cuts, cohort);
  if (cohorts[cohort].record.gap.is_cut()) cuts.push_back(cohort);
}

Census::Census(const Description& description, bool with_tangents)
    : values(Numbers::Zero(std::ssize(description.environment), with_tangents ? 2 : 1)),
      variables(values.rows()),
      sides(description.jumps.size(), natural),
      conditions(description.whens.size(), 1) {
  for (const Population& population : description.populations) {
    Pop& pop = populations.emplace_back();
    pop.fields = Pop::states + static_cast<int>(population.states.size());
    pop.marks.resize(0, Pop::sides + std::ssize(population.jumps) + std::ssize(population.whens));
  }
}

void Census::lay_out() {
  const auto has_changed = [](const Pop& pop) { return pop.has_dead || !pop.entering.empty(); };
  Eigen::Index at = variables + tallies;
  if (std::ranges::none_of(populations, has_changed) && values.rows() >= at) return;
  Eigen::Index size = at;
  for (const Pop& pop : populations) {
    const auto is_there = [&](int cohort) { return pop.cohorts[cohort].is_there(); };
    const auto staying = pop.has_dead ? std::ranges::count_if(pop.rows, is_there) : pop.size();
    size += pop.fields * (staying + std::ssize(pop.entering));
  }
  Numbers moved(size, values.cols());
  const Eigen::Index shared = std::min(at, values.rows());
  moved.topRows(shared) = values.topRows(shared);
  moved.middleRows(shared, at - shared).setZero();
  for (Pop& pop : populations) at += move_population(pop, values, moved, at);
  PSPM_ASSERT(at == size);
  values.swap(moved);
}

YearClass Census::year_class(int population, int cohort) const {
  constexpr double least_log_survival = -600;  // Not far below this, the survival underflows.
  const Pop& pop = populations[population];
  const BirthCohort& own = pop.cohorts[cohort];
  YearClass result = own.record;
  if (own.row >= 0) read_row(pop, values, own.row, result);
  result.is_dead = !own.is_there() || result.log_survival.value < least_log_survival;
  if (!result.is_dead) return result;
  result.log_survival = {};
  std::ranges::fill(result.states, Dual{});
  result.stage = 0;
  result.sides.clear();
  result.history = 0;
  return result;
}

}  // namespace pspm::shooting
