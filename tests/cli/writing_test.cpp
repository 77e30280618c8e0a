#include <algorithm>
#include <catch2/catch.hpp>
#include <csignal>

#include "tests/support/program.hpp"

using namespace pspm::test;
using Catch::Contains;

namespace {

const std::string brief = "simulate blowflies.pspm --until 40 --tol 1e-2 ";

Run in_shell(const Workspace& here, const std::string& before, const std::string& arguments) {
  return here.run_other({"sh", "-c", before + " exec \"$0\" " + arguments, program_path()});
}

std::ptrdiff_t drafts_in(const Workspace& here) {
  return std::ranges::count_if(std::filesystem::directory_iterator(here.path()),
                               [](const auto& file) { return file.path().extension() == ".part"; });
}

}  // namespace

TEST_CASE("a write that fails half-way leaves the earlier file, of every kind") {
  const auto [command, file] = GENERATE(table<std::string, std::string>({
      {brief + "-o", "r.csv"},
      {brief + "--every 1 -o", "r.csv"},  // So short that only the last flush fails.
      {brief + "-o", "r.json"},
      {brief + "--structure", "r.csv"},
      {brief + "--save", "r.json"},
      {brief + "--plot", "r.json"},
      {brief + "--plot", "r.html"},
      {"equilibrium blowflies.pspm --structure", "r.csv"},
      {"evolve indeterminate_growth.pspm --trait q=0.8:1 --tol 1e-2 --gradient", "r.csv"},
      {"sweep juvenile_adult_map.pspm --vary r=1:9:40 --until 100 --samples", "r.csv"},
      {"sweep juvenile_adult_map.pspm --vary r=1:9:40 --until 100 -o", "r.csv"},  // the journal
  }));
  const Workspace here;
  here.write(file, "earlier");
  CAPTURE(command, file);
  const Run run = in_shell(here, "ulimit -f 2;", command + " " + file + " >/dev/null");
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, Contains("cannot write " + file));
  CHECK(here.read(file) == "earlier");
  CHECK(drafts_in(here) == 0);
}

TEST_CASE("a full disk is an error for pictures and for standard output") {
  const Workspace here;
  for (const std::string file : {"r.svg", "r.png", "r.pdf"}) {
    std::filesystem::create_symlink("/dev/full", here.path() / file);
    CHECK(here.run(brief + "--plot " += file).status == 1);
  }
  CHECK(in_shell(here, "", brief + ">/dev/full").status == 1);
  CHECK(in_shell(here, "", "check blowflies.pspm >/dev/full").status == 1);
  CHECK(in_shell(here, "", "--help >/dev/full").status == 1);
}

TEST_CASE("one file that cannot be written does not cut another short") {
  const Workspace here;
  here.write("r.csv", "earlier");
  CHECK(here.run(brief + "-o r.csv --structure /dev/full").status == 1);
  CHECK(here.read("r.csv") == "earlier");
}

TEST_CASE("a cache that cannot be written costs nothing but time") {
  const Workspace here;
  const std::string command = "simulate blowflies.pspm --until 1 --every 1";
  const Run run = in_shell(here, "ulimit -f 1; export XDG_CACHE_HOME=\"$PWD/cache\";", command);
  CHECK(run.status == 0);
  CHECK(in_shell(here, "export XDG_CACHE_HOME=\"$PWD/cache\";", command).output == run.output);
}

TEST_CASE("the draft of a killed run is cleared, and that of a live one is not") {
  const Workspace here;
  const auto process =
      here.start("simulate blowflies.pspm --set p=8 --until 1e7 --every 10 -o long.csv");
  REQUIRE(eventually([&] { return drafts_in(here) == 1; }));
  REQUIRE(here.run(brief + "-o r.csv").status == 0);
  CHECK(drafts_in(here) == 1);
  process->send(SIGKILL);
  process->wait();
  REQUIRE(here.run(brief + "-o r.csv").status == 0);
  CHECK(drafts_in(here) == 0);
}

TEST_CASE("closed standard streams harm no file") {
  const Workspace here;
  const std::string command = brief + "--verify -o r.csv --plot r.svg ";
  REQUIRE(here.run(command).status == 0);
  const std::string table = here.read("r.csv");
  for (const std::string closing : {"<&-", "2>&-", "<&- >&- 2>&-"}) {
    here.write("r.svg", "");
    CHECK(in_shell(here, "", command + closing).status == 0);
    CHECK(here.read("r.csv") == table);
    CHECK_THAT(here.read("r.svg"), Contains("</svg>"));
  }
  CHECK(in_shell(here, "", brief + ">&-").status == 1);
}

TEST_CASE("a place that cannot be written to gives status 1") {
  const Workspace here;
  for (const std::string option : {"-o", "--plot", "--save", "--structure"}) {
    CHECK(here.run(brief + option + " blowflies.pspm/r.json").status == 1);
  }
}

TEST_CASE("a cohort interval that could never be got through is refused") {
  const Workspace here;
  for (const std::string command : {"simulate", "sweep --vary p=1:2:2"}) {
    const Run run = here.run(command + " blowflies.pspm --until 10 --cohort-interval 1e-9");
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, Contains("1e+10 cohorts"));
  }
}
