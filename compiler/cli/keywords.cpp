#include "compiler/cli/keywords.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/io/names.hpp"

namespace pspm::cli {
namespace {

using tasks::Option;
using tasks::Options;
using Words = std::vector<std::string>;

std::string keyword_of(const Option& option) {
  std::string name = option.long_name();
  name.erase(0, name.find_first_not_of('-'));
  std::ranges::replace(name, '-', '_');
  return name;
}

template <class... Variables>
bool fills(const Option& option) {
  return (std::holds_alternative<Variables*>(option.target) || ...);
}

/// What a package tells its users to pass.
std::string kind_of(const Option& option) {
  using tasks::Range;
  if (fills<bool>(option)) return "flag";
  if (fills<int, std::optional<int>, double, std::optional<double>>(option)) return "number";
  if (fills<std::vector<tasks::Assignment>>(option)) return "values";
  if (fills<Range, std::optional<Range>, std::vector<Range>>(option))
    return option.is_counted ? "grid" : "range";
  return option.value_name == "FILE" ? "file" : "text";
}

/// A number, a text, or a list of them with `separator` between.
std::string text_of(const Json& value, char separator, const Option& option) {
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number()) return fmt::format("{}", value.get<double>());
  if (!value.is_array() || !std::ranges::all_of(value, &Json::is_primitive)) {
    throw UsageError(
        fmt::format("{} takes {}, not {}", option.long_name(), option.value_name, value.dump()));
  }
  std::string text;
  for (const Json& part : value) text += separator + text_of(part, separator, option);
  return text.erase(0, 1);
}

/// What the option would be given on a command line, once for each time that it would stand there.
Words values_of(const Json& value, const Option& option, Scratch& scratch, int& tables) {
  if (value.is_null() || value == false) return {};
  if (kind_of(option) == "flag") {
    if (value == true) return {""};
    throw UsageError(option.long_name() + " is true or false, not " + value.dump());
  }
  if (value == true && option.implicit_value) return {*option.implicit_value};
  if (kind_of(option) == "file" && value.contains("csv")) {
    return {scratch.write(fmt::format("{}-{}.csv", keyword_of(option), ++tables),
                          value["csv"].get<std::string>())};
  }
  Words values;
  if (value.is_object()) {
    for (const auto& [name, own] : value.items()) {
      const char separator = option.is_counted ? ',' : ':';
      values.push_back(own.is_null() ? name : name + '=' + text_of(own, separator, option));
    }
  } else if (value.is_array() && option.is_repeatable()) {
    for (const Json& item : value) {
      append(values, item.is_array() ? Words{text_of(item, ',', option)}
                                     : values_of(item, option, scratch, tables));
    }
  } else {
    const auto shown = option.value_name.find_first_of(",:/x");  // as in T1,T2 or I/N or WxH
    const char separator = shown == std::string::npos ? ',' : option.value_name[shown];
    values.push_back(text_of(value, separator, option));
  }
  return values;
}

Option& find_option(std::string keyword, const tasks::CommandInfo& info, Options& options) {
  if (keyword.ends_with('_')) keyword.pop_back();  // Python's `from_`
  const auto found = std::ranges::find(options.list, keyword, keyword_of);
  if (found != options.list.end()) return *found;
  Words keywords;
  std::ranges::transform(options.list, std::back_inserter(keywords), keyword_of);
  throw UsageError(
      fmt::format("{} has no option '{}'; {}", info.name, keyword, suggest(keyword, keywords)));
}

}  // namespace

Json describe_commands() {
  Json commands = Json::object();
  for (const tasks::Command& command : tasks::all_commands()) {
    Invocation invocation{{command}};
    const Options options = all_options(invocation);
    Json listed = Json::object();
    for (const Option& option : options.list) {
      if (option.name == "model") continue;
      listed[keyword_of(option)] = {{"kind", kind_of(option)},
                                    {"value", option.value_name},
                                    {"is_optional_value", option.implicit_value.has_value()},
                                    {"choices", option.choices},
                                    {"help", with_keywords(option.help, options)}};
    }
    const tasks::CommandInfo info = tasks::info_of(command);
    commands[info.name] = {{"summary", info.summary},
                           {"details", with_keywords(info.details, options)},
                           {"takes_model", info.takes_model()},
                           {"options", listed}};
  }
  return commands;
}

Words take_keywords(const Json& given, const tasks::CommandInfo& info, Options& options,
                    Scratch& scratch) {
  Words words;
  int tables = 0;
  for (const auto& [keyword, value] : given.items()) {
    Option& option = find_option(keyword, info, options);
    for (const std::string& text : values_of(value, option, scratch, tables)) {
      if (text.find('\0') != std::string::npos)
        throw UsageError(option.long_name() + " is given a text with a null character");
      option.take(text);
      if (option.name.starts_with('-')) words.push_back(option.long_name());
      if (kind_of(option) != "flag") words.push_back(text);
    }
  }
  tasks::CommandInfo without_examples = info;  // Those are for a shell.
  without_examples.examples.clear();
  options.check_combination(without_examples);
  return words;
}

std::string with_keywords(const std::string& text, const Options& options) {
  std::string result;
  std::size_t done = 0;
  for (auto at = text.find("--"); at != std::string::npos; at = text.find("--", at + 2)) {
    const auto end =
        std::min(text.find_first_not_of("-abcdefghijklmnopqrstuvwxyz", at), text.size());
    const auto option =
        std::ranges::find(options.list, text.substr(at, end - at), &Option::long_name);
    if (option == options.list.end()) continue;
    result += text.substr(done, at - done) + '\'' + keyword_of(*option) + '\'';
    done = end;
  }
  return result + text.substr(done);
}

}  // namespace pspm::cli
