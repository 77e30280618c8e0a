#include "compiler/cli/help.hpp"

#include <fmt/core.h>
#include <algorithm>

#include "runtime/io/aligned_table.hpp"
#include "runtime/tasks/commands.hpp"

namespace pspm::cli {
namespace {

using tasks::Option;
using tasks::Options;

std::string entry(const std::string& term, const std::string& meaning, std::size_t indent) {
  const bool fits = text_width(term) + 4 <= indent;
  return fmt::format("  {:<{}}{}{}\n", term, fits ? indent - 2 : 0,
                     fits ? "" : '\n' + std::string(indent, ' '), wrapped(meaning, indent));
}

std::string sentence(const std::string& text) { return text.ends_with('.') ? text : text + '.'; }

std::string synopsis(const Option& option) {
  if (!option.name.starts_with('-')) return option.value_name;
  std::string text = option.name;
  if (const auto comma = text.find(','); comma != std::string::npos) text.insert(comma + 1, " ");
  if (option.value_name.empty()) return text;
  const bool needs_brackets = option.implicit_value && !option.value_name.starts_with('[');
  return text + (needs_brackets ? " [" + option.value_name + "]" : " " + option.value_name);
}

/// Broken as a shell allows.
std::string example_lines(const std::string& example) {
  std::string text = "  ";
  for (const char letter : wrapped(example, 4, 78))
    text += letter == '\n' ? " \\\n" : std::string(1, letter);
  return text + '\n';
}

std::string section(const std::string& title, const Options& options) {
  std::string text;
  for (const Option& option : options.list) {
    if (!option.help.empty()) text += entry(synopsis(option), option.help, 26);
  }
  return text.empty() ? "" : "\n" + title + ":\n" + text;
}

}  // namespace

std::string overview() {
  std::string text =
      "pspm simulates and analyses physiologically structured population models.\n\n"
      "Usage: pspm COMMAND MODEL.pspm [options]\n\nCommands:\n";
  for (const tasks::Command& command : tasks::all_commands()) {
    const tasks::CommandInfo info = tasks::info_of(command);
    text += entry(info.name, sentence(info.summary), 15);
  }
  return text + R"(
To start:
  pspm examples daphnia > daphnia.pspm
  pspm simulate daphnia.pspm --until 300 --plot daphnia.html

'pspm COMMAND --help' lists a command's options. --version gives the version.
Exit status: 0 done, 1 an error in a file, 2 a wrong command line,
3 a computation that failed.)";
}

std::string help_for(const tasks::CommandInfo& info, const Options& own, const Options& common) {
  std::string text = "pspm " + info.name;
  for (const Options* options : {&common, &own}) {
    for (const Option& option : options->list) {
      if (option.is_required) {
        text += " " + synopsis(option);
      } else if (!option.name.starts_with('-')) {
        text += " [" + synopsis(option) + "]";
      }
    }
  }
  if (!common.list.empty()) text += " [options]";
  text = wrapped(sentence(info.summary), 0) + "\n\nUsage: " + wrapped(text, 7) + "\n";
  text += section("Options", own) + section("Common options", common);
  std::string details = info.details;
  std::ranges::replace(details, '\n', ' ');
  if (!details.empty()) text += "\n" + wrapped(details, 0) + "\n";
  if (!info.examples.empty()) text += "\nExamples:\n";
  for (const auto& example : info.examples) text += example_lines(example);
  return text;
}

std::string completions(const std::vector<std::string>& words, const Options& options) {
  std::vector<std::string> all;
  if (words.size() == 1 || words.front() == "help") {
    for (const tasks::Command& command : tasks::all_commands())
      all.push_back(tasks::info_of(command).name);
  }
  for (const Option& option : options.list) {
    if (words.back().starts_with('-') && option.name.starts_with('-'))
      all.push_back(option.long_name());
    if (words[words.size() - 2] == option.long_name()) append(all, option.choices);
  }
  std::string text;
  for (const std::string& word : all) text += word.starts_with(words.back()) ? word + '\n' : "";
  return text;
}

}  // namespace pspm::cli
