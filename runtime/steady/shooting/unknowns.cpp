#include "runtime/steady/shooting/unknowns.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::shooting {
namespace {

using Kind = Slot::Kind;

/// Of a usual size: the change of a number near zero counts against this much.
constexpr double near_zero = 1e-4;
constexpr double rare = 1e-2;  // of a member's unit

template <class AnyOrbit>
auto& find(AnyOrbit& orbit, const Slot& slot) {
  if (slot.kind == Kind::control) return orbit.controls.values[slot.owner];
  if (slot.kind == Kind::variable) return orbit.environment[slot.owner].value;
  if (slot.kind == Kind::restart) return orbit.environment[slot.owner].restarts[slot.year_class];
  if (slot.kind == Kind::period) return orbit.cycle.value().period;
  if (slot.kind == Kind::amplitude) return orbit.cycle.value().amplitude;
  auto& chain = orbit.chains[slot.owner];
  if (slot.kind == Kind::scale) return chain.scale;
  if (slot.kind == Kind::births) return chain.births;
  auto& year_class = chain.classes[slot.year_class];
  if (slot.kind == Kind::amount) return year_class.amount;
  if (slot.kind == Kind::cut) return year_class.gap.place;
  return slot.kind == Kind::log_survival ? year_class.log_survival : year_class.states[slot.state];
}

/// For each state of each population, its largest size in any class, or else 1.
std::vector<std::vector<double>> state_sizes(const Orbit& orbit) {
  std::vector<std::vector<double>> sizes;
  for (const Chain& chain : orbit.chains) {
    auto& largest = sizes.emplace_back(chain.is_present() ? chain.classes[0].states.size() : 0);
    for (const YearClass& year_class : chain.classes) {
      for (std::size_t s = 0; s < largest.size(); ++s) {
        largest[s] = std::max(largest[s], std::abs(year_class.states[s].value));
      }
    }
    // One that follows a density is next to zero while the population is rare.
    std::ranges::replace_if(largest, [](double size) { return size < 1e-80; }, 1.0);
  }
  return sizes;
}

std::vector<std::vector<double>> remoteness_of(const Orbit& orbit) {
  std::vector<std::vector<double>> all(orbit.chains.size());
  std::ranges::transform(orbit.chains, all.begin(), &Chain::remoteness);
  return all;
}

/// Whether a density is only passing through a trough of its cycle, which may be very deep.
bool is_in_trough(const Orbit& orbit, const Slot& slot) {
  if (slot.kind != Kind::variable && slot.kind != Kind::restart) return false;
  const Swing& swing = orbit.environment[slot.owner].swing;
  const double value = std::abs(slot.of(orbit).value);
  return orbit.description().environment[slot.owner].stays_zero && value > 0 &&
         value < 0.3 * swing.size && swing.size > 0.2 * swing.record;
}

double least_scale_of(const Orbit& orbit, const Slot& slot) {
  const Variable& variable = orbit.environment[slot.owner];
  if (orbit.description().environment[slot.owner].stays_zero) {
    return slot.kind == Kind::restart ? 1e-290 : rare * variable.unit;
  }
  return variable.swing.changes_sign ? variable.swing.size : near_zero * variable.unit;
}

}  // namespace

Dual& Slot::in(Orbit& orbit) const { return find(orbit, *this); }
Dual Slot::of(const Orbit& orbit) const { return find(orbit, *this); }

Unknowns::Unknowns(const Orbit& orbit)
    : widths_(orbit.chains.size()), controls_(std::ssize(orbit.controls.values)) {
  for (int i = 0; i < controls_; ++i) slots_.push_back({Kind::control, i});
  if (orbit.cycle) slots_.insert(slots_.end(), {{Kind::period}, {Kind::amplitude}});
  for (int i = 0; i < std::ssize(orbit.environment) && !orbit.problem.holds_environment; ++i) {
    if (!orbit.environment[i].is_absent) slots_.push_back({Kind::variable, i});
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) slots_.push_back({Kind::scale, p});
  }
  coordinates_ = size();
  for (int i = 0; i < std::ssize(orbit.environment); ++i) {
    for (int k = 0; k < std::ssize(orbit.environment[i].restarts); ++k) {
      slots_.push_back({Kind::restart, i, k});
    }
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Population& population = orbit.description().populations[p];
    if (!orbit.chains[p].is_present()) continue;
    if (!population.has_fecundity) slots_.push_back({Kind::births, p});
    const bool has_cuts = breeds_between_pulses(population) && !population.pulses.empty() &&
                          !population.jumps.empty();
    widths_[p] = static_cast<int>(population.states.size()) + (has_cuts ? 2 : 1);
    for (int c = 0; c < std::ssize(orbit.chains[p].classes); ++c) {
      slots_.push_back({Kind::amount, p, c});
      slots_.push_back({Kind::log_survival, p, c});
      for (int s = 1; s < std::ssize(population.states); ++s) {
        slots_.push_back({Kind::state, p, c, s});
      }
      if (has_cuts) slots_.push_back({Kind::cut, p, c});
    }
  }
}

std::optional<int> Unknowns::coordinate_of(Member member) const {
  const Kind kind = member.kind == Member::Kind::population ? Kind::scale : Kind::variable;
  for (int i = 0; i < coordinates_; ++i) {
    if (slots_[i].kind == kind && slots_[i].owner == member.index) return i;
  }
  return std::nullopt;
}

Eigen::VectorXd Unknowns::values(const Orbit& orbit) const {
  Eigen::VectorXd values(size());
  for (int i = 0; i < size(); ++i) values[i] = slots_[i].of(orbit).value;
  return values;
}

Eigen::VectorXd Unknowns::scales(const Orbit& orbit) const {
  const auto sizes = state_sizes(orbit);
  const auto remoteness = remoteness_of(orbit);
  Eigen::VectorXd scales = values(orbit).cwiseAbs();
  for (int i = 0; i < size(); ++i) {
    const Slot& slot = slots_[i];
    double& scale = scales[i];
    if (slot.kind == Kind::control) {
      scale = std::max(scale, orbit.controls.least_scale(slot.owner));
      if (scale == 0) scale = 1;
    } else if (slot.kind == Kind::period || slot.kind == Kind::amplitude) {
      if (slot.kind == Kind::amplitude) scale = std::max(scale, orbit.cycle.value().unit);
    } else if (slot.kind == Kind::variable || slot.kind == Kind::restart) {
      scale = std::max(scale, least_scale_of(orbit, slot));
    } else if (slot.kind == Kind::scale) {
      scale = std::max(scale, rare * orbit.chains[slot.owner].unit);
    } else if (slot.kind == Kind::births || slot.kind == Kind::amount) {
      scale = std::max(scale, 1.0 / orbit.chains[slot.owner].lines);
    } else if (slot.kind == Kind::cut) {
      scale = orbit.resolution.lattice.cells * remoteness[slot.owner][slot.year_class];
    } else {
      scale =
          slot.kind == Kind::state ? std::max(scale, near_zero * sizes[slot.owner][slot.state]) : 1;
      scale *= remoteness[slot.owner][slot.year_class];
    }
  }
  return scales;
}

void Unknowns::move(Orbit& orbit, const Eigen::VectorXd& change) const {
  const auto remoteness = remoteness_of(orbit);
  for (int i = 0; i < size(); ++i) {
    const Slot& slot = slots_[i];
    double& value = slot.in(orbit).value;
    if (is_in_trough(orbit, slot)) {
      constexpr double furthest = 30;
      value *= std::exp(std::clamp(change[i] / value, -furthest, furthest));
      continue;
    }
    const bool is_class = slot.kind == Kind::state || slot.kind == Kind::log_survival;
    // Those about to starve are so sensitive that a linear step would leave all sense.
    const double most = slot.kind == Kind::state ? std::abs(value) / 2 : 2;
    const bool is_bounded = is_class && most > 0 && remoteness[slot.owner][slot.year_class] > 1;
    value += is_bounded ? std::clamp(change[i], -most, most) : change[i];
  }
  for (std::size_t i = 0; i < orbit.controls.free.size(); ++i) {
    orbit.settings.set_parameter(orbit.controls.free[i], orbit.controls.values[i].value);
  }
}

void Unknowns::seed(Orbit& orbit, const Eigen::VectorXd& tangents) const {
  for (int i = 0; i < size(); ++i) slots_[i].in(orbit).tangent = tangents[i];
}

}  // namespace pspm::shooting
