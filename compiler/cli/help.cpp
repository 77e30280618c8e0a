#include "compiler/cli/help.hpp"

#include <fmt/core.h>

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

'pspm COMMAND --help' lists a command's options, and 'pspm --version' gives the version.
Exit status: 0 done, 1 an error in a file, 2 a wrong command line, 3 a computation that failed.)";
}

std::string help_for(const tasks::CommandInfo& info, const Options& own, const Options& common) {
  std::string text = wrapped(sentence(info.summary), 0) + "\n\nUsage: pspm " + info.name;
  for (const Options* options : {&common, &own}) {
    for (const Option& option : options->list) {
      if (option.is_required) {
        text += " " + synopsis(option);
      } else if (!option.name.starts_with('-')) {
        text += " [" + synopsis(option) + "]";
      }
    }
  }
  text += common.list.empty() ? "\n" : " [options]\n";
  text += section("Options", own) + section("Common options", common);
  if (!info.details.empty()) text += "\n" + wrapped(info.details, 0) + "\n";
  if (!info.examples.empty()) text += "\nExamples:\n";
  for (const auto& example : info.examples) text += "  " + example + "\n";
  return text;
}

}  // namespace pspm::cli
