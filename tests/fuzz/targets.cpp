#include "tests/fuzz/targets.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "compiler/resolve/load.hpp"
#include "runtime/io/cohort_table.hpp"
#include "runtime/io/named_values.hpp"
#include "runtime/io/state_json.hpp"
#include "runtime/io/text.hpp"

namespace pspm::fuzz {
namespace {

using compiler::NodeId;

const std::string file = "tests/fuzz/seeds/table/input";

void require(bool promise, const char* what) {
  if (!promise) throw std::logic_error(what);
}

bool takes(const std::function<void()>& read) {
  try {
    read();
    return true;
  } catch (const UsageError&) {
    return false;
  } catch (const InputError& error) {
    const std::string_view text = error.what();
    require(text.find("tests/fuzz/seeds/") != std::string_view::npos, "a refusal names no file");
    require(from_utf8(text).has_value(), "a refusal is not UTF-8");
    return false;
  }
}

void check(const compiler::Equations& model) {
  const auto of = [&](NodeId id, int population) {
    require(id >= 0 && id < model.graph.size(), "a formula has no node");
    require(model.graph[id].other < 0, "a formula reads the variable of no sum");
    require(model.graph[id].population < 0 || model.graph[id].population == population,
            "a formula reads an individual that is not at hand");
  };
  for (const auto& parameter : model.parameters) of(parameter.value, -1);
  for (const auto& state : model.environment) of(state.initial.value, -1);
  for (const auto& output : model.outputs) of(output.value, -1);
  for (const auto& definition : model.definitions) of(definition.value, definition.population);
  for (int index = 0; index != std::ssize(model.populations); ++index) {
    const auto& population = model.populations[index];
    for (const auto& newborn : population.newborns) {
      for (const NodeId state : newborn.states) of(state, population.trait ? index : -1);
    }
    for (const auto& initial : population.initials) {
      of(initial.density, initial.over ? index : -1);
      for (const NodeId state : initial.states) of(state, initial.over ? index : -1);
    }
    for (const auto& when : population.whens) of(when.condition, index);
    for (const auto& pulse : population.pulses) of(pulse.schedule.interval, -1);
  }
}

/// The names of the model that the seeds were saved from.
const StateSetting& setting() {
  static const Description description = [] {
    Description names;
    names.environment.emplace_back().initial.label.name = "R";
    Population& fish = names.populations.emplace_back();
    fish.label.name = "fish";
    for (const char* name : {"age", "x"}) fish.states.emplace_back().label.name = name;
    for (const char* name : {"young", "old"}) fish.stages.emplace_back().name = name;
    fish.newborns.emplace_back();
    return names;
  }();
  static const StateSetting result{&description, {}, {1}, {NAN}};
  return result;
}

void check(const State& state) {
  const State again = state_from_json(state_to_json(state, setting()), "again", setting()).state;
  require(again.populations[0].cohorts.size() == state.populations[0].cohorts.size(),
          "cohorts are lost");
}

}  // namespace

std::optional<compiler::Equations> read_model(std::string_view bytes) {
  std::optional<compiler::Equations> model;
  takes([&] {
    const std::string text = decode_text(bytes, file);
    // The files that a model names must be among the seeds.
    for (const std::string_view way_out : {"\"/", "“/", "”/", "„/", " /d", "../"}) {
      if (text.find(way_out) != std::string::npos) return;
    }
    compiler::resolve::LoadOptions options;
    if (text.find("# z evolves") != std::string::npos) options.traits = {"z"};
    model = compiler::resolve::load_text(text, file, options).equations;
  });
  if (model) check(*model);
  return model;
}

bool read_table(std::string_view bytes) {
  const std::vector<std::string> names{"a", "b"};
  takes([&] { read_named_values(parameter_sheet(decode_text(bytes, file), file), names); });
  std::optional<DataTable> table;
  if (!takes([&] { table = DataTable::parse(decode_text(bytes, file), file); })) return false;
  const std::size_t columns = std::min<std::size_t>(table->names().size(), 8);
  for (std::size_t index = 0; index != columns; ++index) {
    takes([&] {
      const DataColumn column = table->data_column(table->names()[index]);
      const auto is_finite = [](double number) { return std::isfinite(number); };
      require(column.x.size() == column.y.size() && !column.x.empty(),
              "a column is uneven or empty");
      require(std::ranges::adjacent_find(column.x, std::greater_equal()) == column.x.end(),
              "x does not rise");
      require(std::ranges::all_of(column.x, is_finite) && std::ranges::all_of(column.y, is_finite),
              "a column is not finite");
    });
  }
  takes([&] { check(state_from_table(*table, setting()).state); });
  return true;
}

bool read_state(std::string_view bytes) {
  return takes([&] { check(state_from_json(decode_text(bytes, file), file, setting()).state); });
}

}  // namespace pspm::fuzz
