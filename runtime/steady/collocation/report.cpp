#include "runtime/steady/collocation/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/march.hpp"
#include "runtime/steady/collocation/mesh.hpp"

#include "runtime/model/rules.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

/// An extreme is looked for on a mesh this many times finer than the solution's.
constexpr double extreme_sampling = 4;
/// A life history has at least about this many rows, for a smooth picture.
constexpr double history_rows = 200;
constexpr double most_cohorts = 2e5;

/// Adds points that count for extremes, and weigh nothing.
int append_tracers(Frame& frame, int population, const Life& life) {
  const Population& own = frame.description().populations[population];
  const int first = append(frame, population, life, 0);
  std::fill_n(frame[own.factor] + first, life.points(), 1e-300);
  std::fill_n(frame[own.log_density] + first, life.points(), -700);
  return first;
}

Life finer(const Life& life, double factor) {
  return remeshed(life, std::vector<double>(life.elements().size(), factor), true);
}

/// Runs a task other than life. Those add up the births from `fecundity` themselves, so for the
/// while the input holds only the rest.
void run_with_all_births(Frame& frame, Task task) {
  std::vector<std::pair<Scalar, double>> inputs;
  for (const Population& population : frame.description().populations) {
    if (!population.has_fecundity || !breeds_at_whens(population)) continue;
    const double births = inputs.emplace_back(population.births, frame[population.births]).second;
    frame[population.births] = 0;
    frame.run(Task::rates);
    double rest = births;
    for (const Newborn& newborn : population.newborns) {
      if (!newborn.is_immigrant) rest -= frame[newborn.birth_rate];
    }
    frame[population.births] = rest;
  }
  frame.run(task);
  for (const auto& [input, births] : inputs) frame[input] = births;
}

std::vector<double> read_columns(Frame& frame) {
  run_with_all_births(frame, Task::outputs);
  std::vector<double> values;
  for (const Output& column : frame.description().columns) values.push_back(frame[column.value]);
  return values;
}

void add_cohorts(const Life& life, double births, double interval,
                 std::vector<std::pair<double, Cohort>>& cohorts) {
  const std::vector<Element> elements = life.elements();
  const Eigen::Index states = life.values.rows() - 1;
  auto element = elements.begin();
  for (const Segment& segment : life.segments) {
    const auto end = element + segment.elements();
    const int count = static_cast<int>(std::ceil(segment.length / interval - 1e-9));
    for (int i = 0; i < count; ++i) {
      VectorXd total = VectorXd::Zero(states);
      double density = 0;
      for (int node = 0; node < nodes_per_element; ++node) {
        const double place = (i + radau().position[node]) / count;
        while (element + 1 != end && place > (element + 1)->from) ++element;
        const VectorXd values = life.at(*element, (place - element->from) / element->share);
        const double weight = radau().weight[node] * std::exp(values[states]);
        total += weight * values.head(states);
        density += weight;
      }
      total /= density;
      const double duration = segment.length / count;
      const double age = element->age + ((i + 0.5) / count - element->from) * segment.length;
      if (!std::isnormal(births * density)) continue;
      cohorts.emplace_back(age, Cohort{births * density * duration,
                                       duration,
                                       segment.stage,
                                       life.newborn,
                                       {total.begin(), total.end()}});
    }
    element = end;
  }
}

LifeHistory history(Frame& frame, const Resident& resident, const Life& coarse) {
  const Description& model = frame.description();
  const Population& population = model.populations[resident.population];
  const Life life = finer(coarse, history_rows / static_cast<double>(coarse.elements().size()));
  const int first = append(frame, resident.population, life, 0);
  frame.run(Task::life);
  run_with_all_births(frame, Task::definitions);
  LifeHistory result{resident.population, life.newborn, {}, resident.shares[life.newborn]};
  const auto read = [&](Column column, int point) { return frame[column][first + point]; };
  const auto survival = [&](int point, double age) {
    return std::exp(life.log_survival(point) + resident.loss * age);
  };
  double offspring = 0;
  const auto add_row = [&](int point, double age) {
    const auto states = life.values.col(point).head(life.values.rows() - 1);
    LifeHistory::Row row{survival(point, age),
                         offspring,
                         static_cast<int>(read(population.stage, point)),
                         {states.begin(), states.end()},
                         {}};
    for (const Definition& definition : model.definitions) {
      row.definitions.push_back(definition.population == resident.population
                                    ? read(definition.column, point)
                                    : std::nan(""));
    }
    result.rows.push_back(std::move(row));
  };
  int point = 0;
  double age = 0;
  for (const Segment& segment : life.segments) {
    for (const int when : segment.whens) {
      for (const Column kind : population.whens[when].effect.offspring)
        offspring += survival(point, age) * read(kind, point);
    }
    add_row(point, age);
    for (int i = 0; i < segment.elements(); ++i) {
      const double length = segment.length * (segment.cuts[i + 1] - segment.cuts[i]);
      for (int node = 0; node < nodes_per_element; ++node) {
        offspring += length * radau().weight[node] *
                     survival(point + 1 + node, age + length * radau().position[node]) *
                     read(population.fecundity, point + 1 + node);
      }
      point += nodes_per_element;
      age += length;
      if (length > 0) add_row(point, age);
    }
    ++point;
  }
  if (life.is_finite()) result.rows.back().survival = 0;
  frame.resize(resident.population, first);
  return result;
}

/// For each life that has no end, its population and its way on to infinite age.
std::vector<std::pair<int, Life>> limits_of(Frame& frame, const Community& community,
                                            double tolerance) {
  std::vector<std::pair<int, Life>> limits;
  for (const Resident& resident : community.residents) {
    for (const Life& life : resident.lives) {
      if (resident.births == 0 || life.is_finite()) continue;
      const March options{.population = resident.population, .tolerance = tolerance, .trait = {}};
      limits.emplace_back(resident.population, march_to_the_limit(frame, options, life));
    }
  }
  return limits;
}

std::vector<double> read_with_extremes(Frame& frame, const Community& community, double tolerance) {
  const Description& model = frame.description();
  const auto limits = limits_of(frame, community, tolerance);
  for (const Resident& resident : community.residents) {
    const double sampling = model.populations[resident.population].interacts ? 1 : extreme_sampling;
    for (const Life& life : resident.lives) {
      if (resident.births != 0) append_tracers(frame, resident.population, finer(life, sampling));
    }
  }
  std::vector<int> ends;
  for (const auto& [population, life] : limits)
    ends.push_back(append_tracers(frame, population, life) + life.points());
  std::vector<double> values = read_columns(frame);
  // An extreme that the last element of the way to infinite age still moves has no limit.
  for (std::size_t i = 0; i < limits.size(); ++i) {
    const auto& [population, life] = limits[i];
    if (!life.endless) continue;
    std::fill_n(frame[model.populations[population].factor] + ends[i] - nodes_per_element,
                nodes_per_element, 0.0);
  }
  const std::vector<double> earlier = read_columns(frame);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::abs(values[i]) > 1.001 * std::abs(earlier[i])) values[i] *= HUGE_VAL;
  }
  return values;
}

}  // namespace

std::vector<double> state_columns(Frame& frame, const Community& community, double tolerance) {
  const Description& model = frame.description();
  load(frame, community);
  std::vector<double> values = std::ranges::any_of(model.columns, &Output::is_extreme)
                                   ? read_with_extremes(frame, community, tolerance)
                                   : read_columns(frame);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (const Resident* resident = community.find(model.columns[i].births_of))
      values[i] = resident->born(model);
  }
  return values;
}

State as_cohorts(const Description& model, const Community& community, double interval) {
  State state{0, community.environment, std::vector<PopulationState>(model.populations.size())};
  for (const Resident& resident : community.residents) {
    std::vector<std::pair<double, Cohort>> cohorts;
    for (const Life& life : resident.lives) {
      const Element last = life.elements().back();
      const double births = resident.births * resident.shares[life.newborn];
      if (births < 0 && !model.populations[resident.population].is_signed()) continue;
      add_cohorts(life, births, std::max(interval, (last.age + last.length) / most_cohorts),
                  cohorts);
    }
    std::ranges::stable_sort(cohorts, std::greater{}, &std::pair<double, Cohort>::first);
    for (auto& entry : cohorts)
      state.populations[resident.population].cohorts.push_back(std::move(entry.second));
  }
  return state;
}

std::vector<LifeHistory> life_histories(Frame& frame, const Community& community,
                                        const std::vector<Resident>& residents) {
  load(frame, community);
  std::vector<LifeHistory> result;
  for (const Resident& resident : residents) {
    for (const Life& life : resident.lives) result.push_back(history(frame, resident, life));
  }
  return result;
}

void reject_negative_rates(const System& system) {
  const Description& model = system.frame().description();
  for (const System::Placed& placed : system.lives()) {
    for (const Definition& definition : model.definitions) {
      const bool is_mortality = definition.kind == Definition::Kind::mortality;
      if (definition.population != placed.population->factor.population) continue;
      if (!is_mortality && definition.kind != Definition::Kind::fecundity) continue;
      const Column column =
          is_mortality ? placed.population->mortality : placed.population->fecundity;
      const VectorXd terms = placed.time.cwiseProduct(
          VectorXd::Map(system.frame()[column] + placed.first, placed.time.size()));
      Eigen::Index point = 0;
      if (!(terms.minCoeff(&point) < -1e-6 * terms.cwiseAbs().sum())) continue;
      throw ComputationError(fmt::format(
          "{}: '{}' is negative ({:.6g}) at age {:.6g} in a steady state of {}",
          definition.label.place.text(), definition.label.name, terms[point] / placed.time[point],
          system.life(placed).values(0, point), placed.population->label.name));
    }
  }
}

}  // namespace pspm::collocation
