#include "compiler/cli/command_line.hpp"

#include <fmt/format.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "compiler/cli/console.hpp"
#include "compiler/cli/help.hpp"
#include "runtime/io/names.hpp"

namespace pspm::cli {
namespace {

using tasks::CommandInfo;
using tasks::Option;
using tasks::Options;

void add_to(CLI::App& app, Option& option) {
  if (std::holds_alternative<bool*>(option.target)) {
    app.add_flag_callback(option.name, [&option] { option.take(""); });
    return;
  }
  const auto take = [&option](const std::vector<std::string>& values) {
    for (const auto& value : values) option.take(value);
    return true;
  };
  CLI::Option* added = app.add_option(option.name, take)->type_name(option.value_name);
  if (option.name.starts_with('-')) {
    added->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  } else if (option.is_repeatable()) {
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

/// The common options, with those that only a terminal has.
Options declare_common(Invocation& invocation, const CommandInfo& info) {
  Options options;
  if (info.takes_model()) options.add("model", invocation.model_file, "MODEL.pspm", "").required();
  append(options.list, tasks::declare_common(invocation.request.common, info.takes).list);
  if (info.name == "sweep") {
    options.add("--inputs", invocation.request.common.inputs, "FOLDER",
                "Read every file from the copies that --slurm has made in a journal.");
  }
  if (info.takes == CommandInfo::Takes::all_common_options) {
    options.flag("-q,--quiet", invocation.quiet, "Show no notes and no progress bar.");
    options.flag("--all", invocation.shows_all,
                 "On a terminal, show every row and not only one screen.");
  }
  if (info.takes != CommandInfo::Takes::nothing) {
    options.flag("--watch", invocation.request.common.is_watched,
                 "Stay, and run again whenever a file that it reads is saved.");
  }
  return options;
}

void parse(std::vector<std::string> words, const CommandInfo& info, Options& options) {
  CLI::App app;
  app.allow_extras();
  for (Option& option : options.list) add_to(app, option);
  std::ranges::reverse(words);
  try {
    app.parse(words);
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  for (const auto& word : app.remaining()) {
    if (word != "--") refuse(word, info.name, options);
  }
  options.check_combination(info);
}

/// For the scripts in `completions/`.
std::string complete(const std::vector<std::string>& words) {
  if (words.size() == 1 || words.front() == "help") return completions(words, {});
  Invocation invocation{{find_command(words.front())}};
  return completions(words, all_options(invocation));
}

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

}  // namespace

tasks::Command find_command(const std::string& name) {
  std::vector<std::string> names;
  for (const tasks::Command& command : tasks::all_commands()) {
    names.push_back(tasks::info_of(command).name);
    if (names.back() == name) return command;
  }
  if (name.ends_with(".pspm")) {
    throw UsageError(fmt::format("the command comes before the model, as in: pspm check {}", name));
  }
  throw UsageError(fmt::format("there is no command '{}'; {}", name, suggest(name, names)));
}

Options all_options(Invocation& invocation) {
  Options options = tasks::options_of(invocation.request.command);
  append(options.list, declare_common(invocation, tasks::info_of(invocation.request.command)).list);
  return options;
}

std::optional<Invocation> parse_command_line(const std::vector<std::string>& arguments) {
  if (arguments.empty()) throw UsageError("a command is needed\n\n" + overview());
  const bool is_help = arguments.front() == "help" || asks_for_help(arguments.front());
  if (is_help && arguments.size() == 1) {
    Console().print(overview() + "\n");
    return std::nullopt;
  }
  if (arguments.front() == "--complete" && arguments.size() > 1) {
    Console().print(complete({arguments.begin() + 1, arguments.end()}));
    return std::nullopt;
  }
  if (arguments.front() == "--version") {
    Console().print("pspm " PSPM_VERSION "\n");
    return std::nullopt;
  }
  Invocation invocation{{find_command(arguments[is_help ? 1 : 0]), {.arguments = arguments}}};
  const CommandInfo info = tasks::info_of(invocation.request.command);
  Options options = tasks::options_of(invocation.request.command);
  const Options common = declare_common(invocation, info);
  if (is_help || std::ranges::any_of(arguments, asks_for_help)) {
    Console().print(help_for(info, options, common));
    return std::nullopt;
  }
  options.list.insert(options.list.begin(), common.list.begin(), common.list.end());
  parse(completed({arguments.begin() + 1, arguments.end()}, options), info, options);
  api::check(invocation.request);
  return invocation;
}

}  // namespace pspm::cli
