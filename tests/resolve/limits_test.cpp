#include "compiler/syntax/limits.hpp"

#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <functional>

#include "compiler/resolve/load.hpp"
#include "tests/support/folder.hpp"

namespace pspm::compiler {
namespace {

using Catch::Contains;

std::string joined(int count, const std::function<std::string(int)>& piece) {
  std::string text;
  for (int at = 0; at != count; ++at) text += piece(at);
  return text;
}

std::string times(int count, const std::string& piece) {
  return joined(count, [&](int) { return piece; });
}

resolve::Loaded output(const std::string& formula) {
  return resolve::load_text("model m output { y = " + formula + " }");
}

TEST_CASE("every kind of nesting is refused before the stack runs out") {
  for (const std::string opening : {"(", "-", "not ", "2^", "exp(", "if t then 1 else "}) {
    CHECK_THROWS_WITH(output(times(20'000, opening) + "1"), Contains("nested deeper"));
  }
  CHECK_THROWS_WITH(resolve::load_text("model m population p {" + times(20'000, "when 1 {")),
                    Contains("nested deeper"));
  CHECK_NOTHROW(output(times(190, "exp(") + "t" + times(190, ")")));
}

TEST_CASE("a long flat formula is no nesting") {
  CHECK_NOTHROW(output("t" + times(5000, " + t")));
  CHECK_THROWS_WITH(output("t" + times(limits::depth + 1, " + t")),
                    Contains("operations in a row"));
  CHECK_THROWS_WITH(output(times(limits::tokens, "1+")), Contains("words and signs"));
}

TEST_CASE("long chains of definitions and of first values are refused") {
  const auto chain = [](int length, const std::string& block, const std::string& keyword) {
    const auto link = [&](int at) {
      return fmt::format("{} a{} = a{} + 1\n", keyword, at, at + 1);
    };
    return resolve::load_text(fmt::format("model m {} {{ {} {} a{} = 1 }}", block,
                                          joined(length, link), keyword, length));
  };
  CHECK_NOTHROW(chain(400, "environment", ""));
  CHECK_THROWS_WITH(chain(5000, "environment", ""), Contains("definitions and calls"));
  CHECK_THROWS_WITH(chain(5000, "parameters", ""), Contains("definitions and calls"));
  CHECK_THROWS_WITH(chain(5000, "environment", "state"), Contains("definitions and calls"));
  CHECK_THROWS_WITH(chain(5000, "population p", "state"), Contains("definitions and calls"));
}

TEST_CASE("functions that double at each level are refused") {
  const std::string second = GENERATE("x", "-x + 1");
  const auto level = [&](int at) {
    return fmt::format("function f{0}(x) = f{1}(x) + f{1}({2})\n", at, at + 1, second);
  };
  CHECK_THROWS_WITH(resolve::load_text("model m " + joined(60, level) +
                                       "function f60(x) = sin(x) output { y = f0(t) }"),
                    Contains("written out"));
}

TEST_CASE("a flood of errors is cut short") {
  CHECK_THROWS_WITH(output(times(1000, "q + ") + "1"),
                    Catch::EndsWith("These are the first 50 errors.\n"));
}

TEST_CASE("files are limited in size, and in how many extend each other") {
  const test::Folder folder;
  for (std::size_t at = 0; at <= limits::extended_files; ++at) {
    folder.write(std::to_string(at), fmt::format("model m extends \"{}\"", at + 1));
  }
  folder.write("huge", "model m" + std::string(limits::file_bytes, ' '));
  CHECK_THROWS_WITH(resolve::load_file(folder.path() / "0"),
                    Contains("files that extend each other"));
  CHECK_THROWS_WITH(resolve::load_file(folder.path() / "huge"), Contains("limit of 1 MiB"));
}

}  // namespace
}  // namespace pspm::compiler
