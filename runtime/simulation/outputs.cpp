#include "runtime/simulation/outputs.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// Makes real nodes of the edges of the segments, for the moment that the frame holds.
void find_edges(const Train& train, Cohorts& cohorts) {
  const Population& population = *cohorts.model;
  const Frame& frame = train.frame;
  std::copy_n(frame[population.log_density], cohorts.size(), cohorts.log_density().begin());
  for (std::size_t k = 0; k < population.states.size(); ++k) {
    std::copy_n(frame[population.states[k].value], cohorts.size(), cohorts.state(k).begin());
  }
  record_fronts(cohorts, train.time);
  std::vector<std::pair<Index, int>> newborns;
  for (int kind = 0; cohorts.is_open && kind < std::ssize(cohorts.sources); ++kind) {
    const Source& source = cohorts.sources[kind];
    if (frame[population.newborns[kind].birth_rate] > 0 || source.rate_of_whens > 0) {
      newborns.emplace_back(cohorts.nodes[source.node + 1].row(), kind);
    }
  }
  stand_still(cohorts);
  cut_off_the_vanished(cohorts, train.log_cutoff(cohorts));
  // Those who are being born are the young edge, even if there are none yet.
  for (const auto& [row, kind] : newborns) {
    const Index copy = cohorts.copy_row(cohorts, row);
    cohorts.log_density()[copy] = weightless;
    cohorts.rows[copy].is_point = true;
    cohorts.nodes.push_back(
        {.births = {}, .log_born = weightless, .rows = {copy}, .newborn = kind});
  }
  cohorts.tidy();
  weigh(cohorts, train.interval);
  for (std::size_t row = 0; row < cohorts.size(); ++row) {
    double& weight = cohorts.weight[row];
    if (weight == 0) weight = std::numeric_limits<double>::min();
    if (cohorts.rows[row].is_dead) weight = 0;
  }
  for (const Node& node : cohorts.nodes) {
    const double log_survival = cohorts.log_density()[node.row()] - node.log_born;
    if (node.kind == Node::Kind::point && log_survival < log_vanished)
      cohorts.weight[node.row()] = 0;
  }
}

/// The least of 0 and `sign` times each value, and the largest of `high` and their sizes.
std::pair<double, double> extremes(const double* values, std::size_t count, double sign,
                                   double high) {
  double low = 0;
#pragma omp simd reduction(min : low) reduction(max : high)
  for (std::size_t row = 0; row < count; ++row) {
    low = std::min(low, sign * values[row]);
    high = std::max(high, std::abs(values[row]));
  }
  return {low, high};
}

/// A row of a node's own whose value, times `sign`, is below `least`.
bool has_less(const Cohorts& cohorts, const double* values, double sign, double least) {
  return std::ranges::any_of(cohorts.nodes, [&](const Node& node) {
    // The outer end of a one-sided interval is extrapolated, as a ghost is.
    const bool is_real = !cohorts.rows[node.row()].is_dead && node.rule != Rule::second &&
                         (&node == cohorts.nodes.data() || (&node - 1)->rule != Rule::first);
    return is_real && sign * values[node.row()] < least;
  });
}

/// Runs the rates without the negative weights that a cubic can have.
void run_with_positive_weights(Train& train) {
  for (const Cohorts& cohorts : train.populations) {
    double* factor = train.frame[cohorts.model->factor];
    train.frame.samples(cohorts.model->stage.population).clear();
    for (std::size_t row = 0; row < cohorts.size(); ++row) factor[row] = std::max(factor[row], 0.0);
  }
  train.run_rates();
}

}  // namespace

Frame& Outputs::frame_of_extremes(const Train& train) {
  Frame& frame = frame_ ? *frame_ : frame_.emplace(model_, settings_);
  train.load_environment(frame);
  frame[train.model->time] = train.frame[train.model->time];
  for (const EnvironmentState& state : train.model->environment) {
    frame[state.value] = train.frame[state.value];
  }
  copies_ = train.populations;
  for (Cohorts& cohorts : copies_) {
    find_edges(train, cohorts);
    load_rows(cohorts, frame);
    load_extents(cohorts, train.interval, frame);
    frame[cohorts.model->births] = train.frame[cohorts.model->births];
  }
  return frame;
}

void Outputs::read(Train& train, Values& columns) {
  train.frame.run(Task::outputs);
  Frame* extremes = &train.frame;
  if (train.has_extremes() && std::ranges::any_of(train.populations, &Cohorts::has_segments)) {
    extremes = &frame_of_extremes(train);
    extremes->run(Task::outputs);
  }
  columns.clear();
  for (const Output& output : train.model->columns) {
    const double value =
        columns.emplace_back((output.is_extreme ? *extremes : train.frame)[output.value]);
    if (std::isfinite(value) || (output.may_be_empty && std::isnan(value))) continue;
    train.fail(Task::outputs,
               fmt::format("{}: '{}' is {}", output.label.place.text(), output.label.name,
                           std::isnan(value) ? "not a number" : "infinite"));
  }
}

PastStep::PastStep(const ModelPtr& model, const Settings& settings)
    : train_(model, settings, {}), system_(train_), outputs_(model, settings) {}

void PastStep::keep(const Train& train, const Interpolant& step) {
  train_.options = train.options;
  train_.time = train.time;
  train_.interval = train.interval;
  train_.usual_step = train.usual_step;
  train_.environment = train.environment;
  train_.tracks = train.tracks;
  train_.populations = train.populations;
  step_ = step;
  is_loaded_ = false;
}

void PastStep::columns_at(double time, Values& columns) {
  if (!is_loaded_) {
    train_.load();
    system_.begin();
    is_loaded_ = true;
  }
  const double elapsed = std::clamp(time - train_.time, 0.0, step_.size);
  step_.evaluate(elapsed, values_);
  system_.rates(elapsed, values_, rates_);
  outputs_.read(train_, columns);
}

void SignWatch::check(Train& train) {
  peaks_.resize(2 * train.populations.size());
  double* peak = peaks_.data();
  for (const Cohorts& cohorts : train.populations) {
    for (const bool is_mortality : {true, false}) {
      const double* values = is_mortality ? cohorts.rates[0].data() : cohorts.fecundity.data();
      const double sign = is_mortality ? -1 : 1;
      const auto [low, high] = extremes(values, cohorts.size(), sign, *peak);
      *peak++ = high;
      const double least = -std::min(train.options.tolerance, 1e-3) * high;
      if (low >= least || !has_less(cohorts, values, sign, least)) continue;
      run_with_positive_weights(train);
      const Column column = is_mortality ? cohorts.model->mortality : cohorts.model->fecundity;
      if (has_less(cohorts, train.frame[column], 1, least)) {
        train.fail(Task::rates, fmt::format("the {} of '{}' is negative",
                                            is_mortality ? "mortality" : "fecundity",
                                            cohorts.model->label.name));
      }
      train.evaluate();
    }
  }
}

}  // namespace pspm::simulation
