#include "runtime/simulation/train.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/simulation/branchless.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// Of the log density from one sample to the next.
constexpr double steepest_to_round = 1;
constexpr double most_unequal = 3;

/// From one end of an interval to the other. NaN unless it is closed and lies within one sheet.
double change_across(const Cohorts& cohorts, const Values& state, std::size_t node) {
  const Node& older = cohorts.nodes[node];
  if (!older.is_linked() || cohorts.nodes[node + 1].kind == Node::Kind::newborn) return NAN;
  const auto other = cohorts.row_in(cohorts.nodes[node + 1], cohorts.rows[older.row()].sheet);
  const bool is_half = older.rule == Rule::first || older.rule == Rule::second;
  return other ? (is_half ? 2 : 1) * (state[older.row()] - state[*other]) : NAN;
}

void mark_samples(const Cohorts& cohorts, Frame& frame) {
  const Population& population = *cohorts.model;
  if (population.needs_extents || !cohorts.has_segments() || cohorts.rule != Rule::cubic) return;
  std::vector<std::uint8_t>& samples = frame.samples(population.stage.population);
  samples.assign(cohorts.size(), 1);
  for (const std::size_t row : cohorts.points) samples[row] = 0;
  // Beside a steep fall in survival, rounding could make a sum negative.
  const double* log_density = cohorts.log_density().data();
  const double* weight = cohorts.weight.data();
  std::uint8_t* is_sample = samples.data();
  for (std::size_t row = 1; row < cohorts.size(); ++row) {
    const double fall = std::abs(log_density[row] - log_density[row - 1]);
    is_sample[row] &= static_cast<std::uint8_t>(all(fall < steepest_to_round,
                                                    weight[row] < most_unequal * weight[row - 1],
                                                    weight[row - 1] < most_unequal * weight[row]));
  }
}

}  // namespace

void load_rows(const Cohorts& cohorts, Frame& frame, std::size_t offset) {
  const Population& population = *cohorts.model;
  frame.resize(population.stage.population, offset + cohorts.size());
  std::ranges::copy(cohorts.log_density(), frame[population.log_density] + offset);
  std::ranges::copy(cohorts.weight, frame[population.factor] + offset);
  std::ranges::copy(cohorts.stage, frame[population.stage] + offset);
  for (std::size_t k = 0; k < population.states.size(); ++k) {
    std::ranges::copy(cohorts.state(k), frame[population.states[k].value] + offset);
  }
  for (std::size_t j = 0; j < population.jumps.size(); ++j) {
    std::ranges::copy(cohorts.tracks[j].side, frame[population.jumps[j].side] + offset);
  }
}

void read_rows(const Frame& frame, Cohorts& cohorts, std::size_t offset) {
  const Population& population = *cohorts.model;
  const std::size_t count = cohorts.size();
  const auto read = [&](Column column, Values& into) {
    std::copy_n(frame[column] + offset, count, into.begin());
  };
  const double* mortality = frame[population.mortality] + offset;
  std::transform(mortality, mortality + count, cohorts.rates[0].begin(), std::negate{});
  read(population.fecundity, cohorts.fecundity);
  for (std::size_t k = 1; k < population.states.size(); ++k) {
    if (population.states[k].has_rate) read(population.states[k].rate, cohorts.rates[k + 1]);
  }
  for (std::size_t j = 0; j < population.jumps.size(); ++j) {
    read(population.jumps[j].distance, cohorts.tracks[j].distance);
  }
  if (!std::exchange(cohorts.has_blends, false)) return;
  for (Row& row : cohorts.rows) row.is_blend = false;
}

void load_births(const Cohorts& cohorts, Frame& frame) {
  double births = cohorts.births;
  if (births_are_a_rate(*cohorts.model)) {
    // Offspring that points have at single instants make no rate, even when they are gathered.
    births = 0;
    for (const Source& source : cohorts.sources) {
      if (cohorts.is_spread) births += legal_births(*cohorts.model, source.rate_of_whens);
    }
  }
  frame[cohorts.model->births] = births;
}

void load_extents(const Cohorts& cohorts, double interval, Frame& frame) {
  if (!cohorts.model->needs_extents) return;
  const std::vector<Node>& nodes = cohorts.nodes;
  for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
    double* extents = frame[cohorts.model->states[k].extent];
    double older = NAN;
    double extent = 0;
    for (std::size_t index = 0; index < nodes.size(); ++index) {
      const Node& node = nodes[index];
      const double younger = change_across(cohorts, cohorts.state(k), index);
      // No cell reaches over a neighbour, so that of two nodes each sees the other alike.
      if (node.kind == Node::Kind::sample) {
        extent = std::isnan(older) || std::abs(younger) < std::abs(older) ? younger : older;
        if (std::isnan(extent)) extent = cohorts.rates[k + 1][node.row()] * interval;
      } else if (node.kind == Node::Kind::point) {
        extent = cohorts.rates[k + 1][node.row()] * node.label;
      }
      for (std::size_t r = 0; r < node.count; ++r) extents[node.rows[r]] = extent;
      older = younger;
    }
  }
}

Train::Train(const ModelPtr& compiled, const Settings& settings, SimulationOptions wanted)
    : frame(compiled, settings), model(&compiled->description()), options(std::move(wanted)) {}

void Train::clear() {
  time = 0;
  last_step = 0;
  interval = options.cohort_interval;
  lacks_slopes = false;
  effort = {};
  narrows = options.narrows;
  narrows.resize(model->populations.size());
  environment.clear();
  for (const EnvironmentState& state : model->environment) {
    environment.push_back(frame[state.initial.value]);
  }
  tracks.assign(model->jumps.size(),
                {.side = {natural}, .distance = {NAN}, .slope = {NAN}, .bend = {0}});
  conditions.assign(model->whens.size(), 1);
  usual_step = 0;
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

bool Train::is_tidy() const { return std::ranges::all_of(populations, &Cohorts::is_tidy); }

void Train::load() {
  load_environment(frame);
  for (Cohorts& cohorts : populations) {
    if (!cohorts.is_tidy) {
      cohorts.tidy();
      weigh(cohorts, interval);
    }
    load_rows(cohorts, frame);
    load_extents(cohorts, interval, frame);
    mark_samples(cohorts, frame);
    locate_fronts(cohorts, time, 0, frame);
    load_layers(cohorts, frame);
    load_births(cohorts, frame);
  }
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
  for (Cohorts& cohorts : populations) read_rows(frame, cohorts);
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

double Train::fineness() const { return std::pow(options.tolerance, 1.0 / order_of(*model)); }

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
