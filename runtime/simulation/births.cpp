#include "runtime/simulation/births.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/rules.hpp"

namespace pspm::simulation {
namespace {

bool is_born_continuously(const Train& train, const Population& population) {
  return population.has_fecundity ||
         (train.options.cohort_interval > 0 && breeds_at_whens(population));
}

}  // namespace

void close_cohorts(Cohorts& cohorts, double time) {
  if (!cohorts.is_open) return;
  Rows empty;
  std::size_t row = cohorts.closed();
  for (OpenCohort& open : cohorts.open) {
    if (time > cohorts.opened) open.was_empty = !(open.density > 0);
    if (!(open.density > 0)) empty.push_back(row);
    cohorts.log_density()[row] = cohorts.log_born[row] = std::log(open.density);
    cohorts.duration[row] = time - cohorts.opened;
    for (Track& track : cohorts.tracks) {
      // While newborns kept coming, its mean moved at half the speed of its members.
      track.slope[row] *= 2;
      track.bend[row] = 0;
    }
    ++row;
  }
  cohorts.is_open = false;
  cohorts.erase(empty);
}

void open_cohorts(Train& train) {
  for (Cohorts& cohorts : train.populations) {
    if (!is_born_continuously(train, *cohorts.model)) continue;
    const auto& newborns = cohorts.model->newborns;
    cohorts.open.resize(newborns.size());
    for (std::size_t kind = 0; kind < newborns.size(); ++kind) {
      OpenCohort& open = cohorts.open[kind];
      open.density = 0;
      open.origin = train.birth_state(newborns[kind]);
      open.moments.assign(open.origin.size(), 0);
      cohorts.append({.duration = train.options.cohort_interval,
                      .newborn = static_cast<int>(kind),
                      .states = open.origin});
    }
    cohorts.is_open = true;
    cohorts.opened = train.time;
  }
}

void close_cohorts(Train& train) {
  for (Cohorts& cohorts : train.populations) close_cohorts(cohorts, train.time);
}

bool mark_first_born(Train& train) {
  if (!train.has_extremes() || train.options.keep_cohorts) return false;
  std::vector<std::pair<Cohorts*, int>> first_born;
  for (Cohorts& cohorts : train.populations) {
    if (train.log_cutoff(cohorts) || cohorts.opened != train.time) continue;
    for (int kind = 0; kind < std::ssize(cohorts.open); ++kind) {
      if (cohorts.open[kind].was_empty &&
          train.frame[cohorts.model->newborns[kind].birth_rate] > 0) {
        first_born.emplace_back(&cohorts, kind);
      }
    }
  }
  for (const auto& [cohorts, kind] : first_born) {
    // The open cohorts are the last rows, so the marker goes in before them.
    const std::size_t open_row = cohorts->closed() + kind;
    cohorts->insert_copy(open_row, cohorts->closed());
    cohorts->duration[cohorts->closed() - 1] = 0;
    cohorts->open[kind].was_empty = false;
  }
  return !first_born.empty();
}

void add_newborns(const Train& train, Cohorts& cohorts, std::span<const double> densities) {
  for (int kind = 0; kind < std::ssize(densities); ++kind) {
    if (densities[kind] == 0) continue;
    cohorts.append({.density = densities[kind],
                    .newborn = kind,
                    .states = train.birth_state(cohorts.model->newborns[kind])});
  }
}

}  // namespace pspm::simulation
