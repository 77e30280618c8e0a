// Each model in diagnostics/ ends with its messages, on lines that begin with "#>".
// With PSPM_REWRITE=1 the test writes those lines anew; review the difference.
#include <catch2/catch.hpp>
#include <cstdlib>
#include <fstream>
#include <regex>
#include <set>
#include <sstream>

#include "compiler/resolve/load.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler {
namespace {

const std::filesystem::path folder = "tests/resolve/diagnostics/";

std::string messages_as_comments(const std::filesystem::path& path, const std::string& model) {
  resolve::LoadOptions options;
  if (model.find("# --trait z") != std::string::npos) options.traits = {"z"};
  std::string messages;
  try {
    messages = resolve::load_text(model, path.string(), options).warnings;
  } catch (const resolve::ModelError& error) {
    messages = error.what();
  }
  std::istringstream lines(std::regex_replace(messages, std::regex(folder.string()), ""));
  std::string comments;
  for (std::string line; std::getline(lines, line);) comments += "#> " + line + "\n";
  return comments;
}

std::string longest_literal(const std::string& format) {
  std::string longest;
  const std::regex gap(R"(\{\d\}|\\")");
  for (std::sregex_token_iterator piece(format.begin(), format.end(), gap, -1), end; piece != end;
       ++piece) {
    if (piece->length() > std::ssize(longest)) longest = *piece;
  }
  return longest;
}

TEST_CASE("each bad model gets its messages, word for word") {
  for (const std::filesystem::path& path : std::filesystem::directory_iterator(folder)) {
    if (path.extension() != ".pspm") continue;
    const std::string text = read_text(path);
    const std::string model = text.substr(0, text.find("#> "));
    const std::string messages = messages_as_comments(path, model);
    INFO(path);
    CHECK_FALSE(messages.empty());
    if (std::getenv("PSPM_REWRITE") != nullptr) std::ofstream(path) << model << messages;
    CHECK(model + messages == text);
  }
}

TEST_CASE("every wording has a bad model that draws it") {
  const std::set<std::string> in_limits_test{
      "too_many_tokens", "too_deeply_nested", "chain_too_long",    "formula_too_deep",
      "model_too_large", "too_many_extends",  "families_too_large"};
  const std::string header = read_text("compiler/syntax/wording.hpp");
  const std::regex wording(R"re(Wording (\w+)\{\s*"([^"]*)")re");
  int count = 0;
  for (std::sregex_iterator match(header.begin(), header.end(), wording), end; match != end;
       ++match, ++count) {
    const std::string name = (*match)[1];
    if (in_limits_test.contains(name)) continue;
    CHECK_THAT(read_text(folder / (name + ".pspm")), Catch::Contains(longest_literal((*match)[2])));
  }
  CHECK(count > 70);
}

TEST_CASE("a message holds no control characters, and colour only when asked") {
  const std::string model = "model m\noutput { y = nothing \"\x1B[2J\" }";
  CHECK_THROWS_WITH(resolve::load_text(model), !Catch::Contains("\x1B"));
  CHECK_THROWS_WITH(resolve::load_text("model m output { y = z }", "m", {.colour = true}),
                    Catch::Contains("\x1B[1;31m"));
}

TEST_CASE("columns count characters, not bytes") {
  CHECK_THROWS_WITH(resolve::load_text("model m\noutput { βγ = 2 × δ }"),
                    Catch::Contains("m.pspm:2:19:"));
}

}  // namespace
}  // namespace pspm::compiler
