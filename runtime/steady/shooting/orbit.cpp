#include "runtime/steady/shooting/orbit.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "runtime/model/frame.hpp"
#include "runtime/steady/shooting/timetable.hpp"

namespace pspm::shooting {
namespace {

using Kind = Slot::Kind;

/// Of a usual size: the change of a number near zero counts against this much.
constexpr double near_zero = 1e-4;

template <class AnyOrbit>
auto& find(AnyOrbit& orbit, const Slot& slot) {
  if (slot.kind == Kind::control) return orbit.controls[slot.owner];
  if (slot.kind == Kind::variable) return orbit.environment[slot.owner].value;
  auto& chain = orbit.chains[slot.owner];
  if (slot.kind == Kind::scale) return chain.scale;
  if (slot.kind == Kind::births) return chain.births;
  auto& year_class = chain.classes[slot.year_class];
  if (slot.kind == Kind::amount) return year_class.amount;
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
    std::ranges::replace(largest, 0.0, 1.0);
  }
  return sizes;
}

std::vector<std::vector<double>> remoteness_of(const Orbit& orbit) {
  std::vector<std::vector<double>> all(orbit.chains.size());
  std::ranges::transform(orbit.chains, all.begin(), &Chain::remoteness);
  return all;
}

}  // namespace

std::vector<double> Chain::remoteness() const {
  constexpr double minor = 1e-2;
  constexpr double most = 1e8;
  std::vector<double> result(classes.size());
  for (int line = 0; line < lines; ++line) {
    std::map<int, double> peers;
    double offspring = 0;
    for (int year = 0; year < length(); ++year) {
      peers[at(year, line).stage] += at(year, line).survival();
      offspring += std::abs(at(year, line).born);
    }
    double share = minor / most;
    for (int year = length() - 1; year >= 0; --year) {
      const YearClass& own = at(year, line);
      // What a class bears is noted one class on. In this order `max` passes over 0 / 0.
      share = std::max(share, std::abs(own.born) / offspring);
      share = std::max(share, own.survival() / peers[own.stage]);
      result[(year * lines) + line] = std::max(minor / share, 1.0);
    }
  }
  return result;
}

bool Orbit::is_present(Member member) const {
  return member.kind == Member::Kind::population ? chains[member.index].is_present()
                                                 : !environment[member.index].is_absent;
}

Dual& Orbit::density(Member member) {
  return member.kind == Member::Kind::population ? chains[member.index].scale
                                                 : environment[member.index].value;
}

double& Orbit::unit(Member member) {
  return member.kind == Member::Kind::population ? chains[member.index].unit
                                                 : environment[member.index].unit;
}

std::vector<Member> Orbit::members() const {
  std::vector<Member> present;
  for (int i = 0; i < std::ssize(environment) && !holds_environment; ++i) {
    if (description().environment[i].stays_zero && !environment[i].is_absent) {
      present.push_back({Member::Kind::variable, i});
    }
  }
  for (int p = 0; p < std::ssize(chains); ++p) {
    if (chains[p].is_present()) present.push_back({Member::Kind::population, p});
  }
  return present;
}

bool Orbit::is_cut(int population) const {
  constexpr double established = 1e-3;  // of the unit
  const Population& slots = description().populations[population];
  const Chain& chain = chains[population];
  return slots.cutoff && !breeds_between_pulses(slots) && !homotopy &&
         chain.scale.value > (free.empty() ? 0 : established * chain.unit);
}

double Orbit::cutoff(int population) const {
  const auto& slot = description().populations[population].cutoff;
  return slot && is_cut(population) ? Frame(model, settings)[*slot] : 0;
}

double Orbit::step_tolerance() const {
  // Errors add up over the steps and along the chain; below the floor, rounding takes over.
  constexpr double share = 3e-3;
  constexpr double floor = 1e-13;
  return std::max(share * tolerance, floor);
}

Orbit empty_orbit(const ModelPtr& model, const Settings& settings) {
  Orbit orbit;
  orbit.model = model;
  orbit.settings = settings;
  const Frame frame(model, settings);
  for (const EnvironmentState& state : model->description().environment) {
    const double value = frame[state.initial.value];
    orbit.environment.push_back({.value = {value}, .unit = value == 0 ? 1 : std::abs(value)});
  }
  orbit.chains.resize(model->description().populations.size());
  return orbit;
}

bool assigns_age(const Population& population) {
  const auto assigns = [](const auto& event) { return event.effect.states[0].has_value(); };
  return std::ranges::any_of(population.pulses, assigns) ||
         std::ranges::any_of(population.whens, assigns);
}

Dual& Slot::in(Orbit& orbit) const { return find(orbit, *this); }
Dual Slot::of(const Orbit& orbit) const { return find(orbit, *this); }

Unknowns::Unknowns(const Orbit& orbit) : controls_(std::ssize(orbit.controls)) {
  for (int i = 0; i < controls_; ++i) slots_.push_back({Kind::control, i});
  for (int i = 0; i < std::ssize(orbit.environment) && !orbit.holds_environment; ++i) {
    if (!orbit.environment[i].is_absent) slots_.push_back({Kind::variable, i});
  }
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) slots_.push_back({Kind::scale, p});
  }
  coordinates_ = size();
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Population& population = orbit.description().populations[p];
    if (!orbit.chains[p].is_present()) continue;
    if (!population.has_fecundity) slots_.push_back({Kind::births, p});
    for (int c = 0; c < std::ssize(orbit.chains[p].classes); ++c) {
      slots_.push_back({Kind::amount, p, c});
      slots_.push_back({Kind::log_survival, p, c});
      for (int s = assigns_age(population) ? 0 : 1; s < std::ssize(population.states); ++s) {
        slots_.push_back({Kind::state, p, c, s});
      }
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
  constexpr double rare = 1e-2;  // of a member's unit
  const auto sizes = state_sizes(orbit);
  const auto remoteness = remoteness_of(orbit);
  Eigen::VectorXd scales = values(orbit).cwiseAbs();
  for (int i = 0; i < size(); ++i) {
    const Slot& slot = slots_[i];
    double& scale = scales[i];
    if (slot.kind == Kind::control) {
      scale = std::max(scale, orbit.homotopy ? 1 : orbit.least_scale(slot.owner));
      if (scale == 0) scale = 1;
    } else if (slot.kind == Kind::variable) {
      const bool is_member = orbit.description().environment[slot.owner].stays_zero;
      scale = std::max(scale, (is_member ? rare : near_zero) * orbit.environment[slot.owner].unit);
    } else if (slot.kind == Kind::scale) {
      scale = std::max(scale, rare * orbit.chains[slot.owner].unit);
    } else if (slot.kind == Kind::births || slot.kind == Kind::amount) {
      scale = std::max(scale, 1.0 / orbit.chains[slot.owner].lines);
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
    const bool is_class = slot.kind == Kind::state || slot.kind == Kind::log_survival;
    // Those about to starve are so sensitive that a linear step would leave all sense.
    const double most = slot.kind == Kind::state ? std::abs(value) / 2 : 2;
    const bool is_bounded = is_class && most > 0 && remoteness[slot.owner][slot.year_class] > 1;
    value += is_bounded ? std::clamp(change[i], -most, most) : change[i];
  }
  for (std::size_t i = 0; i < orbit.free.size(); ++i) {
    orbit.settings.set_parameter(orbit.free[i], orbit.controls[i].value);
  }
}

void Unknowns::seed(Orbit& orbit, const Eigen::VectorXd& tangents) const {
  for (int i = 0; i < size(); ++i) slots_[i].in(orbit).tangent = tangents[i];
}

}  // namespace pspm::shooting
