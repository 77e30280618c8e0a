#include "runtime/studies/bifurcation/parameter_features.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/frame.hpp"

namespace pspm::bifurcation {
namespace {

constexpr int samples = 40;
/// A bend is abrupt if it is this many times the usual one, and more than rounding.
constexpr double abrupt = 10;
constexpr double rounding = 1e-7;

/// The rates of the environment, what its pulses do, and the weighted sums of individuals' rates.
std::vector<double> summary_of(Frame& frame) {
  const Description& model = frame.description();
  std::vector<double> values;
  frame.run(Task::life);
  for (const EnvironmentState& state : model.environment)
    values.push_back(frame[state.stays_zero ? state.relative_rate : state.rate]);
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const Population& population = model.populations[p];
    const auto add = [&](Column column) {
      double& sum = values.emplace_back();
      for (std::size_t i = 0; i < frame.size(p); ++i)
        sum += frame[population.factor][i] * frame[column][i];
    };
    add(population.mortality);
    add(population.fecundity);
    for (const IndividualState& state : population.states) add(state.rate);
    for (const IndividualJump& jump : population.jumps) add(jump.distance);
  }
  if (!model.pulses.empty()) frame.run(Task::events);
  for (const EnvironmentPulse& pulse : model.pulses) {
    for (const auto& state : pulse.states) values.push_back(state ? frame[*state] : 0);
  }
  return values;
}

/// The steady state's points, each with its whole weight as its factor; a newborn for a population
/// that has none.
void load_points(const SteadyState& state, Frame& frame) {
  const Description& model = frame.description();
  if (!state.load(frame)) {
    const std::vector<double> environment = state.environment();
    for (std::size_t i = 0; i < environment.size(); ++i)
      frame[model.environment[i].value] = environment[i];
  }
  frame.run(Task::life);
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const Population& population = model.populations[p];
    for (std::size_t i = 0; i < frame.size(p); ++i) {
      frame[population.factor][i] *= std::exp(std::exchange(frame[population.log_density][i], 0));
    }
    if (frame.size(p) > 0) continue;
    frame.resize(p, 1);
    frame[population.factor][0] = 1e-100;
    for (std::size_t k = 0; k < population.states.size(); ++k)
      frame[population.states[k].value][0] = frame[population.newborns[0].states[k]];
  }
}

}  // namespace

double smooth_share(const SteadyState& state, int parameter, double from, double to) {
  Settings settings = state.settings();
  Frame frame(state.model(), settings);
  load_points(state, frame);
  std::vector<std::vector<double>> rows;
  for (int i = 0; i <= samples; ++i) {
    settings.set_parameter(parameter, std::lerp(from, to, 1.0 * i / samples));
    frame.set(settings);
    rows.push_back(summary_of(frame));
  }
  int first = samples;
  for (std::size_t k = 0; k < rows[0].size(); ++k) {
    std::vector<double> bends;
    double size = 0;
    for (int i = 1; i < samples; ++i) {
      bends.push_back(std::abs(rows[i - 1][k] - (2 * rows[i][k]) + rows[i + 1][k]));
      size = std::max(size, std::abs(rows[i][k]));
    }
    if (!std::ranges::all_of(bends, [](double bend) { return std::isfinite(bend); })) continue;
    std::vector<double> sorted = bends;
    std::ranges::sort(sorted);
    // A formula that bends less and less is no danger, so the usual bend is also that at the start.
    const double usual = std::max(sorted[samples / 4], bends[0] / abrupt);
    const auto is_abrupt = [&](double bend) {
      return bend > (abrupt * usual) + (rounding * size) && bend > 1e-2 * sorted.back();
    };
    first = std::min(first,
                     1 + static_cast<int>(std::ranges::find_if(bends, is_abrupt) - bends.begin()));
  }
  return std::max(first, 2) / (1.0 * samples);
}

}  // namespace pspm::bifurcation
