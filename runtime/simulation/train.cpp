#include "runtime/simulation/train.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"
#include "runtime/simulation/shares.hpp"

namespace pspm::simulation {
namespace {

void load_extents(const Cohorts& cohorts, Frame& frame) {
  for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
    double* extent = frame[cohorts.model->states[k].extent];
    for (std::size_t row = 0; row < cohorts.closed(); ++row) {
      const double duration = cohorts.duration[row];
      extent[row] = duration > 0 ? spread(cohorts, row, cohorts.state(k)) : 0;
      if (std::isnan(extent[row])) extent[row] = cohorts.rates[k + 1][row] * duration;
    }
    for (std::size_t row = cohorts.closed(); row < cohorts.size(); ++row) {
      extent[row] = 2 * (cohorts.state(k)[row] - cohorts.open[row - cohorts.closed()].origin[k]);
    }
  }
}

void read_results(const Frame& frame, Cohorts& cohorts) {
  const Population& population = *cohorts.model;
  const std::size_t count = cohorts.size();
  const double* mortality = frame[population.mortality];
  std::transform(mortality, mortality + count, cohorts.rates[0].begin(), std::negate{});
  std::copy_n(frame[population.fecundity], count, cohorts.fecundity.begin());
  for (std::size_t k = 1; k < population.states.size(); ++k) {
    if (!population.states[k].has_rate) continue;
    std::copy_n(frame[population.states[k].rate], count, cohorts.rates[k + 1].begin());
  }
  for (std::size_t j = 0; j < population.jumps.size(); ++j) {
    std::copy_n(frame[population.jumps[j].distance], count, cohorts.tracks[j].distance.begin());
  }
}

}  // namespace

void load_shares(const Cohorts& cohorts, double elapsed, Frame& frame) {
  double* factor = frame[cohorts.model->factor];
  for_each_share(cohorts, elapsed, [&](const Crossing& crossing, double arrived, double passed) {
    factor[crossing.row] = arrived - passed;
    if (crossing.fatal) return;
    factor[crossing.row + 1] =
        passed > 0 ? passed * survival_beyond(cohorts, crossing, elapsed) : 0;
  });
}

void load(const Cohorts& cohorts, Frame& frame) {
  const Population& population = *cohorts.model;
  frame.resize(population.stage.population, cohorts.size());
  frame[population.births] = cohorts.births;
  std::ranges::copy(cohorts.log_density(), frame[population.log_density]);
  std::ranges::copy(cohorts.stage, frame[population.stage]);
  for (std::size_t k = 0; k < population.states.size(); ++k) {
    std::ranges::copy(cohorts.state(k), frame[population.states[k].value]);
  }
  for (std::size_t j = 0; j < population.jumps.size(); ++j) {
    std::ranges::copy(cohorts.tracks[j].side, frame[population.jumps[j].side]);
  }
  std::fill_n(frame[population.factor], cohorts.size(), 1.0);
  load_shares(cohorts, 0, frame);
  for (std::size_t row = cohorts.closed(); row < cohorts.size(); ++row) {
    frame[population.log_density][row] = 0;
    frame[population.factor][row] = cohorts.open[row - cohorts.closed()].density;
  }
  if (population.needs_extents) load_extents(cohorts, frame);
}

Train::Train(const ModelPtr& compiled, const Settings& settings, const SimulationOptions& wanted)
    : frame(compiled, settings), model(&compiled->description()), options(wanted) {}

void Train::clear() {
  time = 0;
  last_step = 0;
  effort = {};
  environment.clear();
  for (const EnvironmentState& state : model->environment) {
    environment.push_back(frame[state.initial.value]);
  }
  tracks.assign(model->jumps.size(),
                {.side = {natural}, .distance = {NAN}, .slope = {NAN}, .bend = {0}});
  populations.clear();
  for (const Population& population : model->populations) populations.emplace_back(population);
}

void Train::load_environment(Frame& into) const {
  into[model->time] = time;
  for (std::size_t k = 0; k < environment.size(); ++k) {
    into[model->environment[k].value] = environment[k];
  }
  for (std::size_t j = 0; j < tracks.size(); ++j) into[model->jumps[j].side] = tracks[j].side[0];
}

void Train::load() {
  load_environment(frame);
  for (const Cohorts& cohorts : populations) simulation::load(cohorts, frame);
}

void Train::run_rates() {
  frame.run(Task::rates);
  ++effort.evaluations;
  for (const Cohorts& cohorts : populations) effort.points += std::ssize(cohorts.stage);
}

void Train::read_results() {
  for (std::size_t j = 0; j < tracks.size(); ++j) {
    tracks[j].distance[0] = frame[model->jumps[j].distance];
  }
  for (Cohorts& cohorts : populations) simulation::read_results(frame, cohorts);
}

void Train::evaluate() {
  load();
  run_rates();
  read_results();
}

std::optional<double> Train::log_cutoff(const Cohorts& cohorts) const {
  const auto& cutoff = cohorts.model->cutoff;
  if (options.ignore_cutoff || !cutoff || !(frame[*cutoff] > 0)) return std::nullopt;
  return std::log(frame[*cutoff]);
}

bool Train::has_extremes() const {
  return std::ranges::any_of(model->columns, &Output::is_extreme);
}

Values Train::birth_state(const Newborn& newborn) const {
  Values states;
  states.reserve(newborn.states.size());
  for (const Scalar state : newborn.states) states.push_back(frame[state]);
  return states;
}

void Train::fail(Task task, const std::string& otherwise) {
  const double when = frame[model->time];
  if (const auto reason = explain_failure(frame, task)) throw ComputationError(*reason);
  throw ComputationError(fmt::format("{} at t = {:.6g}", otherwise, when));
}

}  // namespace pspm::simulation
