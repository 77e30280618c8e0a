#include "compiler/cli/command_line.hpp"

#include <fmt/format.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "compiler/cli/common_options.hpp"
#include "compiler/cli/help.hpp"
#include "runtime/io/names.hpp"

namespace pspm::cli {
namespace {

RegisteredCommand& find_command(const std::string& name) {
  std::vector<std::string> names;
  for (auto& entry : registered_commands()) {
    if (entry.info.name == name) return entry;
    names.push_back(entry.info.name);
  }
  if (name.ends_with(".pspm")) {
    throw UsageError(fmt::format("the command comes before the model, as in: pspm check {}", name));
  }
  throw UsageError(fmt::format("there is no command '{}'; {}", name, suggest(name, names)));
}

void add_to(CLI::App& app, const Option& option) {
  if (auto* const* flag = std::get_if<bool*>(&option.target)) {
    app.add_flag(option.name, **flag);
    return;
  }
  const auto take = [&option](const std::vector<std::string>& values) {
    if (values.size() > 1 && !std::holds_alternative<std::vector<std::string>*>(option.target)) {
      throw UsageError(option.long_name() + " is given more than once");
    }
    for (const auto& value : values) option.take(value);
    return true;
  };
  CLI::Option* added = app.add_option(option.name, take)->type_name(option.value_name);
  if (option.name.starts_with('-')) {
    added->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  } else if (std::holds_alternative<std::vector<std::string>*>(option.target)) {
    added->expected(1, -1)->allow_extra_args();
  }
}

/// Mends what word processors do to dashes, and gives an implicit value to an option without one.
std::vector<std::string> completed(std::vector<std::string> words, const Options& options) {
  for (std::size_t at = 0; at < words.size(); ++at) {
    std::string& word = words[at];
    if (word.starts_with("–") || word.starts_with("—")) word.replace(0, 3, "--");
    const auto option = std::ranges::find(options.list, word, &Option::name);
    if (option == options.list.end() || option->value_name.empty() || !word.starts_with('-'))
      continue;
    if (!option->implicit_value) {
      if (++at < words.size()) continue;
      throw UsageError(fmt::format("{0} needs a value: {0} {1}", word, option->value_name));
    }
    const std::string next = at + 1 < words.size() ? words[at + 1] : "";
    const bool is_number = next.find_first_of("0123456789") != std::string::npos &&
                           next.find_first_not_of("0123456789.,+-eE/%") == std::string::npos;
    if (!is_number) word += "=" + *option->implicit_value;
  }
  return words;
}

[[noreturn]] void refuse(const std::string& word, const std::string& command,
                         const Options& options) {
  if (!word.starts_with('-')) {
    throw UsageError(
        fmt::format("'{}' belongs to no option{}", word,
                    word.find('=') == std::string::npos
                        ? ""
                        : "; each NAME=VALUE needs an option of its own, such as --set"));
  }
  std::vector<std::string> names;
  for (const Option& option : options.list) names.push_back(option.long_name());
  const std::string name = word.substr(0, word.find('='));
  const auto begun = std::ranges::find_if(
      names, [&](const auto& known) { return name.size() > 3 && known.starts_with(name); });
  const auto closest = begun != names.end() ? *begun : closest_name(name, names);
  throw UsageError(fmt::format(
      "{} has no option {}; {}", command, name,
      closest ? "did you mean '" + *closest + "'?" : "see pspm " + command + " --help"));
}

void check_combination(const CLI::App& app, const CommandInfo& info, const Options& options) {
  const auto is_given = [&](const std::string& name) {
    const auto* option = app.get_option_no_throw(name);
    return option && option->count() > 0;
  };
  for (const Option& option : options.list) {
    const std::string name = option.long_name();
    if (!is_given(name)) {
      if (!option.is_required) continue;
      throw UsageError(fmt::format(
          "{} needs {}{}", info.name,
          name.starts_with('-') ? name + " " + option.value_name : "a " + name + " file",
          info.examples.empty() ? "" : ", as in: " + info.examples.front()));
    }
    for (const auto& other : option.needed) {
      if (!is_given(other)) throw UsageError(fmt::format("{} needs {}", name, other));
    }
    for (const auto& other : option.excluded) {
      if (is_given(other)) throw UsageError(fmt::format("{} cannot go with {}", name, other));
    }
  }
}

void parse(std::vector<std::string> words, const CommandInfo& info, const Options& options) {
  CLI::App app;
  app.allow_extras();
  for (const Option& option : options.list) add_to(app, option);
  std::ranges::reverse(words);
  try {
    app.parse(words);
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  for (const auto& word : app.remaining()) {
    if (word != "--") refuse(word, info.name, options);
  }
  check_combination(app, info, options);
}

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

}  // namespace

std::optional<Invocation> parse_command_line(const std::vector<std::string>& arguments) {
  std::ranges::sort(registered_commands(), {}, [](const auto& entry) { return entry.info.rank; });
  if (arguments.empty()) throw UsageError("a command is needed\n\n" + overview());
  const bool is_help = arguments.front() == "help" || asks_for_help(arguments.front());
  if (is_help && arguments.size() == 1) {
    fmt::print("{}\n", overview());
    return std::nullopt;
  }
  if (arguments.front() == "--version") {
    fmt::print("pspm {}\n", PSPM_VERSION);
    return std::nullopt;
  }
  auto& [info, command] = find_command(arguments[is_help ? 1 : 0]);
  Invocation invocation{command.get(), {}};
  invocation.options.arguments = arguments;
  Options options;
  command->declare(options);
  const Options common = declare_common(invocation.options, info.takes);
  if (is_help || std::ranges::any_of(arguments, asks_for_help)) {
    fmt::print("{}", help_for(info, options, common));
    return std::nullopt;
  }
  options.list.insert(options.list.begin(), common.list.begin(), common.list.end());
  parse(completed({arguments.begin() + 1, arguments.end()}, options), info, options);
  check_common(invocation.options);
  return invocation;
}

}  // namespace pspm::cli
