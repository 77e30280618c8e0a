#include "runtime/steady/shooting/split_cohorts.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <ranges>
#include <utility>

namespace pspm::shooting {
namespace {

/// Looks for thresholds between neighbouring nodes of one population.
class Caster {
 public:
  Caster(Evaluator& evaluator, const Timetable& timetable, Census& census, int population)
      : evaluator_(&evaluator),
        timetable_(&timetable),
        census_(&census),
        population_(population),
        slots_(&evaluator.description().populations[population]),
        points_(cohorts().size()) {
    for (std::size_t i = 0; i < evaluator.points(population).size(); ++i) {
      points_[evaluator.points(population)[i]] = i;
    }
  }

  void cast(std::vector<SplitCohort>& splits) {
    for (std::size_t old = 0; old < points_.size(); ++old) {
      const std::optional<std::size_t> young = next_node(old);
      const std::optional<Dual> place = young ? threshold(old, *young) : std::nullopt;
      if (!place) continue;
      // Each node's share of the births falls linearly to nothing at its neighbour.
      const Dual rest = Dual{1} - *place;
      const double span = birth(*young).time - birth(old).time;
      splits.push_back(split(*young, old, (span / 2 / birth(*young).width) * rest * rest));
      splits.push_back(split(old, *young, (span / 2 / birth(old).width) * *place * *place));
    }
  }

 private:
  std::vector<BirthCohort>& cohorts() { return census_->populations[population_].cohorts; }
  const Stop& birth(std::size_t cohort) {
    return timetable_->birth(population_, cohorts()[cohort].line);
  }

  /// The cohort of the next node of the same span between pulses, if both are alive.
  std::optional<std::size_t> next_node(std::size_t cohort) {
    const std::size_t next = cohort + slots_->newborns.size();
    if (next >= points_.size()) return std::nullopt;
    const BirthCohort& a = cohorts()[cohort];
    const BirthCohort& b = cohorts()[next];
    const bool is_next = a.life == BirthCohort::Life::alive && b.life == BirthCohort::Life::alive &&
                         a.is_tracer == b.is_tracer && birth(cohort).is_node &&
                         birth(next).is_node && &birth(next) == &birth(cohort) + 1;
    return is_next ? std::optional(next) : std::nullopt;
  }

  Dual distance(const IndividualJump& jump, std::size_t cohort) {
    return (*evaluator_)[jump.distance][points_[cohort]];
  }

  /// Where a jump lies between two nodes: 0 at the younger, 1 at the older.
  std::optional<Dual> threshold(std::size_t old, std::size_t young) {
    const int stage = std::min(cohorts()[old].stage, cohorts()[young].stage);
    for (const IndividualJump& jump : slots_->jumps) {
      const Dual near = distance(jump, young);
      const Dual far = distance(jump, old);
      if (stage > jump.last_stage || !std::isfinite(near.value + far.value) ||
          jump.side_at(near.value) == jump.side_at(far.value)) {
        continue;
      }
      const Dual gap = Dual{jump.level(jump.side_at(near.value), far.value)} - near;
      // Growth may change at the threshold, so the slope is best taken before it.
      if (const auto younger = next_node(young); younger && jump.in_rates) {
        const Dual place = gap / (near - distance(jump, *younger));
        if (place.value >= 0) return place.value <= 1 ? place : Dual{1};
      }
      return gap / (far - near);
    }
    return std::nullopt;
  }

  /// Splits off a share of a cohort, with the stage and the sides of another.
  SplitCohort split(std::size_t owner, std::size_t like, Dual share) {
    share = cohorts()[owner].split_bias * share;
    BirthCohort copy = cohorts()[owner];
    copy.stage = cohorts()[like].stage;
    copy.sides.clear();
    for (const IndividualJump& jump : slots_->jumps) {
      const double own = distance(jump, like).value;
      copy.sides.push_back(std::isnan(own) ? natural : jump.side_at(own));
    }
    Values& values = census_->values;
    const std::size_t from = std::exchange(copy.at, values.size());
    for (std::size_t i = 0; i < BirthCohort::states + slots_->states.size(); ++i) {
      values.push_back(values[from + i]);
    }
    const Dual whole = values[from + BirthCohort::amount];
    values[copy.at + BirthCohort::amount] = share * whole;
    values[from + BirthCohort::amount] = (Dual{1} - share) * whole;
    cohorts().push_back(std::move(copy));
    return {population_, owner, cohorts().size() - 1, share, whole};
  }

  Evaluator* evaluator_;
  const Timetable* timetable_;
  Census* census_;
  int population_;
  const Population* slots_;
  std::vector<std::size_t> points_;  ///< Of each cohort that is there.
};

void merge(const SplitCohort& split, std::size_t states, Census& census) {
  std::vector<BirthCohort>& cohorts = census.populations[split.population].cohorts;
  BirthCohort& owner = cohorts[split.owner];
  const BirthCohort& part = cohorts[split.cohort];
  Dual* own = &census.values[owner.at];
  const Dual* other = &census.values[part.at];
  const auto blend = [](Dual& a, Dual b, Dual share) { a += share * (b - a); };
  own[BirthCohort::amount] = split.whole;
  blend(own[BirthCohort::born], other[BirthCohort::born], split.share);
  for (std::size_t line = 0; line < owner.offspring.size(); ++line) {
    blend(owner.offspring[line], part.offspring[line], split.share);
  }
  const Dual left = owner.is_there() ? Dual{1} - split.share : Dual{};
  const Dual gained =
      part.is_there()
          ? split.share * exp(other[BirthCohort::log_survival] - own[BirthCohort::log_survival])
          : Dual{};
  owner.life = (left + gained).value > 0 ? BirthCohort::Life::alive : BirthCohort::Life::dead;
  if (!owner.is_there()) return;
  own[BirthCohort::log_survival] += log(left + gained);
  if (split.share.value > 0) owner.split_bias = (gained / (left + gained) / split.share).value;
  for (std::size_t s = BirthCohort::states; s < BirthCohort::states + states; ++s) {
    blend(own[s], other[s], gained / (left + gained));
  }
}

}  // namespace

std::vector<SplitCohort> split_cohorts(Evaluator& evaluator, const Timetable& timetable,
                                       Census& census) {
  std::vector<SplitCohort> splits;
  for (int p = 0; p < std::ssize(census.populations); ++p) {
    if (breeds_between_pulses(evaluator.description().populations[p])) {
      Caster(evaluator, timetable, census, p).cast(splits);
    }
  }
  return splits;
}

void rejoin_cohorts(const std::vector<SplitCohort>& splits, const Description& description,
                    Census& census) {
  for (const SplitCohort& split : std::views::reverse(splits)) {
    merge(split, description.populations[split.population].states.size(), census);
    std::vector<BirthCohort>& cohorts = census.populations[split.population].cohorts;
    census.values.resize(cohorts.back().at);
    cohorts.pop_back();
  }
}

}  // namespace pspm::shooting
