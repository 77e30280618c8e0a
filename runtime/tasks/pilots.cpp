#include "runtime/tasks/pilots.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <utility>

#include "runtime/steady/members.hpp"
#include "runtime/tasks/birth_nodes.hpp"
#include "runtime/tasks/near.hpp"

namespace pspm::tasks {
namespace {

using Findings = std::vector<Finding>;
using simulation::BirthTally;

constexpr std::size_t most_rows = 64;
/// A value counts as at least this share of the largest of its column so far.
constexpr double least_share = 1e-2;
constexpr double rough_tolerance = 1e-2;
/// Where parameters vary, the ranges are this much wider than at the values tried.
constexpr double margin_for_ranges = 0.1;

/// Both ends and the middle of the diagonal of these ranges.
std::vector<Settings> samples_of(const Context& context, const std::vector<Range>& ranges) {
  const Description& model = context.description();
  std::vector<Settings> samples(ranges.empty() ? 1 : 3, context.settings());
  for (const Range& range : ranges) {
    const double from = range.listed.empty() ? range.from : std::ranges::min(range.listed);
    const double to = range.listed.empty() ? range.to : std::ranges::max(range.listed);
    const auto parameter = model.find_parameter(range.name);
    const auto column = model.find_column(range.name);
    for (int i = 0; i < 3; ++i) {
      const double value = std::lerp(from, to, i / 2.0);
      if (parameter && !model.parameters[*parameter].shapes_model) {
        samples[i].set_parameter(*parameter, value);
      } else if (column && *column < std::ssize(model.environment)) {
        samples[i].set_initial(*column, value);
      }
    }
  }
  return samples;
}

/// A pilot that does `work` at each sample. One that fails leaves the others.
void choose_over(Context& context, const std::vector<Settings>& samples,
                 const std::function<void(const Settings&, BirthTally&, bool, Findings&)>& work,
                 const Pilot& sketch = {}) {
  const auto pilot = [&](BirthTally& tally, bool is_rough) {
    Findings found;
    for (const Settings& settings : samples) {
      try {
        work(settings, tally, is_rough, found);
      } catch (const ComputationError&) {
        if (found.empty() && &settings == &samples.back()) throw;
      }
    }
    return found;
  };
  choose_birth_nodes(context, pilot, samples.size() == 1 ? 0 : margin_for_ranges, sketch);
}

void add_lives(const std::vector<LifeHistory>& lives, BirthTally& tally) {
  for (const LifeHistory& life : lives) {
    double before = 0;
    for (std::size_t i = 0; i < life.rows.size(); ++i) {
      const LifeHistory::Row& row = life.rows[i];
      tally.add(life.population, life.share * (row.offspring - before),
                [&](int definition) { return row.definitions[definition]; });
      before = row.offspring;
    }
  }
}

void add_columns(const Description& model, const std::vector<double>& columns,
                 const std::vector<double>& floors, Findings& found) {
  for (std::size_t i = 0; i < columns.size(); ++i)
    found.push_back({columns[i], floors[i], model.columns[i].is_extreme});
}

/// The lives of a rare population in this environment, if it has any.
void add_rare_lives(const SteadyStateSolver& solver, Settings settings, int population,
                    const std::vector<double>& environment, BirthTally& tally) {
  for (int i = 0; i < std::ssize(environment); ++i) settings.set_initial(i, environment[i]);
  try {
    const GrowthOptions options{.tolerance = rough_tolerance, .lives_only = true};
    add_lives(solver.growth(settings, population, options).life_histories, tally);
  } catch (const ComputationError&) {
    return;
  }
}

void add_equilibrium(const SteadyState& state, const SteadyStateSolver& solver, BirthTally& tally,
                     Findings& found) {
  const Description& model = state.model()->description();
  const std::vector<double> columns = state.columns();
  // What is zero but for rounding has no relative error.
  double largest = 0;
  for (const double value : columns)
    largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : largest;
  add_columns(model, columns, std::vector(columns.size(), 1e-9 * largest), found);
  if (std::ranges::any_of(model.populations, &Population::is_signed))
    add_lives(state.life_histories(), tally);
  for (const Member member : absent_members(state)) {
    if (member.kind != Member::Kind::population) continue;
    // Only the sign is printed, so this needs its digits only near zero.
    const double invasion = state.membership().invasion(member);
    found.push_back({invasion, std::max(1.0, 1e3 * invasion * invasion)});
    if (model.populations[member.index].is_signed() && invasion < 1)
      add_rare_lives(solver, state.settings(), member.index, state.environment(), tally);
  }
}

/// Searches for the equilibria in the first pilot, and once the ranges are known. Other
/// pilots start from the last states.
class Follower {
 public:
  std::vector<SteadyStatePtr> states_at(const Context& context, const SearchPlan& plan,
                                        const Settings& settings, bool is_rough) {
    auto& [states, was_rough] = last_[&settings];
    const bool searches = std::exchange(was_rough, is_rough) != is_rough;
    for (SteadyStatePtr& state : states)
      state = searches ? nullptr : near(*state, *plan.solver, settings);
    if (states.empty() || std::ranges::count(states, nullptr) > 0) {
      states.clear();
      states =
          search::find_equilibria(context.model(), *plan.solver, settings, plan.options).states;
    }
    return states;
  }

 private:
  static SteadyStatePtr near(const SteadyState& state, const SteadyStateSolver& solver,
                             const Settings& settings) {
    constexpr double cohorts_in_a_generation = 8;
    double generation = 0;
    for (const LifeHistory& life : state.life_histories())
      generation = std::max(generation, life.generation_time());
    if (std::ranges::count(present_members(state), Member::Kind::population, &Member::kind) == 0)
      return solver.solve_empty(settings, state.environment());
    return generation > 0
               ? solver.solve_near(settings, state.state(generation / cohorts_in_a_generation))
               : nullptr;
  }

  struct Last {
    std::vector<SteadyStatePtr> states;
    bool was_rough = true;
  };
  std::map<const Settings*, Last> last_;
};

void add_eigenvalue(const SteadyState& state, double tolerance, Findings& found) {
  const Spectrum spectrum = state.linearisation().spectrum(1, tolerance);
  if (spectrum.values.empty()) return;
  const std::complex<double> first = spectrum.values[0];
  found.push_back({first.real(), std::abs(first)});
  found.push_back({std::abs(first.imag()), std::abs(first)});
}

void choose_for_equilibria(Context& context, const EquilibriumChoice& choice,
                           const std::vector<Settings>& samples, bool with_eigenvalues = false) {
  Follower follower;
  const auto work = [&](const Settings& settings, BirthTally& tally, bool is_rough,
                        Findings& found) {
    const Description& model = context.description();
    SearchPlan plan = plan_search(context, choice);
    plan.options.tolerance = is_rough ? rough_tolerance : context.tolerance() / 4;
    plan.options.refine = false;
    const auto states = follower.states_at(context, plan, settings, is_rough);
    for (const SteadyStatePtr& coarse : states) {
      const SteadyStatePtr state = is_rough ? coarse : coarse->refined(plan.options.tolerance);
      add_equilibrium(*state, *plan.solver, tally, found);
      if (with_eigenvalues && !is_rough) add_eigenvalue(*state, plan.options.tolerance, found);
    }
    for (int p = 0; p < std::ssize(model.populations); ++p) {
      const auto has_it = [&](const SteadyStatePtr& state) {
        return state->coordinate_of({Member::Kind::population, p}).has_value();
      };
      if (model.populations[p].is_signed() && std::ranges::none_of(states, has_it))
        add_rare_lives(*plan.solver, settings, p, {}, tally);
    }
  };
  // A search is slow while most offspring lie outside the nodes.
  const auto sketch = [&](BirthTally& tally, bool /*is_rough*/) {
    const SearchPlan plan = plan_search(context, choice);
    for (int p = 0; p < std::ssize(context.description().populations); ++p) {
      if (context.description().populations[p].is_signed())
        add_rare_lives(*plan.solver, samples[samples.size() / 2], p, {}, tally);
    }
    return Findings();
  };
  choose_over(context, samples, work, sketch);
}

void choose_for_growth(Context& context, const GrowthRequest& request) {
  choose_over(context, samples_of(context, request.vary),
              [&](const Settings& settings, BirthTally& tally, bool is_rough, Findings& found) {
                const SearchPlan plan = plan_search(context, request.choice);
                for (int p = 0; p < std::ssize(context.description().populations); ++p) {
                  if (is_rough) add_rare_lives(*plan.solver, settings, p, {}, tally);
                  const Growth growth = plan.solver->growth(
                      settings, p,
                      {.density = request.density,
                       .sensitivities = request.sensitivity && !is_rough,
                       .tolerance = is_rough ? rough_tolerance : context.tolerance() / 4});
                  add_lives(growth.life_histories, tally);
                  found.push_back({growth.rate, 0.1 / growth.generation_time});
                  found.push_back({growth.lifetime_offspring});
                  found.push_back({growth.generation_time});
                  for (const double slope : growth.sensitivities)
                    found.push_back({slope, 1e-3 / growth.generation_time});
                }
              });
}

/// Runs at one cohort interval for all numbers of nodes, so that its error hides no difference.
class Runner {
 public:
  /// The rows, as far as the run gets.
  std::vector<std::vector<double>> rows_of(const simulation::SeriesRequest& series,
                                           BirthTally& tally, bool is_rough) {
    const double until = series.times.until();
    std::optional<State> start;
    if (series.start) start = series.start(interval_ > 0 ? interval_ : std::max(until, 1.0) / 100);
    const double duration = until - (start ? start->time : 0);
    if (interval_ == 0 && duration > 0) {
      interval_ = series.cohort_interval.value_or(simulation::choose_cohort_interval(
          series.model, series.settings, series.tolerance, duration, start ? &*start : nullptr));
    }
    std::vector<std::vector<double>> rows;
    if (!(duration > 0)) return rows;
    simulation::Simulator simulator(series.model, series.settings,
                                    {.tolerance = is_rough ? rough_tolerance : series.tolerance / 4,
                                     .cohort_interval = (is_rough ? 2 : 1) * interval_,
                                     .tally = &tally});
    const std::size_t stride = (series.times.size() / most_rows) + 1;
    try {
      start ? simulator.start(*start) : simulator.start();
      for (std::size_t row = (series.times.size() - 1) % stride; row < series.times.size();
           row += stride) {
        simulator.advance(series.times[row]);
        rows.push_back(simulator.columns());
      }
    } catch (const ComputationError&) {
      if (rows.empty()) throw;
    }
    return rows;
  }

 private:
  double interval_ = 0;
};

/// A sweep does not print where in its cycle a run ends, so only means are compared.
void choose_for_sweep(Context& context, const SweepRequest& request) {
  if (request.slurm || !(request.until > 0)) return;
  Runner runner;
  choose_over(context, samples_of(context, request.vary),
              [&](const Settings& settings, BirthTally& tally, bool is_rough, Findings& found) {
                const double every = request.until / most_rows;
                const auto rows =
                    runner.rows_of({.model = context.model(),
                                    .settings = settings,
                                    .times = simulation::RowTimes(every, request.until, every),
                                    .tolerance = context.tolerance(),
                                    .cohort_interval = request.cohort_interval},
                                   tally, is_rough);
                std::vector<double> means(context.description().columns.size());
                std::vector<double> floors = means;
                for (std::size_t r = 0; r < rows.size(); ++r) {
                  const double window = std::sin(std::numbers::pi * (static_cast<double>(r) + 0.5) /
                                                 static_cast<double>(rows.size()));
                  for (std::size_t i = 0; i < means.size(); ++i) {
                    means[i] += window * window * rows[r][i];
                    floors[i] += std::abs(rows[r][i]);
                  }
                }
                add_columns(context.description(), means, floors, found);
              });
}

}  // namespace

void choose_nodes_for_series(Context& context,
                             const std::function<simulation::SeriesRequest()>& plan,
                             double margin) {
  Runner runner;
  choose_birth_nodes(
      context,
      [&](BirthTally& tally, bool is_rough) {
        Findings found;
        std::vector<double> floors(context.description().columns.size());
        for (const std::vector<double>& row : runner.rows_of(plan(), tally, is_rough)) {
          for (std::size_t i = 0; i < row.size(); ++i)
            floors[i] = std::fmax(floors[i] / 2, least_share * std::abs(row[i]));
          add_columns(context.description(), row, floors, found);
        }
        return found;
      },
      margin);
}

void choose_nodes_for_fit(Context& context, const EquilibriumChoice& choice,
                          const Settings& settings, const fit::Observations& observations) {
  std::vector<double> times;
  for (const fit::Observation& cell : observations.cells) {
    const fit::Quantity& quantity = observations.series[cell.series].quantity;
    if (!quantity.is_of_life()) {
      times.push_back(cell.at);
      continue;
    }
    const Population& own = context.description().populations[quantity.population];
    if (own.newborns[quantity.newborn].is_node) {
      throw InputError(cell.place + ": the newborns of '" + own.label.name +
                       "' have a range of states, so there is no one life for data by age to fit");
    }
  }
  if (times.empty()) {
    choose_for_equilibria(context, choice, {settings});
    return;
  }
  std::ranges::sort(times);
  times.erase(std::ranges::unique(times).begin(), times.end());
  choose_nodes_for_series(
      context,
      [&] {
        return simulation::SeriesRequest{.model = context.model(),
                                         .settings = settings,
                                         .times = simulation::RowTimes(times),
                                         .tolerance = context.tolerance()};
      },
      margin_for_ranges);
}

void choose_nodes_for(const Command& command, Context& context) {
  if (const auto* request = std::get_if<EquilibriumRequest>(&command))
    choose_for_equilibria(context, request->choice, {context.settings()});
  if (const auto* request = std::get_if<StabilityRequest>(&command))
    choose_for_equilibria(context, request->choice, {context.settings()}, true);
  if (const auto* request = std::get_if<LifeRequest>(&command))
    choose_for_equilibria(context, request->choice, {context.settings()});
  if (const auto* request = std::get_if<ContinueRequest>(&command))
    choose_for_equilibria(context, request->choice, samples_of(context, request->vary));
  if (const auto* request = std::get_if<EvolveRequest>(&command)) {
    std::vector<Range> ranges = request->traits;
    if (request->vary) ranges.push_back(*request->vary);
    choose_for_equilibria(context, request->choice, samples_of(context, ranges));
  }
  if (const auto* request = std::get_if<GrowthRequest>(&command))
    choose_for_growth(context, *request);
  if (const auto* request = std::get_if<SweepRequest>(&command))
    choose_for_sweep(context, *request);
}

}  // namespace pspm::tasks
