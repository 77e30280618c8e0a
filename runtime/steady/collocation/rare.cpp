#include "runtime/steady/collocation/rare.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/numerics/eigenvalues.hpp"

namespace pspm::collocation {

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
