#include "runtime/studies/evolution/trait.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::evolution {
namespace {

using Eigen::VectorXd;

template <class Number>
VectorXd for_each_trait(const Traits& traits, const Number& number) {
  VectorXd numbers(traits.size());
  std::ranges::transform(traits, numbers.data(), number);
  return numbers;
}

double parameter_in(const SteadyState& resident, int parameter) {
  const std::vector<double>& given = resident.settings().parameters;
  if (parameter < std::ssize(given) && !std::isnan(given[parameter])) return given[parameter];
  const Frame frame(resident.model(), resident.settings());
  return frame[frame.description().parameters[parameter].value];
}

const SteadyState& or_lost(const SteadyStatePtr& resident) {
  if (!resident) throw ComputationError("a resident was lost as its traits were set free");
  return *resident;
}

}  // namespace

double Trait::scale_at(double value) const {
  return range.low * range.high > 0 ? std::min(width(), std::abs(value)) : width();
}

double Trait::value_in(const SteadyState& resident) const {
  return parameter_in(resident, parameter);
}

double Trait::fitness_among(const SteadyState& resident, double mutant) const {
  return evolution::fitness_among(resident, {*this}, population, VectorXd::Constant(1, mutant));
}

double Trait::gradient_among(const SteadyState& resident) const {
  try {
    return resident.selection().selection_gradient(population, parameter);
  } catch (const ComputationError&) {
    return NAN;
  }
}

VectorXd values_in(const SteadyState& resident, const Traits& traits) {
  return for_each_trait(traits, [&](const Trait& trait) { return trait.value_in(resident); });
}

VectorXd widths_of(const Traits& traits) { return for_each_trait(traits, &Trait::width); }

VectorXd scales_at(const VectorXd& values, const Traits& traits) {
  VectorXd scales(traits.size());
  for (int i = 0; i < scales.size(); ++i) scales[i] = traits[i].scale_at(values[i]);
  return scales;
}

VectorXd gradient_among(const SteadyState& resident, const Traits& traits) {
  return for_each_trait(traits, [&](const Trait& trait) { return trait.gradient_among(resident); });
}

bool has_owners(const SteadyState& resident, const Traits& traits) {
  return std::ranges::all_of(traits, [&](const Trait& trait) {
    return resident.coordinate_of(trait.owner()).has_value();
  });
}

double fitness_among(const SteadyState& resident, const Traits& traits, int population,
                     const VectorXd& values) {
  std::vector<double> mutant;
  for (const int parameter : trait_parameters(resident.model()->description(), population)) {
    const auto trait = std::ranges::find(traits, parameter, &Trait::parameter);
    const bool is_own = trait != traits.end() && trait->population == population;
    mutant.push_back(is_own ? values[trait - traits.begin()] : parameter_in(resident, parameter));
  }
  return resident.selection().mutant_fitness(population, mutant);
}

std::string describe(const Description& model, const Traits& traits, const VectorXd& values) {
  std::string text;
  for (int i = 0; i < std::ssize(traits); ++i) {
    text += fmt::format("{}{} = {:.6g}", i == 0 ? "" : ", ",
                        model.parameters[traits[i].parameter].label.name, values[i]);
  }
  return text;
}

SteadyStatePtr with_free(const SteadyState& resident, const Traits& traits) {
  constexpr double near_zero = 1e-2;  // of a range
  std::vector<int> parameters;
  std::vector<double> least_scales;
  for (const Trait& trait : traits) {
    parameters.push_back(trait.parameter);
    least_scales.push_back(trait.range.low * trait.range.high > 0 ? 0 : near_zero * trait.width());
  }
  SteadyStatePtr freed = resident.freed(parameters, least_scales);
  or_lost(freed);
  return freed;
}

SteadyStatePtr refined_with_free(const SteadyState& resident, const Traits& traits,
                                 double tolerance) {
  return with_free(*or_lost(resident.freed({})).refined(tolerance), traits);
}

Scaling scaling_near(const SteadyState& resident, const Traits& free) {
  constexpr double few = 0.05;  // of the density here
  Scaling scaling;
  for (const Trait& trait : free) scaling.axes.push_back(trait.range);
  for (const Member member : present_members(resident)) {
    const int density = resident.coordinate_of(member).value();
    scaling.set_floor(density, few * std::abs(resident.coordinates()[density]));
  }
  return scaling;
}

CommonZeros gradient_zeros(const Traits& traits, Scaling scaling, double tolerance) {
  const auto tests = [traits](const Solution& resident) -> VectorXd {
    return gradient_among(dynamic_cast<const SteadyState&>(resident), traits)
        .cwiseProduct(widths_of(traits));
  };
  return {.tests = tests, .scaling = std::move(scaling), .tolerance = tolerance};
}

}  // namespace pspm::evolution
