#include <algorithm>
#include <catch2/catch.hpp>
#include <sstream>

#include "runtime/io/aligned_table.hpp"
#include "tests/support/program.hpp"

using namespace pspm::test;
using Catch::Contains;

namespace {

/// On a terminal of 24 lines of 80 characters.
std::string shown(const Workspace& here, const std::string& arguments) {
  std::filesystem::remove(here.path() / "pspm");
  std::filesystem::create_symlink(program_path(), here.path() / "pspm");
  std::string text =
      here.run_other(
              {"script", "-qec", "stty rows 24 cols 80; ./pspm " + arguments + " -q", "/dev/null"})
          .output;
  std::erase(text, '\r');
  return text;
}

std::size_t widest_line(const std::string& text) {
  std::size_t widest = 0;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);)
    widest = std::max(widest, pspm::text_width(line));
  return widest;
}

}  // namespace

TEST_CASE("a terminal gets one screen with the first and last rows, and --all the rest") {
  const Workspace here;
  here.write("m.pspm", "model m output { y = 2 * t }");
  const std::string command = "simulate m.pspm --until 1000 --every 1";
  const std::string screen = shown(here, command);
  CHECK(std::ranges::count(screen, '\n') < 24);
  CHECK_THAT(screen, Contains("0     0\n") && Contains("1000  2000\n") && Contains("of 1001 rows"));
  CHECK(std::ranges::count(shown(here, command + " --all"), '\n') == 1002);
  CHECK(here.run(command).table().rows.size() == 1001);
}

TEST_CASE("a diagram on a terminal ends with its special points in words") {
  const Workspace here;
  const std::string screen = shown(here, "continue tritrophic.pspm --vary Rmax=1e-6:4e-4");
  CHECK(std::ranges::count(screen, '\n') < 24);
  CHECK(widest_line(screen) <= 80);
  CHECK_THAT(screen, Contains("a fold (saddle-node) at Rmax = 8.84") && Contains("stable"));
}

TEST_CASE("all help fits in 80 columns") {
  const Workspace here;
  CHECK(widest_line(here.run("--help").output) <= 80);
  std::istringstream commands(here.run("--complete ''").output);
  int count = 0;
  for (std::string command; commands >> command; ++count) {
    CAPTURE(command);
    CHECK(widest_line(here.run(command + " --help").output) <= 80);
  }
  CHECK(count > 10);
}

TEST_CASE("bash completes commands, options and their words") {
  const Workspace here;
  const auto completed = [&](const std::string& words) {
    return here
        .run_other(
            {"bash", "-c",
             ". \"$1\"; COMP_WORDS=(pspm " + words +
                 R"sh(); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _pspm "$0"; echo "${COMPREPLY[*]}")sh",
             program_path(), std::filesystem::absolute("compiler/cli/completions/pspm.bash")})
        .output;
  };
  CHECK(completed("si") == "simulate\n");
  CHECK(completed("simulate m.pspm --unt") == "--until\n");
  CHECK(completed("continue m.pspm --follow f") == "fold flip\n");
  CHECK(completed("simulate ''") == "\n");
}
