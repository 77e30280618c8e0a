#include "runtime/model/failure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>

namespace pspm {
namespace {

using Kind = Definition::Kind;

bool is_result_of(Task task, Kind kind) {
  switch (kind) {
    case Kind::quantity:
      return task == Task::definitions;
    case Kind::birth:
      return task != Task::outputs;
    case Kind::event:
      return task == Task::events;
    case Kind::output:
      return task == Task::outputs;
    default:
      return task == Task::rates || task == Task::life;
  }
}

std::span<const double> values_of(Frame& frame, Scalar scalar, Column column) {
  if (column.population < 0) return {&frame[scalar], 1};
  return {frame[column], frame.size(column.population)};
}

/// `at t = 2.5, for an individual of p with age = 2.5, x = 0`
std::string circumstances(const Frame& frame, int population, std::size_t point) {
  const Description& model = frame.description();
  std::string text = fmt::format("at t = {:.6g}", frame[model.time]);
  const char* joint = " with ";
  if (population >= 0) {
    const Population& own = model.populations[population];
    text += fmt::format(", for an individual of {}", own.label.name);
    if (!own.stages.empty()) {
      text += fmt::format(" ({})", own.stages[static_cast<int>(frame[own.stage][point])].name);
    }
    for (const IndividualState& state : own.states) {
      text += fmt::format("{}{} = {:.6g}", joint, state.label.name, frame[state.value][point]);
      joint = ", ";
    }
  }
  joint = ", where ";
  for (const EnvironmentState& state : model.environment) {
    text += fmt::format("{}{} = {:.6g}", joint, state.initial.label.name, frame[state.value]);
    joint = ", ";
  }
  return text;
}

std::string complaint(const Frame& frame, const Definition& definition, std::size_t point,
                      const std::string& fault) {
  return fmt::format("{}: '{}' {} {}", definition.label.place.text(), definition.label.name, fault,
                     circumstances(frame, definition.column.population, point));
}

std::optional<std::size_t> first_not_finite(Frame& frame, const Definition& definition) {
  const auto values = values_of(frame, definition.scalar, definition.column);
  const auto bad = std::ranges::find_if(values, [](double value) { return !std::isfinite(value); });
  if (bad == values.end()) return std::nullopt;
  return bad - values.begin();
}

std::optional<std::string> outside_table(Frame& frame) {
  const Description& model = frame.description();
  for (const Lookup& lookup : model.lookups) {
    const DataColumn& data = model.data[lookup.data];
    const auto values = values_of(frame, lookup.scalar, lookup.column);
    for (std::size_t point = 0; point < values.size(); ++point) {
      if (!(values[point] < data.x.front() || values[point] > data.x.back())) continue;
      return fmt::format("{}: {} is asked for at {:.15g}, but {} runs only from {} to {} ({})",
                         lookup.place.text(), data.name, values[point], data.file, data.x.front(),
                         data.x.back(), circumstances(frame, lookup.column.population, point));
    }
  }
  return std::nullopt;
}

/// Whether it is a mean or an extreme over nobody, which is no fault.
bool may_be_empty(const Description& model, const Definition& definition) {
  if (definition.kind != Kind::output) return false;
  const auto column = model.find_column(definition.label.name);
  return column && model.columns[*column].may_be_empty;
}

std::optional<std::string> not_finite(Frame& frame, Task task) {
  const Description& model = frame.description();
  int first = -1;
  for (int index = 0; index < std::ssize(model.definitions); ++index) {
    const Definition& result = model.definitions[index];
    if (!is_result_of(task, result.kind) || may_be_empty(model, result)) continue;
    if (!first_not_finite(frame, result)) continue;
    const auto cause = std::ranges::find_if(result.reads, [&](int read) {
      return first_not_finite(frame, model.definitions[read]).has_value();
    });
    const int found = cause == result.reads.end() ? index : *cause;
    if (first < 0 || found < first) first = found;
  }
  if (first < 0) return std::nullopt;
  if (auto text = outside_table(frame)) return text;
  const Definition& cause = model.definitions[first];
  const std::size_t point = *first_not_finite(frame, cause);
  const bool infinite = std::isinf(values_of(frame, cause.scalar, cause.column)[point]);
  return complaint(frame, cause, point, infinite ? "is infinite" : "is not a number");
}

std::optional<std::string> negative_rate(Frame& frame, Task task) {
  for (const Definition& definition : frame.description().definitions) {
    if (definition.kind != Kind::mortality && definition.kind != Kind::fecundity) continue;
    const auto values = values_of(frame, definition.scalar, definition.column);
    const auto lowest = std::ranges::min_element(values);
    if (!is_result_of(task, definition.kind) || lowest == values.end() || *lowest >= 0) continue;
    return complaint(frame, definition, lowest - values.begin(),
                     fmt::format("is negative ({:.6g})", *lowest));
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> explain_failure(Frame& frame, Task task) {
  frame.run(Task::definitions);
  if (auto text = not_finite(frame, task)) return text;
  return negative_rate(frame, task);
}

}  // namespace pspm
