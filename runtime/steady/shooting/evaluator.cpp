#include "runtime/steady/shooting/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/invariant.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::shooting {
namespace {

using Pop = PopulationCensus;

Dual scale_of(const Pop& pop, const Numbers& values, const Numbers& weights) {
  if (!pop.total) return pop.scale.value == 0 ? Dual{rare_density, pop.scale.tangent} : pop.scale;
  Dual sum;
  for (Eigen::Index row = 0; row < pop.size(); ++row) {
    sum += dual(weights, row) * exp(dual(values, pop.index(Pop::log_survival, row)));
  }
  return Dual{*pop.total} / sum;
}

void copy_field(Frame& frame, Column column, const Pop& pop, const Numbers& values, int field) {
  const double* const source = values.data() + pop.index(field);
  std::copy_n(source, pop.size(), frame[column]);
  if (values.cols() > 1) std::copy_n(source + values.rows(), pop.size(), frame.tangent(column));
}

bool is_moving(const Pop& pop, int older) {
  const Gap& gap = pop.cohorts[older].record.gap;
  if (gap.is_fixed || !gap.front) return false;
  const int lagging = lagging_node(pop, older, *gap.front);
  return lagging >= 0 && pop.cohorts[lagging].row >= 0;
}

}  // namespace

Evaluator::Evaluator(ModelPtr model, const Settings& settings)
    : frame_(std::move(model), settings),
      scouted_(description().populations.size()),
      settings_(settings),
      quadratures_(scouted_.size()),
      places_(scouted_.size()),
      scales_(scouted_.size()) {
  if (std::ranges::any_of(description().populations, breeds_between_pulses)) {
    scouts_.emplace(frame_.model(), settings);
  }
}

bool Evaluator::set(const Settings& settings) {
  const auto same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  if (std::ranges::equal(settings.parameters, settings_.parameters, same)) return false;
  settings_ = settings;
  frame_.set(settings);
  if (scouts_) scouts_->set(settings);
  lookout_.reset();
  return true;
}

Lookout& Evaluator::lookout() {
  return lookout_ ? *lookout_ : lookout_.emplace(frame_, Task::rates);
}

void Evaluator::seed_parameter(int index) {
  frame_.seed_parameter(index);
  if (scouts_) scouts_->seed_parameter(index);
}

void Evaluator::arrange(const Census& census) {
  has_tangents_ = census.values.cols() > 1;
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    frame_[description().jumps[j].side] = census.sides[j];
    frame_.tangent(description().jumps[j].side) = 0;
  }
  for (int p = 0; p < std::ssize(census.populations); ++p) {
    const Population& slots = description().populations[p];
    const Pop& pop = census.populations[p];
    PSPM_ASSERT(pop.entering.empty() && !pop.has_dead);
    frame_.resize(p, pop.size());
    std::copy_n(pop.marks.col(Pop::stage).data(), pop.size(), frame_[slots.stage]);
    for (int j = 0; j < std::ssize(slots.jumps); ++j) {
      std::copy_n(pop.marks.col(Pop::sides + j).data(), pop.size(), frame_[slots.jumps[j].side]);
    }
  }
}

void Evaluator::put(Frame& frame, Scalar scalar, Dual number) const {
  frame[scalar] = number.value;
  if (has_tangents_) frame.tangent(scalar) = number.tangent;
}

void Evaluator::load_shared(Frame& frame, const Census& census, const Numbers& values,
                            Dual time) const {
  put(frame, description().time, time);
  for (int i = 0; i < census.variables; ++i) {
    put(frame, description().environment[i].value, dual(values, i));
  }
}

// A node's cell reaches halfway to each neighbour.
void Evaluator::load_extents(const Population& slots, const Pop& pop, const Numbers& values) {
  for (Eigen::Index row = 0; row < pop.size(); ++row) {
    const BirthCohort& node = pop.cohorts[pop.rows[row]];
    const auto row_of = [&](int cohort, int gap) -> Eigen::Index {
      const bool is_smooth =
          cohort >= 0 && pop.cohorts[cohort].row >= 0 && !pop.cohorts[gap].record.gap.is_cut();
      return is_smooth ? pop.cohorts[cohort].row : row;
    };
    const Eigen::Index older = row_of(node.older, node.older);
    const Eigen::Index younger = row_of(node.younger, pop.rows[row]);
    for (int s = 0; s < std::ssize(slots.states); ++s) {
      const Eigen::Index first = pop.index(Pop::states + s);
      const Dual extent = 0.5 * (dual(values, first + older) - dual(values, first + younger));
      frame_[slots.states[s].extent][row] = extent.value;
      if (has_tangents_) frame_.tangent(slots.states[s].extent)[row] = extent.tangent;
      if (s > 0) continue;
      const double inside = (values(first + row, 0) - values(first + younger, 0)) / 2;
      frame_[slots.offset][row] = extent.value > 0 ? inside / extent.value : 0.5;
    }
  }
}

void Evaluator::load(int population, const Pop& pop, const Numbers& values) {
  const Population& slots = description().populations[population];
  Quadrature& quadrature = quadratures_[population];
  quadrature.weigh(pop, values, static_cast<int>(slots.newborns.size()));
  const Numbers& weights = quadrature.weights;
  const Dual scale = scales_[population] = scale_of(pop, values, weights);
  if (!slots.has_fecundity) put(frame_, slots.births, scale * pop.births);
  Eigen::Map<Eigen::ArrayXd> factor(frame_[slots.factor], pop.size());
  factor = scale.value * weights.col(0);
  if (pop.residents == 0) factor.setConstant(scale.value);
  if (has_tangents_) {
    Eigen::Map<Eigen::ArrayXd>(frame_.tangent(slots.factor), pop.size()) =
        (scale.value * weights.col(1)) + (scale.tangent * weights.col(0));
  }
  copy_field(frame_, slots.log_density, pop, values, Pop::log_survival);
  for (int s = 0; s < std::ssize(slots.states); ++s) {
    copy_field(frame_, slots.states[s].value, pop, values, Pop::states + s);
  }
  if (slots.needs_extents && scouts_) load_extents(slots, pop, values);
}

void Evaluator::execute(Frame& frame, Task task) const {
  if (has_tangents_) {
    frame.run_with_tangents(task);
  } else {
    frame.run(task);
  }
}

void Evaluator::scout(const Census& census, const Numbers& values, Dual time) {
  Frame& frame = scouts_.value();
  load_shared(frame, census, values, time);
  for (int j = 0; j < std::ssize(description().jumps); ++j) {
    frame[description().jumps[j].side] = census.sides[j];
  }
  for (int p = 0; p < std::ssize(census.populations); ++p) {
    const Population& slots = description().populations[p];
    const Pop& pop = census.populations[p];
    frame.resize(p, scouted_[p].size());
    for (std::size_t i = 0; i < scouted_[p].size(); ++i) {
      const int row = pop.cohorts[scouted_[p][i]].row;
      frame[slots.factor][i] = 0;
      frame[slots.stage][i] = pop.marks(row, Pop::stage);
      for (int j = 0; j < std::ssize(slots.jumps); ++j) {
        frame[slots.jumps[j].side][i] = pop.marks(row, Pop::sides + j);
      }
      for (int s = 0; s < std::ssize(slots.states); ++s) {
        const Dual state = dual(values, pop.index(Pop::states + s, row));
        frame[slots.states[s].value][i] = state.value;
        if (has_tangents_) frame.tangent(slots.states[s].value)[i] = state.tangent;
      }
    }
  }
  execute(frame, Task::rates);
}

Dual Evaluator::lone_distance(const Census& census, Dual time, int population, int cohort,
                              int jump) {
  for (std::vector<int>& cohorts : scouted_) cohorts.clear();
  scouted_[population].push_back(cohort);
  scout(census, census.values, time);
  const Column distance = description().populations[population].jumps[jump].distance;
  Frame& frame = scouts_.value();
  return {frame[distance][0], has_tangents_ ? frame.tangent(distance)[0] : 0};
}

void Evaluator::cut_gaps(const Census& census, const Numbers& values, Dual time) {
  bool has_fronts = false;
  for (std::size_t p = 0; p < scouted_.size(); ++p) {
    const Pop& pop = census.populations[p];
    scouted_[p].clear();
    for (const int older : pop.cuts) {
      if (!is_moving(pop, older)) continue;
      scouted_[p].push_back(lagging_node(pop, older, pop.cohorts[older].record.gap.front.value()));
      has_fronts = true;
    }
  }
  if (has_fronts) scout(census, values, time);
  for (std::size_t p = 0; p < scouted_.size(); ++p) {
    const Pop& pop = census.populations[p];
    quadratures_[p].clear();
    places_[p].clear();
    std::size_t point = 0;
    for (const int older : pop.cuts) {
      const Gap& gap = pop.cohorts[older].record.gap;
      Dual& place = places_[p].emplace_back(gap.place);
      if (is_moving(pop, older)) {
        const Front& front = gap.front.value();
        const Column distance = description().populations[p].jumps[front.jump].distance;
        Frame& frame = scouts_.value();
        place = place_of(
            front, {frame[distance][point], has_tangents_ ? frame.tangent(distance)[point] : 0});
        ++point;
      } else if (!gap.is_fixed) {
        continue;
      }
      quadratures_[p].cut(pop, older, place);
    }
  }
}

void Evaluator::run(Task task, const Census& census, const Numbers& values, Dual time) {
  if (scouts_) cut_gaps(census, values, time);
  load_shared(frame_, census, values, time);
  for (int p = 0; p < std::ssize(census.populations); ++p) load(p, census.populations[p], values);
  execute(frame_, task);
}

void Evaluator::run_with_new_births(Task task, const Census& census) {
  for (std::size_t p = 0; p < census.populations.size(); ++p) {
    const Population& slots = description().populations[p];
    if (!slots.has_fecundity) put(frame_, slots.births, scales_[p] * census.populations[p].births);
  }
  execute(frame_, task);
}

Values Evaluator::mutant_birth(int population, int newborn, const Values& traits) {
  const Population& slots = description().populations[population];
  const std::vector<int> parameters = trait_parameters(description(), population);
  Settings mutant = settings_;
  int seeded = -1;
  for (std::size_t i = 0; i < traits.size(); ++i) {
    mutant.set_parameter(parameters[i], traits[i].value);
    if (traits[i].tangent != 0) seeded = parameters[i];
  }
  frame_.set(mutant);
  if (has_tangents_) frame_.seed_parameter(seeded);
  execute(frame_, Task::rates);
  Values states;
  for (const Scalar state : slots.newborns[newborn].states) states.push_back((*this)[state]);
  frame_.set(settings_);
  if (has_tangents_) frame_.seed_parameter(-1);
  return states;
}

}  // namespace pspm::shooting
