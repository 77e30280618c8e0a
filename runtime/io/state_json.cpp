#include "runtime/io/state_json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

using Json = nlohmann::json;
using Names = std::vector<std::string>;

constexpr std::string_view format_name = "pspm-state";
constexpr int format_version = 1;

template <class Items, class Name>
Names names_of(const Items& items, Name name) {
  Names names;
  names.reserve(items.size());
  for (const auto& item : items) names.push_back(std::invoke(name, item));
  return names;
}

Names state_names(const Population& population) {
  return names_of(population.states, [](const auto& state) { return state.label.name; });
}

Names environment_names(const Description& description) {
  return names_of(description.environment, [](const auto& one) { return one.initial.label.name; });
}

Names parameter_names(const Description& description) {
  return names_of(description.parameters, [](const auto& one) { return one.label.name; });
}

std::string in_quotes(const std::string& text) { return Json(text).dump(); }

std::string list_of(const Names& names) {
  return fmt::format("[{}]", fmt::join(names_of(names, in_quotes), ", "));
}

/// `{"a": 1, "b": 2}`, without what is no finite number.
std::string object_of(const Names& names, const std::vector<double>& values) {
  Names entries;
  for (std::size_t at = 0; at != names.size(); ++at) {
    if (std::isfinite(values[at])) {
      entries.push_back(fmt::format("{}: {}", in_quotes(names[at]), values[at]));
    }
  }
  return fmt::format("{{{}}}", fmt::join(entries, ", "));
}

std::string population_text(const Population& population, const PopulationState& state) {
  Names rows;
  for (const Cohort& cohort : state.cohorts) {
    std::vector<double> row{cohort.density, cohort.duration, 1.0 * cohort.stage,
                            1.0 * cohort.newborn};
    row.insert(row.end(), cohort.states.begin(), cohort.states.end());
    const auto cells = names_of(
        row, [](double value) { return std::isfinite(value) ? fmt::to_string(value) : "null"; });
    rows.push_back(fmt::format("\n        [{}]", fmt::join(cells, ", ")));
  }
  return fmt::format(
      "\n    {}: {{\n      \"states\": {},\n      \"stages\": {},\n      \"newborns\": {},\n"
      "      \"births\": {},\n      \"cohorts\": [{}\n      ]\n    }}",
      in_quotes(population.label.name), list_of(state_names(population)),
      list_of(names_of(population.stages, &Label::name)),
      list_of(names_of(population.newborns, &Newborn::name)), state.births, fmt::join(rows, ","));
}

class Reader {
 public:
  Reader(const std::string& file, const StateSetting& setting) : file_(file), setting_(setting) {}

  LoadedState read(const Json& root) {
    if (!root.is_object() || !root.contains("format") || root["format"] != format_name) {
      fail("this is no state saved by pspm; write one with simulate --save");
    }
    if (const double version = number(root, "version"); version != format_version) {
      fail(fmt::format("it is in version {} of the format, and this pspm reads version {}", version,
                       format_version));
    }
    result_.state.time = number(root, "t");
    environment(root);
    parameters(root);
    const auto& populations = setting_.description->populations;
    const Json& saved = member(root, "populations", Json::value_t::object);
    match("populations", keys(saved),
          names_of(populations, [](const auto& one) { return one.label.name; }));
    for (const Population& one : populations) {
      result_.state.populations.push_back(
          population(member(saved, one.label.name, Json::value_t::object), one));
    }
    return std::move(result_);
  }

 private:
  /// The numbers of a cohort before its states.
  static constexpr std::size_t leading = 4;

  [[noreturn]] void fail(const std::string& problem) const {
    throw InputError(fmt::format("{}: {}", file_, problem));
  }

  const Json& member(const Json& object, const std::string& key, Json::value_t type) const {
    const auto found = object.find(key);
    if (found == object.end() || found->type() != type) {
      fail(fmt::format("'{}' is missing, or is no {}", key, Json(type).type_name()));
    }
    return *found;
  }

  [[nodiscard]] double number(const Json& object, const std::string& key) const {
    const auto found = object.find(key);
    if (found == object.end() || !found->is_number()) {
      fail(fmt::format("'{}' is missing, or is no number", key));
    }
    return found->get<double>();
  }

  [[nodiscard]] Names words(const Json& object, const std::string& key) const {
    return names_of(member(object, key, Json::value_t::array), [&](const Json& word) {
      if (!word.is_string()) fail(fmt::format("'{}' must list names", key));
      return word.get<std::string>();
    });
  }

  static Names keys(const Json& object) {
    Names names;
    for (const auto& item : object.items()) names.push_back(item.key());
    return names;
  }

  [[noreturn]] void differ(const std::string& what, const Names& saved, const Names& ours) const {
    const auto list = [](const Names& names) {
      return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", "));
    };
    fail(fmt::format("the {} differ: the file has {}, and the model has {}", what, list(saved),
                     list(ours)));
  }

  void match(const std::string& what, const Names& saved, const Names& ours) const {
    if (std::multiset(saved.begin(), saved.end()) != std::multiset(ours.begin(), ours.end())) {
      differ(what, saved, ours);
    }
  }

  /// A `--set` that the saved run had too is that run's start, and any other is meant for now.
  void environment(const Json& root) {
    const Json& saved = member(root, "environment", Json::value_t::object);
    const Json& given = member(root, "set", Json::value_t::object);
    const Names names = environment_names(*setting_.description);
    match("states of the environment", keys(saved), names);
    for (std::size_t at = 0; at != names.size(); ++at) {
      const std::string& name = names[at];
      double value = number(saved, name);
      const double now = setting_.given_environment[at];
      if (!std::isnan(now) && !(given.contains(name) && number(given, name) == now)) {
        result_.notes.push_back(fmt::format("{} starts at {} as set, and not at the {:g} of {}",
                                            name, now, value, file_));
        value = now;
      }
      result_.state.environment.push_back(value);
    }
  }

  void parameters(const Json& root) {
    const Json& saved = member(root, "parameters", Json::value_t::object);
    const Names names = parameter_names(*setting_.description);
    Names changes;
    for (std::size_t at = 0; at != names.size(); ++at) {
      if (!saved.contains(names[at])) continue;
      const double then = number(saved, names[at]);
      const double now = setting_.parameters[at];
      // A derived parameter may be rounded differently on another machine.
      if (std::abs(now - then) > 1e-12 * std::abs(then)) {
        changes.push_back(fmt::format("{} = {:g} (now {:g})", names[at], then, now));
      }
    }
    if (changes.empty()) return;
    result_.notes.push_back(fmt::format("{} was saved with {}", file_, fmt::join(changes, ", ")));
  }

  /// For each saved kind of newborn, its number in the model.
  [[nodiscard]] std::vector<int> newborns(const Json& saved, const Population& model) const {
    const Names names = words(saved, "newborns");
    const Names ours = names_of(model.newborns, &Newborn::name);
    std::vector<int> numbers;
    for (const std::string& name : names) {
      const auto found = std::ranges::find(ours, name);
      if (found == ours.end() && !name.empty() && ours.size() > 1) {
        differ(fmt::format("newborn blocks of '{}'", model.label.name), names, ours);
      }
      // The nodes of a block have one name, and their number may have changed.
      const auto earlier = std::count(names.begin(), names.begin() + std::ssize(numbers), name);
      const auto node = std::min(earlier, std::ranges::count(ours, name) - 1);
      numbers.push_back(found == ours.end() ? 0 : static_cast<int>(found - ours.begin() + node));
    }
    return numbers;
  }

  [[nodiscard]] PopulationState population(const Json& saved, const Population& model) const {
    const std::string& name = model.label.name;
    const Names states = words(saved, "states");
    const Names ours = state_names(model);
    match(fmt::format("states of '{}'", name), states, ours);
    const Names stages = names_of(model.stages, &Label::name);
    if (const Names theirs = words(saved, "stages"); theirs != stages) {
      differ(fmt::format("stages of '{}'", name), theirs, stages);
    }
    const std::vector<int> kinds = newborns(saved, model);
    std::vector<std::size_t> places;
    places.reserve(ours.size());
    for (const auto& state : ours) {
      places.push_back(leading + (std::ranges::find(states, state) - states.begin()));
    }

    PopulationState result{{}, number(saved, "births")};
    if (result.births < 0) fail(fmt::format("the births of '{}' are negative", name));
    for (const Json& row : member(saved, "cohorts", Json::value_t::array)) {
      const auto refuse = [&](std::string_view problem) {
        fail(fmt::format("cohort {} of '{}' {}", result.cohorts.size() + 1, name, problem));
      };
      if (!row.is_array() || row.size() != leading + states.size() ||
          !std::ranges::all_of(row, &Json::is_number)) {
        refuse(fmt::format("is no list of {} numbers", leading + states.size()));
      }
      const auto values = row.get<std::vector<double>>();
      const auto is_index = [](double value, std::size_t count) {
        return value >= 0 && value < static_cast<double>(count) && value == std::floor(value);
      };
      if ((values[0] < 0 && !model.is_signed()) || values[1] < 0)
        refuse("has a negative density or duration");
      if (!is_index(values[2], std::max<std::size_t>(stages.size(), 1)))
        refuse("has no such stage");
      if (!is_index(values[3], kinds.size())) refuse("has no such state at birth");
      Cohort cohort{values[0],
                    values[1],
                    static_cast<int>(values[2]),
                    kinds[static_cast<std::size_t>(values[3])],
                    {}};
      for (const std::size_t place : places) cohort.states.push_back(values[place]);
      result.cohorts.push_back(std::move(cohort));
    }
    return result;
  }

  const std::string& file_;
  const StateSetting& setting_;
  LoadedState result_;
};

}  // namespace

std::string state_to_json(const State& state, const StateSetting& setting) {
  const Description& description = *setting.description;
  Names populations;
  for (std::size_t at = 0; at != state.populations.size(); ++at) {
    populations.push_back(population_text(description.populations[at], state.populations[at]));
  }
  const Names environment = environment_names(description);
  return fmt::format(
      "{{\n  \"format\": \"{}\",\n  \"version\": {},\n  \"model\": {},\n  \"parameters\": {},\n"
      "  \"set\": {},\n  \"t\": {},\n  \"environment\": {},\n  \"populations\": {{{}\n  }}\n}}\n",
      format_name, format_version, in_quotes(description.label.name),
      object_of(parameter_names(description), setting.parameters),
      object_of(environment, setting.given_environment), state.time,
      object_of(environment, state.environment), fmt::join(populations, ","));
}

LoadedState state_from_json(std::string_view text, const std::string& file,
                            const StateSetting& setting) {
  Json root;
  try {
    root = Json::parse(text);
  } catch (const Json::parse_error& error) {
    if (error.byte > text.size()) {
      throw InputError(fmt::format("{}: the saved state is cut short", file));
    }
    throw InputError(fmt::format("{}:{}: the saved state is damaged: this is not JSON", file,
                                 1 + std::ranges::count(text.substr(0, error.byte), '\n')));
  } catch (const Json::out_of_range&) {
    throw InputError(fmt::format("{}: the saved state holds a number that is too large", file));
  }
  return Reader(file, setting).read(root);
}

}  // namespace pspm::inline io
