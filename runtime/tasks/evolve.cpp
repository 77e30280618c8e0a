#include "runtime/tasks/evolve.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/io/names.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/studies/evolution/joint_strategies.hpp"
#include "runtime/tasks/evolve_parts.hpp"

namespace pspm::tasks {
namespace {

/// The population whose trait a parameter is. If `is_meant`, the one that is `named` must be it.
int owner_of(const Description& model, int parameter, const std::optional<std::string>& named,
             bool is_meant) {
  std::vector<std::string> all;
  std::vector<std::string> readers;
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    all.push_back(model.populations[p].label.name);
    if (std::ranges::count(trait_parameters(model, p), parameter) > 0) readers.push_back(all[p]);
  }
  const auto index_of = [&](const std::string& name) {
    return static_cast<int>(std::ranges::find(all, name) - all.begin());
  };
  const std::string& trait = model.parameters[parameter].label.name;
  if (named) {
    const std::string name = canonical_name(*named);
    if (std::ranges::count(all, name) == 0)
      throw UsageError(
          fmt::format("the model has no population '{}'; {}", name, suggest(name, all)));
    if (std::ranges::count(readers, name) > 0) return index_of(name);
    if (is_meant || readers.size() > 1)
      throw UsageError(fmt::format("the population '{}' does not read '{}'", name, trait));
  }
  if (readers.size() == 1) return index_of(readers[0]);
  throw UsageError(
      fmt::format("several populations read '{}' ({}); name the one that evolves with --population",
                  trait, fmt::join(readers, ", ")));
}

}  // namespace

Axis axis_of(const Range& range) {
  return {.low = std::min(range.from, range.to), .high = std::max(range.from, range.to)};
}

Evolution::Evolution(const EvolveRequest& own_request, Context& own_context)
    : request(&own_request), context(&own_context), plan(plan_search(*context, request->choice)) {
  const std::vector<std::string>& populations = request->populations;
  const bool has_each = populations.size() == request->traits.size();
  if (populations.size() > 1 && !has_each)
    throw UsageError("give --population once, or once for each --trait in their order");
  for (const Range& range : request->traits) {
    const int parameter = context->parameter("--trait", range.name);
    if (std::ranges::count(traits, parameter, &evolution::Trait::parameter) > 0)
      throw UsageError(fmt::format("--trait names '{}' more than once", range.name));
    std::optional<std::string> named;
    if (!populations.empty()) named = populations[has_each ? traits.size() : 0];
    traits.push_back({.parameter = parameter,
                      .population = owner_of(context->description(), parameter, named, has_each),
                      .range = axis_of(range)});
    trait_headings.emplace_back(context->description().parameters[parameter].label);
  }
}

std::vector<Heading> Evolution::headings(std::vector<Heading> before,
                                         const std::vector<Heading>& after) const {
  append(before, trait_headings);
  append(before, after);
  append(before, context->state_headings());
  return before;
}

std::string Evolution::owners() const {
  std::vector<std::string> names;
  for (const evolution::Trait& trait : traits) {
    const std::string& name = name_of(trait.owner(), context->description());
    if (std::ranges::count(names, name) == 0) names.push_back(name);
  }
  return fmt::format("'{}'", fmt::join(names, "' and '"));
}

void Evolution::fail_without_residents() const {
  throw ComputationError(fmt::format(
      "found no equilibrium with {} present, so there is no resident for a mutant to meet",
      owners()));
}

bool Evolution::is_confirmed(const SteadyState& resident) const {
  std::vector<std::string> warnings;
  const bool holds = search::is_confirmed(resident, context->tolerance(), warnings);
  for (const std::string& text : warnings) context->warn(text);
  return holds;
}

evolution::Residents Evolution::residents_at(const Settings& settings) const {
  evolution::Residents residents =
      evolution::trace_residents(context->model(), *plan.solver, settings, traits[0], plan.options,
                                 [&](const std::string& text) { context->progress(-1, text); });
  for (const std::string& text : residents.warnings) context->warn(text);
  std::ranges::sort(residents.cliffs);
  if (!residents.cliffs.empty()) {
    context->note(
        fmt::format("residents are not followed beyond {} = {:.4g}, where a mutant's R0 changes "
                    "over {:g} times "
                    "as fast as its trait",
                    trait_headings[0].name, fmt::join(residents.cliffs, " and "),
                    evolution::steepest_selection));
  }
  return residents;
}

evolution::Atlas Evolution::atlas_at(const Settings& settings) const {
  return {context->model(), *plan.solver, settings, traits, plan.options};
}

std::optional<std::vector<evolution::Strategy>> Evolution::strategies_in(
    evolution::Atlas& atlas) const {
  evolution::JointStrategies found = evolution::joint_strategies(atlas, context->tolerance());
  for (const std::string& text : found.notes) context->note(text);
  for (const std::string& text : found.warnings) context->warn(text);
  if (!found.has_residents) return std::nullopt;
  std::erase_if(found.strategies, [&](const auto& each) { return !is_confirmed(*each.resident); });
  return found.strategies;
}

std::vector<evolution::Strategy> Evolution::strategies_on(
    const evolution::Residents& residents) const {
  auto strategies = evolution::singular_strategies(residents, context->tolerance());
  std::erase_if(strategies, [&](const auto& each) { return !is_confirmed(*each.resident); });
  return strategies;
}

std::vector<plot::Panel> Evolution::planes(evolution::Atlas& atlas,
                                           figures::TraitSpace space) const {
  context->progress(-1, "finding the gradient all over the plane");
  if (traits.size() == 2) space.arrows = evolution::gradient_field(atlas, figures::arrow_cells);
  return figures::trait_planes(space, traits, trait_headings);
}

CommandInfo EvolveRequest::info() {
  return {
      .name = "evolve",
      .summary = "Where the evolution of traits comes to rest, and its course in time.",
      .examples = {"pspm evolve indeterminate_growth.pspm --trait q=0.8:1 --plot pip.svg",
                   "pspm evolve indeterminate_growth.pspm --trait q=0.8:1.1 --vary mu0=0.005:0.02",
                   "pspm evolve risky_foraging.pspm --trait q=0.2:1 --trait alpha=1:6 --until 100"},
      .details =
          "A mutant has its own value wherever its population block reads the parameter.\n"
          "'kind' is css, branching, repeller or garden_of_eden; 'stable' is the resident's.\n"
          "With several traits, 'hessian' and 'jacobian' are the eigenvalues that give the kind."};
}

void EvolveRequest::declare(Options& options) {
  options.add("--trait", traits, "NAME=A:B", "A parameter that evolves, and its range. Repeatable.")
      .required();
  options.add("--population", populations, "POP",
              "Whose trait it is, if several populations read it. Once, or once for each trait.");
  options.add("--vary", vary, "NAME=A:B",
              "Follow the singular strategies along another parameter.");
  options
      .add("--gradient", gradient, "FILE", "Also write the selection gradient of every resident.")
      .excludes("--vary")
      .excludes("--until");
  options
      .add("--invasibility", invasibility, "N",
           "Give instead the R0 of N mutants among each of N residents.")
      .excludes("--vary")
      .excludes("--until");
  options
      .add("--until", until, "T",
           "Give instead the course of evolution up to this time, from the model's values.")
      .positive()
      .excludes("--vary");
  options.add("--every", every, "DT", "The time between its rows. Default: about 50 rows.")
      .positive()
      .needs("--until");
  options
      .add("--near", choice.near, "COLUMN=VALUE",
           "Start it from the equilibrium nearest to this. Repeatable.")
      .needs("--until");
  choice.declare_period(options);
}

void run(const EvolveRequest& request, Context& context) {
  if (request.traits.size() > 1 && (request.gradient || request.invasibility)) {
    throw UsageError(fmt::format("{} takes one --trait; give the others' values with --set",
                                 request.gradient ? "--gradient" : "--invasibility"));
  }
  const Evolution evolution(request, context);
  if (request.until) {
    follow_course(evolution);
  } else if (request.vary) {
    follow_strategies(evolution);
  } else if (request.traits.size() > 1) {
    find_joint_strategies(evolution);
  } else {
    survey_trait(evolution);
  }
}

}  // namespace pspm::tasks
