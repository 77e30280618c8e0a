#include "runtime/tasks/examples.hpp"

#include <fmt/core.h>

#include <algorithm>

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

std::vector<Example> shipped_examples() {
  return {
#include "examples.inc"
  };
}

}  // namespace

CommandInfo ExamplesRequest::info() {
  return {.name = "examples",
          .summary = "List the models that ship with pspm, or print one to start from.",
          .examples = {"pspm examples", "pspm examples daphnia > daphnia.pspm"},
          .takes = CommandInfo::Takes::nothing};
}

void ExamplesRequest::declare(Options& options) {
  options.add("name", name, "NAME", "The model to print. Without it, all are listed.");
}

void run(const ExamplesRequest& request, Context& context) {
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
}

}  // namespace pspm::tasks
