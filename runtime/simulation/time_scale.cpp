#include "runtime/simulation/time_scale.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/instant.hpp"
#include "runtime/simulation/start.hpp"
#include "runtime/simulation/states.hpp"

namespace pspm::simulation {
namespace {

/// The coarsest cohort interval, as a share of the time scale.
constexpr double coarsest_share = 0.5;
constexpr double coarsest_tolerance = 1e-2;
/// However slow or fast the model seems at first, the coarsest run has so many cohort intervals.
constexpr double fewest_intervals = 8;
constexpr double most_intervals = 2e4;
/// If there would be more intervals than this, a pilot runs for so many of them, and goes on while
/// life gets slower by the last factor.
constexpr double few_intervals = 200;
constexpr double pilot_intervals = 8;
constexpr double least_slowing = 2;
/// The share of the duration by which newborns are aged, to see their thresholds come closer.
constexpr double probe_share = 1e-7;

/// Each `add` offers a rate, and the least above zero counts.
struct Slowest {
  double rate = 0;

  void add(double other) {
    if (std::isfinite(other) && other > 0 && (rate == 0 || other < rate)) rate = other;
  }
};

/// The fastest of: dying, the slowest relative change of a state, and getting to the last
/// threshold. The frame holds the cohorts a little older.
double pace_of_life(const Frame& frame, const Cohorts& cohorts, std::size_t row, double aged_by) {
  Slowest growth;
  for (std::size_t k = 1; k < cohorts.model->states.size(); ++k) {
    growth.add(std::abs(cohorts.rates[k + 1][row] / cohorts.state(k)[row]));
  }
  Slowest approach;
  for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
    const double distance = cohorts.tracks[j].distance[row];
    approach.add((distance - frame[cohorts.model->jumps[j].distance][row]) / distance / aged_by);
  }
  return std::max({growth.rate, approach.rate, -cohorts.rates[0][row]});
}

double mean_mortality(const Cohorts& cohorts) {
  double deaths = 0;
  double total = 0;
  for (std::size_t row = 0; row < cohorts.size(); ++row) {
    const double density = cohorts.weight[row] * std::exp(cohorts.log_density()[row]);
    deaths -= density * cohorts.rates[0][row];
    total += density;
  }
  return total > 0 ? deaths / total : 0;
}

double fastest_pace(Train& train, double aged_by) {
  for (const Cohorts& cohorts : train.populations) {
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
      double* state = train.frame[cohorts.model->states[k].value];
      for (std::size_t row = 0; row < cohorts.size(); ++row) {
        state[row] += aged_by * cohorts.rates[k + 1][row];
      }
    }
  }
  train.run_rates();
  double pace = 0;
  for (const Cohorts& cohorts : train.populations) {
    pace = std::max(pace, mean_mortality(cohorts));
    // The outermost nodes at birth stand for hardly anybody, so the middle one speaks for all.
    Values of_nodes;
    for (std::size_t kind = 0; kind < cohorts.sources.size(); ++kind) {
      const Index row = cohorts.nodes[cohorts.sources[kind].node].row();
      const double own = pace_of_life(train.frame, cohorts, row, aged_by);
      if (cohorts.model->newborns[kind].is_node) {
        of_nodes.push_back(own);
      } else {
        pace = std::max(pace, own);
      }
    }
    std::ranges::sort(of_nodes);
    if (!of_nodes.empty()) pace = std::max(pace, of_nodes[of_nodes.size() / 2]);
  }
  return pace;
}

/// Throws `ComputationError`.
double interval_at(const ModelPtr& model, const Settings& settings, const State* start,
                   double duration) {
  Train train(model, settings,
              {.tolerance = coarsest_tolerance, .cohort_interval = duration / fewest_intervals});
  train.clear();
  if (start != nullptr) {
    restore(train, *start);
  } else {
    add_initial_cohorts(train);
  }
  resolve_discontinuity(train, true);
  return std::fmin(coarsest_share / fastest_pace(train, probe_share * duration), train.interval);
}

/// Lengthens the interval for as long as life slows down, as it does after a crowded start.
void outlast_start(const ModelPtr& model, const Settings& settings, const State* start,
                   double duration, double& interval) {
  State state;
  while (interval * few_intervals < duration) {
    Simulator pilot(model, settings,
                    {.tolerance = coarsest_tolerance, .cohort_interval = interval});
    start != nullptr ? pilot.start(*start) : pilot.start();
    pilot.advance(pilot.time() + (pilot_intervals * interval));
    state = pilot.state();
    start = &state;
    const double later = interval_at(model, settings, start, duration);
    if (!(later > least_slowing * interval)) return;
    interval = later;
  }
}

}  // namespace

SimulationOptions coarsest_options(const ModelPtr& model, const Settings& settings,
                                   const State* start, double duration) {
  double interval = duration / fewest_intervals;
  try {
    interval = interval_at(model, settings, start, duration);
    if (interval > 0) outlast_start(model, settings, start, duration, interval);
  } catch (const ComputationError&) {  // NOLINT(bugprone-empty-catch): the run will report it.
  }
  return {.tolerance = coarsest_tolerance,
          .cohort_interval = std::max(interval, duration / most_intervals)};
}

}  // namespace pspm::simulation
