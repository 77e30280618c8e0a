#include "runtime/tasks/regions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "runtime/figures/regions.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::tasks {
namespace {

/// `fish + P`
std::string members_present(const SteadyState& state) {
  constexpr std::size_t most_named = 4;
  const Description& description = state.model()->description();
  std::vector<std::string> names;
  for (const Member member : present_members(state)) names.push_back(name_of(member, description));
  if (names.size() > most_named) return fmt::format("{} together", names.size());
  return names.empty() ? "extinction" : fmt::to_string(fmt::join(names, " + "));
}

/// `stable: fish`, `or fish + P`; `stable: perch (2)`; `undecided: perch`
std::vector<std::string> name_at(const Context& context, const SearchPlan& plan,
                                 const Settings& settings) {
  const search::Equilibria found =
      search::find_equilibria(context.model(), *plan.solver, settings, plan.options);
  if (!found.is_conclusive || !found.warnings.empty()) return {};
  std::map<std::string, int> stable;
  std::map<std::string, int> undecided;
  for (const SteadyStatePtr& state : found.states) {
    const auto verdict =
        stability::judge(*state, {.tolerance = std::nullopt, .probe = false}).stable;
    if (verdict != false) ++(verdict ? stable : undecided)[members_present(*state)];
  }
  if (stable.empty() && undecided.empty()) return {"none stable"};
  if (members_of(context.description()).empty()) {  // Then all states have one name.
    if (!undecided.empty()) return {"undecided"};
    const int count = stable.begin()->second;
    return {count == 1 ? "one stable" : fmt::format("{} stable", count)};
  }
  std::vector<std::string> lines;
  const auto add = [&](std::string opening, const std::map<std::string, int>& counts) {
    for (const auto& [name, count] : counts) {
      lines.push_back(std::exchange(opening, "or ") + name +
                      (count > 1 ? fmt::format(" ({})", count) : ""));
    }
  };
  add("stable: ", stable);
  add("undecided: ", undecided);
  return lines;
}

}  // namespace

void name_regions(Context& context, const SearchPlan& plan, int x, int y, plot::Panel& panel) {
  const auto is_saved = [](const std::string& file) { return extension_of(file) == ".json"; };
  if (std::ranges::all_of(context.options().plots, is_saved)) return;
  context.progress(-1, "naming the regions");
  std::vector<figures::Spot> spots = figures::spots_in_regions(panel);
  // One at a time: the searches share a solver, and with it a frame.
  for (figures::Spot& spot : spots) {
    Settings settings = context.settings();
    settings.set_parameter(x, spot.x);
    settings.set_parameter(y, spot.y);
    try {
      spot.lines = name_at(context, plan, settings);
    } catch (const ComputationError&) {
      spot.lines = {};  // The model need not make sense in all of the plane.
    }
  }
  figures::name_regions(panel, spots);
}

}  // namespace pspm::tasks
