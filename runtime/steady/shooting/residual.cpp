#include "runtime/steady/shooting/residual.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"

namespace pspm::shooting {
namespace {

Dual residual_of(const Slot& slot, const Orbit& orbit, const Orbit& image) {
  if (!is_ratio(orbit, slot)) return slot.of(image) - slot.of(orbit);
  if (slot.kind == Slot::Kind::variable) return log(slot.of(image) / slot.of(orbit));
  return orbit.chains[slot.owner].born(orbit.problem.periods.multiple) - Dual{1};
}

bool is_far(const YearClass& a, const YearClass& b) {
  constexpr double far = 0.02;
  for (std::size_t s = 1; s < a.states.size(); ++s) {
    if (std::abs(a.states[s].value - b.states[s].value) > far * std::abs(b.states[s].value))
      return true;
  }
  return std::abs(a.log_survival.value - b.log_survival.value) > far;
}

/// Takes over from the image what no Newton step predicts. `stale` marks the classes whose younger
/// self has just been replaced. Returns whether that changes what the image would be.
bool reconcile(Chain& chain, const Chain& image, bool has_nodes, bool may_sweep,
               std::vector<bool>& stale) {
  // The old may starve and die within a small change of food. But they hardly act on the others,
  // so they can simply take their image's numbers.
  const std::vector<double> remoteness = chain.remoteness();
  const std::vector<bool> was_stale = std::exchange(stale, std::vector<bool>(chain.classes.size()));
  constexpr double negligible = 1e4;
  bool changed = false;
  for (std::size_t c = 0; c < chain.classes.size(); ++c) {
    YearClass& own = chain.classes[c];
    const YearClass& next = image.classes[c];
    const bool is_suspect =
        (may_sweep && remoteness[c] > 1) || (!was_stale.empty() && was_stale[c]);
    if (!own.took_same_path(next) || (is_suspect && is_far(own, next))) {
      const Dual amount = own.amount;
      own = next;
      if (std::cmp_less(c, chain.lines)) own.amount = amount;
      // Nodes that are dropped as negligible come and go without effect.
      if (has_nodes && remoteness[c] > negligible) continue;
      if (c + chain.lines < stale.size()) stale[c + chain.lines] = true;
      changed = true;
    }
    own.gap.front = next.gap.front;
    own.born = next.born;
    own.lumped = next.lumped;
  }
  return changed;
}

}  // namespace

bool is_ratio(const Orbit& orbit, const Slot& slot) {
  return slot.kind == Slot::Kind::scale || (slot.kind == Slot::Kind::variable &&
                                            orbit.description().environment[slot.owner].stays_zero);
}

double rare_growth(OrbitMap& map, Orbit orbit, int variable) {
  // F(x) / x and F'(x / 2) agree to second order.
  Variable& rare = orbit.environment[variable];
  rare.value = {rare.value.value / 2, rare.unit};
  const double tolerance = orbit.resolution.step_tolerance();
  const Orbit image =
      map.image_with_tangents(orbit, {.tolerance = tolerance, .tangent_tolerance = tolerance});
  return std::log(image.environment[variable].value.tangent / rare.unit);
}

Eigen::VectorXd residuals(OrbitMap& map, const Unknowns& unknowns, const Orbit& orbit,
                          const Orbit& image) {
  Eigen::VectorXd result(unknowns.size() - unknowns.controls());
  for (int i = 0; i < result.size(); ++i) {
    const Slot& slot = unknowns.slots()[unknowns.controls() + i];
    const bool is_rare =
        slot.kind == Slot::Kind::variable && is_ratio(orbit, slot) &&
        std::abs(slot.of(orbit).value) < rare_share * orbit.environment[slot.owner].unit;
    result[i] =
        is_rare ? rare_growth(map, orbit, slot.owner) : residual_of(slot, orbit, image).value;
  }
  if (!result.allFinite()) throw ComputationError("the period map is not a number");
  return result;
}

Eigen::VectorXd residual_tangents(const Unknowns& unknowns, const Orbit& orbit,
                                  const Orbit& image) {
  Eigen::VectorXd result(unknowns.size() - unknowns.controls());
  for (int i = 0; i < result.size(); ++i) {
    result[i] = residual_of(unknowns.slots()[unknowns.controls() + i], orbit, image).tangent;
  }
  if (!result.allFinite()) throw ComputationError("the period map has no derivative");
  return result;
}

Orbit reconciled_image(OrbitMap& map, Orbit& orbit, Orbit image) {
  // A change travels down a chain by one class in each round.
  int rounds = 2;
  for (const Chain& chain : orbit.chains) rounds = std::max(rounds, chain.length() + 2);
  constexpr int max_sweeps = 16;
  std::vector<std::vector<bool>> stale(orbit.chains.size());
  for (int round = 0;; ++round) {
    if (round > 0) image = map.image(orbit);
    if (round == rounds) return image;
    bool changed = false;
    for (std::size_t p = 0; p < orbit.chains.size(); ++p) {
      changed = reconcile(orbit.chains[p], image.chains[p],
                          breeds_between_pulses(orbit.description().populations[p]),
                          round < max_sweeps, stale[p]) ||
                changed;
    }
    if (!changed) return image;
  }
}

void measure_unit(Orbit& orbit, Member member) {
  constexpr double aim = 0.1;
  constexpr double longest_leap = 1e4;
  constexpr int max_tries = 10;
  if (const double density = orbit.density(member).value;
      density > 0 && member.kind == Member::Kind::population &&
      orbit.description().populations[member.index].inflow) {
    orbit.unit(member) = density;  // An inflow matters the more, the fewer there are.
    return;
  }
  Orbit trial = orbit;
  if (!trial.controls.homotopy)
    trial.controls.homotopy = Homotopy{{Member::Kind::population, -1}};  // No cutoff.
  const Unknowns unknowns(trial);
  OrbitMap map(trial);
  Eigen::VectorXd scales = unknowns.scales(trial).tail(unknowns.size() - unknowns.controls());
  for (int i = 0; i < scales.size(); ++i) {
    if (is_ratio(trial, unknowns.slots()[unknowns.controls() + i])) scales[i] = 1;
  }
  const auto residuals_at = [&](double density) -> Eigen::VectorXd {
    trial.density(member) = {density};
    return residuals(map, unknowns, trial, map.image(trial)).cwiseQuotient(scales);
  };
  const Eigen::VectorXd alone = residuals_at(0);
  double& unit = trial.unit(member);
  for (int i = 0; i < max_tries; ++i) {
    double effect = HUGE_VAL;
    try {
      effect = (residuals_at(unit) - alone).lpNorm<Eigen::Infinity>();
    } catch (const ComputationError&) {
      effect = aim * longest_leap;
    }
    if (effect > aim / 3 && effect < 3 * aim) break;
    if (effect == 0 && i + 1 == max_tries) return;  // Nothing depends on its density.
    // An effect of order one may have saturated.
    const double leap = effect > 5 * aim ? std::min(aim / effect, 1e-2) : aim / effect;
    unit *= std::clamp(leap, 1 / longest_leap, longest_leap);
  }
  orbit.unit(member) = unit;
}

}  // namespace pspm::shooting
