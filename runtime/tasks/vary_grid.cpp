#include "runtime/tasks/vary_grid.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/tasks/options.hpp"

namespace pspm::tasks {
namespace {

sweep::Axis axis_of(const Context& context, const Range& range, bool geometric) {
  sweep::Axis axis{canonical_name(range.name), false, 0, {}};
  const auto& states = context.description().environment;
  const auto state =
      std::ranges::find(states, axis.name, [](const auto& one) { return one.initial.label.name; });
  axis.is_initial_value = state != states.end();
  axis.index = axis.is_initial_value ? static_cast<int>(state - states.begin())
                                     : context.parameter("--vary", range.name);
  axis.values = range.listed;
  if (!axis.values.empty()) return axis;
  if (geometric && !(range.from > 0 && range.to > 0)) {
    throw UsageError(fmt::format("--log: the range of {} must lie above zero", range.name));
  }
  if (range.count == 1 && range.from != range.to) {
    throw UsageError(fmt::format(
        "--vary {}: one value cannot span a range; give a count of 2 or more", range.name));
  }
  axis.values = sweep::spaced(range.from, range.to, range.count, geometric);
  return axis;
}

}  // namespace

sweep::Grid vary_grid(const Context& context, const std::vector<Range>& ranges, bool geometric,
                      bool carry) {
  sweep::Grid grid{{}, carry};
  double runs = carry ? 2 : 1;
  for (const Range& range : ranges) {
    runs *= range.count;
    if (runs > static_cast<double>(sweep::max_runs)) {
      throw UsageError(fmt::format("the grid passes the limit of {} runs", sweep::max_runs));
    }
    grid.axes.push_back(axis_of(context, range, geometric));
    if (std::ranges::count(grid.axes, grid.axes.back().name, &sweep::Axis::name) > 1) {
      throw UsageError(fmt::format("--vary: {} is varied twice", range.name));
    }
  }
  return grid;
}

std::vector<Heading> varied_headings(const Description& description, const sweep::Grid& grid) {
  std::vector<Heading> headings;
  headings.reserve(grid.axes.size());
  for (const sweep::Axis& axis : grid.axes) {
    headings.emplace_back(axis.is_initial_value ? description.environment[axis.index].initial.label
                                                : description.parameters[axis.index].label);
    if (axis.is_initial_value) headings.back().description = "initial " + axis.name;
  }
  return headings;
}

}  // namespace pspm::tasks
