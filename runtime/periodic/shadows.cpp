#include "runtime/periodic/shadows.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <ranges>
#include <utility>

namespace pspm::periodic {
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
        points_(broods().size()) {
    for (std::size_t i = 0; i < evaluator.points(population).size(); ++i) {
      points_[evaluator.points(population)[i]] = i;
    }
  }

  void cast(std::vector<Shadow>& shadows) {
    for (std::size_t old = 0; old < points_.size(); ++old) {
      const std::optional<std::size_t> young = next_node(old);
      const std::optional<Dual> place = young ? threshold(old, *young) : std::nullopt;
      if (!place) continue;
      // Each node's share of the births falls linearly to nothing at its neighbour.
      const Dual rest = Dual{1} - *place;
      const double span = birth(*young).time - birth(old).time;
      shadows.push_back(split(*young, old, (span / 2 / birth(*young).width) * rest * rest));
      shadows.push_back(split(old, *young, (span / 2 / birth(old).width) * *place * *place));
    }
  }

 private:
  std::vector<Brood>& broods() { return census_->herds[population_].broods; }
  const Stop& birth(std::size_t brood) {
    return timetable_->birth(population_, broods()[brood].line);
  }

  /// The brood of the next node of the same span between pulses, if both are alive.
  std::optional<std::size_t> next_node(std::size_t brood) {
    const std::size_t next = brood + slots_->newborns.size();
    if (next >= points_.size()) return std::nullopt;
    const Brood& a = broods()[brood];
    const Brood& b = broods()[next];
    const bool is_next = a.life == Brood::Life::alive && b.life == Brood::Life::alive &&
                         a.is_tracer == b.is_tracer && birth(brood).is_node &&
                         birth(next).is_node && &birth(next) == &birth(brood) + 1;
    return is_next ? std::optional(next) : std::nullopt;
  }

  Dual distance(const IndividualJump& jump, std::size_t brood) {
    return (*evaluator_)[jump.distance][points_[brood]];
  }

  /// Where a jump lies between two nodes: 0 at the younger, 1 at the older.
  std::optional<Dual> threshold(std::size_t old, std::size_t young) {
    const int stage = std::min(broods()[old].stage, broods()[young].stage);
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

  /// Splits off a share of a brood, with the stage and the sides of another.
  Shadow split(std::size_t owner, std::size_t like, Dual share) {
    share = broods()[owner].shadow_bias * share;
    Brood copy = broods()[owner];
    copy.stage = broods()[like].stage;
    copy.sides.clear();
    for (const IndividualJump& jump : slots_->jumps) {
      const double own = distance(jump, like).value;
      copy.sides.push_back(std::isnan(own) ? natural : jump.side_at(own));
    }
    Values& values = census_->values;
    const std::size_t from = std::exchange(copy.at, values.size());
    for (std::size_t i = 0; i < Brood::states + slots_->states.size(); ++i) {
      values.push_back(values[from + i]);
    }
    const Dual whole = values[from + Brood::amount];
    values[copy.at + Brood::amount] = share * whole;
    values[from + Brood::amount] = (Dual{1} - share) * whole;
    broods().push_back(std::move(copy));
    return {population_, owner, broods().size() - 1, share, whole};
  }

  Evaluator* evaluator_;
  const Timetable* timetable_;
  Census* census_;
  int population_;
  const Population* slots_;
  std::vector<std::size_t> points_;  ///< Of each brood that is there.
};

void merge(const Shadow& shadow, std::size_t states, Census& census) {
  std::vector<Brood>& broods = census.herds[shadow.population].broods;
  Brood& owner = broods[shadow.owner];
  const Brood& part = broods[shadow.brood];
  Dual* own = &census.values[owner.at];
  const Dual* other = &census.values[part.at];
  const auto blend = [](Dual& a, Dual b, Dual share) { a += share * (b - a); };
  own[Brood::amount] = shadow.whole;
  blend(own[Brood::born], other[Brood::born], shadow.share);
  for (std::size_t line = 0; line < owner.offspring.size(); ++line) {
    blend(owner.offspring[line], part.offspring[line], shadow.share);
  }
  const Dual left = owner.is_there() ? Dual{1} - shadow.share : Dual{};
  const Dual gained =
      part.is_there() ? shadow.share * exp(other[Brood::log_survival] - own[Brood::log_survival])
                      : Dual{};
  owner.life = (left + gained).value > 0 ? Brood::Life::alive : Brood::Life::dead;
  if (!owner.is_there()) return;
  own[Brood::log_survival] += log(left + gained);
  if (shadow.share.value > 0) owner.shadow_bias = (gained / (left + gained) / shadow.share).value;
  for (std::size_t s = Brood::states; s < Brood::states + states; ++s) {
    blend(own[s], other[s], gained / (left + gained));
  }
}

}  // namespace

std::vector<Shadow> cast_shadows(Evaluator& evaluator, const Timetable& timetable, Census& census) {
  std::vector<Shadow> shadows;
  for (int p = 0; p < std::ssize(census.herds); ++p) {
    if (breeds_between_pulses(evaluator.description().populations[p])) {
      Caster(evaluator, timetable, census, p).cast(shadows);
    }
  }
  return shadows;
}

void merge_shadows(const std::vector<Shadow>& shadows, const Description& description,
                   Census& census) {
  for (const Shadow& shadow : std::views::reverse(shadows)) {
    merge(shadow, description.populations[shadow.population].states.size(), census);
    std::vector<Brood>& broods = census.herds[shadow.population].broods;
    census.values.resize(broods.back().at);
    broods.pop_back();
  }
}

}  // namespace pspm::periodic
