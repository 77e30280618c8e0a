#include "runtime/simulation/start.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/births.hpp"
#include "runtime/simulation/crossings.hpp"

namespace pspm::simulation {
namespace {

/// Gauss-Legendre nodes on 0..1, and their weights.
constexpr std::array nodes{0.1127016653792583, 0.5, 0.8872983346207417};
constexpr std::array node_weights{5.0 / 18, 8.0 / 18, 5.0 / 18};
/// Points at which a range is sampled for the speed of its individuals.
constexpr std::size_t speed_samples = 32;
constexpr double fewest_cells = 8;
/// A range of a state other than age has at least this many cells over the tolerance's square root.
constexpr double cells_for_tolerance = 0.5;
constexpr double most_cells_for_tolerance = 1e5;

/// Reads one `initial` line through a train in which nobody else lives.
class InitialLine {
 public:
  InitialLine(Train& train, const Population& population, const Initial& initial)
      : train_(&train), population_(&population), initial_(&initial) {}

  std::vector<Cohort> cohorts() {
    if (!initial_->over) return sample({0});
    over_ = *initial_->over;
    train_->load();
    train_->frame.run(Task::initial);
    from_ = train_->frame[initial_->from];
    to_ = train_->frame[initial_->to];
    if (!(from_ < to_) || !std::isfinite(to_ - from_)) {
      throw InputError(
          fmt::format("{}: the range {} .. {} must rise", initial_->place.text(), from_, to_));
    }
    const double speed = top_speed();
    Values edges = grid(cell_count(speed));
    cut_at_thresholds(edges);
    std::vector<Cohort> cells = integrate(edges, speed > 0 ? speed : 1);
    if (train_->has_extremes() && !train_->options.keep_cohorts) add_edges(cells);
    std::erase_if(cells, [](const Cohort& cell) { return cell.duration > 0 && cell.density == 0; });
    return cells;
  }

 private:
  /// Falling, so that the oldest or largest come first.
  [[nodiscard]] Values grid(std::size_t cells) const {
    Values edges;
    for (std::size_t k = 0; k <= cells; ++k) {
      edges.push_back(std::lerp(to_, from_, static_cast<double>(k) / static_cast<double>(cells)));
    }
    return edges;
  }

  std::vector<Cohort> sample(const Values& positions, bool must_be_valid = true) {
    Frame& frame = train_->frame;
    train_->load();
    frame.resize(population_->stage.population, positions.size());
    if (initial_->over) std::ranges::copy(positions, frame[population_->states[over_].value]);
    frame.run(Task::initial);
    std::vector<Cohort> points(positions.size());
    for (std::size_t row = 0; row < points.size(); ++row) {
      Cohort& point = points[row];
      point.density = frame[initial_->density][row];
      for (const Column state : initial_->states) point.states.push_back(frame[state][row]);
      if (must_be_valid) check(point);
    }
    return points;
  }

  void check(const Cohort& point) const {
    const std::string place = initial_->place.text();
    if (!(point.density >= 0) || std::isinf(point.density)) {
      throw ComputationError(fmt::format("{}: the initial density is {}", place, point.density));
    }
    for (std::size_t k = 0; k < point.states.size(); ++k) {
      if (std::isfinite(point.states[k])) continue;
      throw ComputationError(fmt::format("{}: the initial value of '{}' is {}", place,
                                         population_->states[k].label.name, point.states[k]));
    }
  }

  /// Individuals at these positions with their rates and distances, in their first stage.
  Cohorts evaluate(const Values& positions) {
    Cohorts points(*population_);
    for (Cohort& point : sample(positions, false)) {
      point.density *= (to_ - from_) / static_cast<double>(positions.size());
      if (!std::isfinite(point.density)) point.density = 0;
      points.append(point);
    }
    Cohorts& place = train_->populations[population_->stage.population];
    std::swap(points, place);
    train_->evaluate();
    std::swap(points, place);
    return points;
  }

  double top_speed() {
    double speed = 0;
    const Cohorts points = evaluate(grid(speed_samples));
    for (const double rate : points.rates[over_ + 1]) {
      if (std::isfinite(rate)) speed = std::max(speed, std::abs(rate));
    }
    return speed;
  }

  [[nodiscard]] std::size_t cell_count(double speed) const {
    const SimulationOptions& options = train_->options;
    double cells = fewest_cells;
    if (over_ != 0) {
      cells = std::clamp(cells_for_tolerance / std::sqrt(options.tolerance), cells,
                         most_cells_for_tolerance);
    }
    if (speed > 0) {
      const double by_time = (to_ - from_) / (speed * options.cohort_interval);
      // A state that hardly moves would otherwise ask for cells without end.
      cells = std::max(cells, over_ == 0 ? by_time : std::min(by_time, 16 * cells));
    }
    if (cells > static_cast<double>(max_cohorts)) {
      throw ComputationError(fmt::format("{}: this line needs more than {} cohorts, the limit",
                                         initial_->place.text(), max_cohorts));
    }
    return static_cast<std::size_t>(std::ceil(cells * (1 - 1e-12)));
  }

  /// Adds edges, so that no cell starts out astride a threshold.
  void cut_at_thresholds(Values& edges) {
    const Cohorts points = evaluate(edges);
    for (std::size_t j = 0; j < points.tracks.size(); ++j) {
      const Switch& jump = population_->jumps[j];
      const Values& distance = points.tracks[j].distance;
      for (std::size_t k = 0; k + 1 < points.size(); ++k) {
        const double side = jump.side_at(distance[k]);
        if (side == jump.side_at(distance[k + 1])) continue;
        const double share =
            (jump.level(side, distance[k + 1]) - distance[k]) / (distance[k + 1] - distance[k]);
        if (share > 0 && share < 1) edges.push_back(std::lerp(edges[k], edges[k + 1], share));
      }
    }
    std::ranges::sort(edges, std::greater{});
    const auto same = [&](double a, double b) { return a - b < 1e-12 * (to_ - from_); };
    edges.erase(std::ranges::unique(edges, same).begin(), edges.end());
  }

  std::vector<Cohort> integrate(const Values& edges, double speed) {
    std::vector<Cohort> cells(edges.size() - 1);
    for (Cohort& cell : cells) cell.states.resize(population_->states.size());
    for (std::size_t node = 0; node < nodes.size(); ++node) {
      Values positions;
      for (std::size_t k = 0; k < cells.size(); ++k) {
        positions.push_back(std::lerp(edges[k], edges[k + 1], nodes[node]));
      }
      const std::vector<Cohort> points = sample(positions);
      for (std::size_t k = 0; k < cells.size(); ++k) {
        Cohort& cell = cells[k];
        const double width = edges[k] - edges[k + 1];
        const double density = points[k].density * node_weights[node] * width;
        cell.duration = width / speed;
        if (density == 0) continue;
        cell.density += density;
        for (std::size_t s = 0; s < cell.states.size(); ++s) {
          cell.states[s] += (points[k].states[s] - cell.states[s]) * (density / cell.density);
        }
      }
    }
    return cells;
  }

  /// Weightless cohorts at the two ends, for `max` and `min`.
  void add_edges(std::vector<Cohort>& cells) {
    std::vector<Cohort> ends = sample({to_, from_}, false);
    for (Cohort& end : ends) end.density = 0;
    if (cells.back().density > 0) cells.push_back(ends[1]);
    if (cells.front().density > 0) cells.insert(cells.begin(), ends[0]);
  }

  Train* train_;
  const Population* population_;
  const Initial* initial_;
  std::size_t over_ = 0;
  double from_ = 0;
  double to_ = 0;
};

bool fits(const Cohort& cohort, const Population& population) {
  return cohort.states.size() == population.states.size() && cohort.stage >= 0 &&
         cohort.stage < std::max<std::ptrdiff_t>(std::ssize(population.stages), 1) &&
         cohort.newborn >= 0 && cohort.newborn < std::ssize(population.newborns);
}

}  // namespace

void add_initial_cohorts(Train& train) {
  std::vector<Cohorts> filled = train.populations;
  for (Cohorts& cohorts : filled) {
    for (const Initial& initial : cohorts.model->initials) {
      for (const Cohort& cohort : InitialLine(train, *cohorts.model, initial).cohorts()) {
        if (cohort.density > 0 || initial.over) cohorts.append(cohort);
      }
    }
  }
  train.populations = std::move(filled);
}

void restore(Train& train, const State& state) {
  if (state.environment.size() != train.environment.size() ||
      state.populations.size() != train.populations.size()) {
    throw InputError("the starting state belongs to another model");
  }
  train.time = state.time;
  train.environment = state.environment;
  for (std::size_t p = 0; p < state.populations.size(); ++p) {
    Cohorts& cohorts = train.populations[p];
    cohorts.births = state.populations[p].births;
    for (Cohort cohort : state.populations[p].cohorts) {
      if (!fits(cohort, *cohorts.model)) {
        throw InputError("a cohort of the starting state does not fit the model");
      }
      if (!(train.options.cohort_interval > 0)) cohort.duration = 0;
      cohorts.append(cohort);
    }
  }
}

std::vector<Cohorts> separate_copies(const Train& train) {
  std::vector<Cohorts> copies = train.populations;
  for (Cohorts& cohorts : copies) {
    close_cohorts(cohorts, train.time);
    dissolve_crossings(cohorts);
  }
  return copies;
}

State snapshot(const Train& train) {
  State state{.time = train.time, .environment = train.environment, .populations = {}};
  for (const Cohorts& cohorts : separate_copies(train)) {
    PopulationState& population = state.populations.emplace_back();
    population.births = cohorts.births;
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      Cohort& cohort = population.cohorts.emplace_back();
      cohort.density = std::exp(cohorts.log_density()[row]);
      cohort.duration = cohorts.duration[row];
      cohort.stage = static_cast<int>(cohorts.stage[row]);
      cohort.newborn = cohorts.newborn[row];
      for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
        cohort.states.push_back(cohorts.state(k)[row]);
      }
    }
  }
  return state;
}

}  // namespace pspm::simulation
