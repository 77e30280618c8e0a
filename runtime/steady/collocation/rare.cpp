#include "runtime/steady/collocation/rare.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/numerics/eigenvalues.hpp"

namespace pspm::collocation {

namespace {

/// Newborns that do not age, to give means a value before any life is known.
Resident newborns_only(Frame& frame, int population) {
  const Population& own = frame.description().populations[population];
  frame.run(Task::life);
  Resident resident{
      .population = population,
      .shares = std::vector(own.newborns.size(), 1.0 / static_cast<double>(own.newborns.size())),
      .lives = {}};
  for (int kind = 0; kind < std::ssize(own.newborns); ++kind) {
    const std::vector<double> sides(switch_count(own), natural);
    Life& life = resident.lives.emplace_back(Life{
        kind, {{.sides = sides, .reach = sides, .whens = {}, .cuts = {0, 1}, .length = 1}}, {}});
    life.values.setZero(std::ssize(own.states) + 1, 1 + nodes_per_element);
    for (int k = 0; k < std::ssize(own.states); ++k)
      life.values.row(k).setConstant(frame[own.newborns[kind].states[k]]);
  }
  return resident;
}

/// Leaves the frame holding the result.
Community joined_by(Frame& frame, Community community, Resident resident, double births) {
  const int population = resident.population;
  resident.births = births;
  community.residents.insert(
      std::ranges::lower_bound(community.residents, population, {}, &Resident::population),
      std::move(resident));
  load(frame, community);
  const std::vector<double> sums = compute_feedbacks(frame);
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (frame.description().feedbacks[i].summand.population == population)
      community.feedbacks[i] = sums[i];
  }
  load(frame, community);
  return community;
}

/// Whether a population's own rates, or those of the environment, differ between none of it and a
/// trace. Ordinary sums change them in proportion, and so by nothing.
bool feels_trace(Frame& frame, const Community& community, const Resident& resident) {
  const Population& own = frame.description().populations[resident.population];
  const auto rates_at = [&](double births) {
    joined_by(frame, community, resident, births);
    frame.run(Task::life);
    std::vector<double> rates;
    const auto add = [&](Column column) {
      rates.insert(rates.end(), frame[column], frame[column] + frame.size(resident.population));
    };
    add(own.mortality);
    for (const Newborn& kind : own.newborns) add(kind.fecundity);
    for (const IndividualState& state : own.states) add(state.rate);
    for (const IndividualJump& jump : own.jumps) add(jump.distance);
    for (const When& when : own.whens)
      count_offspring(
          when.effect, [](Column column) { return column; },
          [&](int /*kind*/, Column column) { add(column); });
    for (const EnvironmentState& state : frame.description().environment)
      rates.push_back(frame[state.rate]);
    return rates;
  };
  const auto agree = [](double a, double b) {
    return std::abs(a - b) <= (1e-9 * std::abs(a)) + std::sqrt(trace_of_births);
  };
  return !std::ranges::equal(rates_at(0), rates_at(trace_of_births), agree);
}

}  // namespace

std::optional<Community> with_trace_of(Frame& frame, const Community& community,
                                       const March& options, bool is_growing, bool is_needed) {
  constexpr int most_rounds = 60;
  const Description& model = frame.description();
  const auto tells_few = [&](const Feedback& sum) {
    return sum.summand.population == options.population && (sum.is_guard || sum.is_divisor);
  };
  load(frame, community);
  if (!is_needed && std::ranges::none_of(model.feedbacks, tells_few) &&
      !model.populations[options.population].interacts)
    return std::nullopt;
  const Resident newborns = newborns_only(frame, options.population);
  Community world = joined_by(frame, community, newborns, trace_of_births);
  March rough = options;
  rough.tolerance = 1e-2;
  Visitor visitor;
  try {
    visitor = visit(frame, rough);
  } catch (const ComputationError&) {
    visitor.resident = newborns;
  }
  if (visitor.endless || !(is_needed || feels_trace(frame, community, visitor.resident))) {
    load(frame, community);
    return std::nullopt;
  }
  for (int round = 0; round < most_rounds; ++round) {
    world = joined_by(frame, community, visitor.resident, trace_of_births);
    const Visitor before = std::exchange(
        visitor, is_growing ? visit_growing(frame, options).value_or(visit(frame, options))
                            : visit(frame, options));
    const double change =
        std::abs(visitor.lifetime_offspring - before.lifetime_offspring) +
        (std::abs(visitor.resident.loss - before.resident.loss) * visitor.generation_time);
    if (visitor.endless ||
        (round > 0 && !(change > 100 * options.tolerance * visitor.lifetime_offspring)))
      break;
  }
  return world;
}

Visitor visit(Frame& frame, const March& options) {
  const auto kinds = std::ssize(frame.description().populations[options.population].newborns);
  Visitor visitor;
  visitor.resident.population = options.population;
  visitor.resident.loss = options.loss;
  visitor.last_mortality = HUGE_VAL;
  Eigen::MatrixXd offspring(kinds, kinds);
  Eigen::VectorXd ages(kinds);
  bool breeds_for_ever = false;
  for (int kind = 0; kind < kinds; ++kind) {
    Marched marched = march(frame, options, kind);
    offspring.col(kind) = marched.offspring;
    ages[kind] = marched.summed_age;
    const Life& life = visitor.resident.lives.emplace_back(std::move(marched.life));
    if (!life.segments.back().whens.empty()) continue;
    visitor.last_mortality = std::min(visitor.last_mortality, marched.last_mortality);
    visitor.endless |= life.endless;
    // Then the mothers' mean age is of the order of the age at which the march gave up.
    breeds_for_ever |=
        life.endless && ages[kind] > 1e-3 * marched.offspring.sum() * life.segments.back().length;
  }
  const auto [value, shares, left] = perron(offspring);
  visitor.resident.shares.assign(shares.begin(), shares.end());
  visitor.lifetime_offspring = breeds_for_ever && value > 0 ? HUGE_VAL : value;
  visitor.generation_time = ages.dot(shares) / value;
  return visitor;
}

std::optional<Visitor> visit_growing(Frame& frame, March options) {
  constexpr int most_steps = 100;
  double below = -HUGE_VAL;
  double above = HUGE_VAL;
  options.loss = 0;
  for (int step = 0; step < most_steps; ++step) {
    Visitor visitor = visit(frame, options);
    if (!(visitor.lifetime_offspring > 0) && step == 0) return std::nullopt;
    const double excess = std::log(visitor.lifetime_offspring);
    if (!visitor.endless && std::abs(excess) < 100 * options.tolerance) return visitor;
    (excess > 0 || visitor.endless ? below : above) = options.loss;
    if (above - below <= 1e-9 * std::abs(above) && std::isfinite(above)) break;
    // log R0 is convex in the loss, so Newton's method overshoots only to the left.
    double next = options.loss + excess / visitor.generation_time;
    if (visitor.endless) {
      next = options.loss + 1 / visitor.resident.lives[0].elements().front().length / 8;
    }
    options.loss = next > below && next < above ? next : (below + above) / 2;
    if (!std::isfinite(options.loss)) options.loss = above / 2;
  }
  return std::nullopt;
}

}  // namespace pspm::collocation
