#include "runtime/tasks/examples.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/names.hpp"

namespace pspm::tasks {
namespace {

struct Example {
  std::string name;
  std::string_view text;

  /// The first quoted text after `word` on the `model` line; empty if there is none.
  [[nodiscard]] std::string_view quoted_after(const std::string& word) const {
    auto line = text.substr(text.starts_with("model ") ? 0 : text.find("\nmodel ") + 1);
    line = line.substr(0, line.find('\n'));
    const auto at = line.find(word + " \"");
    if (at == std::string_view::npos) return {};
    line.remove_prefix(at + word.size() + 2);
    return line.substr(0, line.find('"'));
  }
};

/// All of `models/`, each by its path there.
std::vector<Example> shipped_files() {
  return {
#include "examples.inc"
  };
}

/// Without the tables, and the variants in folders.
std::vector<Example> shipped_examples() {
  std::vector<Example> examples;
  for (const auto& [name, text] : shipped_files()) {
    const std::filesystem::path path = name;
    if (path.extension() == ".pspm" && !path.has_parent_path())
      examples.push_back({path.stem(), text});
  }
  return examples;
}

void write_files(const std::filesystem::path& folder, Context& context) {
  int kept = 0;
  for (const auto& [name, text] : shipped_files()) {
    std::error_code told_below;
    std::filesystem::create_directories((folder / name).parent_path(), told_below);
    if (std::filesystem::exists(folder / name, told_below)) {
      ++kept;
    } else {
      write_atomically(folder / name, text);
    }
  }
  if (kept > 0)
    context.note(fmt::format("files that were there already are left as they are: {}", kept));
}

}  // namespace

CommandInfo ExamplesRequest::info() {
  return {.name = "examples",
          .summary = "List the models that ship with pspm, or print one to start from.",
          .examples = {"pspm examples", "pspm examples daphnia > daphnia.pspm",
                       "pspm examples --into models"},
          .takes = CommandInfo::Takes::nothing};
}

void ExamplesRequest::declare(Options& options) {
  options.add("name", name, "NAME", "The model to print. Without it, all are listed.");
  options
      .add("--into", into, "FOLDER",
           "Write them all there, with their tables and the papers' variants.")
      .excludes("name");
}

void run(const ExamplesRequest& request, Context& context) {
  if (request.into) {
    write_files(*request.into, context);
    return;
  }
  const auto examples = shipped_examples();
  if (!request.name) {
    auto& table = context.table({"name", "title"});
    for (const auto& example : examples)
      table.add({example.name, example.quoted_after(example.name)});
    return;
  }
  const std::string name = std::filesystem::path(*request.name).stem();
  const auto found = std::ranges::find(examples, name, &Example::name);
  if (found == examples.end()) {
    std::vector<std::string> names;
    std::ranges::transform(examples, std::back_inserter(names), &Example::name);
    throw UsageError(
        fmt::format("there is no example '{}'; {}", *request.name, suggest(name, names)));
  }
  context.print(std::string(found->text));
  if (const auto base = found->quoted_after("extends"); !base.empty()) {
    context.note(fmt::format("it extends another example: pspm examples {0} > {0}", base));
  }
  if (found->text.find("\ntable ") != std::string_view::npos)
    context.note("it reads a table, which 'pspm examples --into FOLDER' writes beside it");
}

}  // namespace pspm::tasks
