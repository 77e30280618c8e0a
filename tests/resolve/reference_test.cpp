#include <catch2/catch.hpp>
#include <regex>

#include "compiler/resolve/builtins.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler {
namespace {

TEST_CASE("the reference and the syntax colouring know every reserved word and built-in function") {
  std::vector<std::string> words;
  const std::string grammar = read_text("grammar/Pspm.g4");
  const std::regex reserved(" : '([a-z]+)' ;");
  for (std::sregex_iterator match(grammar.begin(), grammar.end(), reserved), end; match != end;
       ++match) {
    words.push_back((*match)[1]);
  }
  CHECK(words.size() == 29);
  for (const auto& [name, builtin] : resolve::builtins()) words.push_back(name);

  const std::string reference = read_text("docs/language.md");
  const std::string colouring = read_text("grammar/pspm.tmLanguage.json");
  for (const std::string& word : words) {
    INFO(word);
    CHECK(std::regex_search(reference, std::regex("[`\\s]" + word + "[`(\\s]")));
    CHECK(std::regex_search(colouring, std::regex("[(|]" + word + "[|)]")));
  }
}

TEST_CASE("the models in the reference resolve without a warning") {
  const std::string reference = read_text("docs/language.md");
  int count = 0;
  for (auto at = reference.find("```\nmodel"); at != std::string::npos;
       at = reference.find("```\nmodel", at + 1), ++count) {
    const std::string model = reference.substr(at + 4, reference.find("```", at + 4) - at - 4);
    CHECK(resolve::load_text(model, "models/example.pspm").warnings.empty());
  }
  CHECK(count == 3);
}

}  // namespace
}  // namespace pspm::compiler
