#include <catch2/catch.hpp>
#include <cmath>
#include <csignal>
#include <nlohmann/json.hpp>

#include "tests/support/program.hpp"

using namespace pspm::test;
using Catch::Contains;

namespace {

constexpr auto decay = R"(model decay "A \ title"
parameters { k = 1 [1/day]  half = log(2) / k }
environment { state X = 1 [g] "mass"  X' = -k * X })";

constexpr auto endless = "model m population p { fecundity = 1 + cos(t)  mortality = p.total }";

}  // namespace

TEST_CASE("JSON holds the rows, the units and how they came about") {
  const Workspace here;
  here.write("m.pspm", decay);
  const auto run = here.run("simulate m.pspm --until 1 --every 1 --set k=1/2 --tol 1e-8 -o r.json");
  REQUIRE(run.status == 0);
  CHECK(run.output.empty());
  const auto result = nlohmann::json::parse(here.read("r.json"));
  CHECK(result["rows"][1]["X"].get<double>() == Approx(std::exp(-0.5)));
  CHECK(result["columns"][0]["unit"] == "day");
  CHECK(result["columns"][1]["unit"] == "g");
  CHECK(result["parameters"]["half"]["value"].get<double>() == Approx(2 * std::log(2)));
  CHECK(result["model"]["hash"].get<std::string>().size() == 16);
  CHECK(result["complete"] == true);
  CHECK("pspm " + result["version"].get<std::string>() + "\n" == here.run("--version").output);
}

TEST_CASE("a failed run writes its rows, and one without rows spares the earlier file") {
  const Workspace here;
  here.write("m.pspm", "model m environment { state X = 1  X' = X^2 }");
  CHECK(here.run("simulate m.pspm --until 2 --every 0.4 -o r.json").status == 3);
  const std::string written = here.read("r.json");
  const auto result = nlohmann::json::parse(written);
  CHECK(result["rows"].size() == 3);
  CHECK(result["complete"] == false);
  CHECK(here.run("simulate m.pspm --until 3 --after 2 -o r.json").status == 3);
  CHECK(here.read("r.json") == written);
}

TEST_CASE("no result overwrites a file that the command reads") {
  const Workspace here;
  here.write("p.csv", "p,2\n");
  CHECK(here.run("simulate blowflies.pspm --until 1 --params p.csv -o ./p.csv").status == 2);
  CHECK(here.read("p.csv") == "p,2\n");
  CHECK(here.run("simulate blowflies.pspm --until 1 --structure blowflies.pspm").status == 2);
  CHECK(here.run("simulate blowflies.pspm --until 1 --save blowflies.pspm").status == 2);
  CHECK(here.run("check blowflies.pspm").status == 0);
}

TEST_CASE("Ctrl-C keeps whole rows") {
  const Workspace here;
  here.write("m.pspm", endless);
  const auto process = here.start("simulate m.pspm --until 1e8 --every 100 --cohort-interval 1");
  REQUIRE(eventually([&] { return !process->output().empty(); }));
  process->send(SIGINT);
  CHECK(process->wait() == 128 + SIGINT);
  CHECK(process->output().ends_with('\n'));
  CHECK(parse_csv(process->output()).numbers("t").at(0) == 0);
}

TEST_CASE("a reader that leaves ends the run quietly") {
  const Workspace here;
  here.write("m.pspm", endless);
  const auto run = here.run_other(
      {"sh", "-c",
       "\"$0\" simulate m.pspm --until 1e8 --every 100 --cohort-interval 1 -q | head -n 1",
       program_path()});
  CHECK(run.output == "t,p.total,p.births\n");
  CHECK(run.errors.empty());
}

TEST_CASE("a terminal gets an aligned table with units") {
  const Workspace here;
  here.write("m.pspm", decay);
  std::filesystem::create_symlink(program_path(), here.path() / "pspm");
  const auto run = here.run_other(
      {"script", "-qec", "./pspm simulate m.pspm --until 1 --every 1 --tol 1e-9", "/dev/null"});
  CHECK_THAT(run.output, Contains("day         g") && Contains("  1  0.367879\r\n"));
}

TEST_CASE("without gnuplot the table is still written") {
  const Workspace here;
  here.write("m.pspm", decay);
  const auto run =
      here.run_other({"env", "PATH=" + here.path().string(), program_path(), "simulate", "m.pspm",
                      "--until", "1", "--every", "1", "--plot", "m.svg"});
  CHECK(run.status == 0);
  CHECK(run.table().rows.size() == 2);
  CHECK_THAT(run.errors, Contains("apt install gnuplot"));
}

TEST_CASE("every example is listed and has no errors") {
  const Workspace here;
  const auto list = here.run("examples").table();
  REQUIRE(list.rows.size() >= 14);
  for (const auto& row : list.rows) {
    const std::string name = row[0].text();
    CAPTURE(name);
    CHECK_FALSE(row[1].is_empty());
    CHECK(here.run("examples " + name).output == here.read(name + ".pspm"));
    const auto checked = here.run("check " + name + ".pspm");
    CHECK(checked.status == 0);
    CHECK(checked.errors.empty());
  }
}
