#include <fmt/core.h>

#include <algorithm>

#include "compiler/cli/command.hpp"
#include "runtime/io/names.hpp"

namespace pspm::cli {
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

class Examples : public Command {
 public:
  void declare(Options& options) override {
    options.add("name", name_, "NAME", "The model to print. Without it, all are listed.");
  }

  void run(Context& context) const override {
    const auto examples = shipped_examples();
    if (!name_) {
      auto& table = context.table({"name", "title"});
      for (const auto& example : examples)
        table.add({example.name, example.quoted_after(example.name)});
      return;
    }
    const std::string name = std::filesystem::path(*name_).stem();
    const auto found = std::ranges::find(examples, name, &Example::name);
    if (found == examples.end()) {
      std::vector<std::string> names;
      std::ranges::transform(examples, std::back_inserter(names), &Example::name);
      throw UsageError(fmt::format("there is no example '{}'; {}", *name_, suggest(name, names)));
    }
    fmt::print("{}", found->text);
    if (const auto base = found->quoted_after("extends"); !base.empty()) {
      context.note(fmt::format("it extends another example: pspm examples {0} > {0}", base));
    }
  }

 private:
  std::optional<std::string> name_;
};

const Registration<Examples> examples(
    {.name = "examples",
     .summary = "List the models that ship with pspm, or print one to start from.",
     .rank = 100,
     .examples = {"pspm examples", "pspm examples daphnia > daphnia.pspm"},
     .takes = CommandInfo::Takes::nothing});

}  // namespace
}  // namespace pspm::cli
