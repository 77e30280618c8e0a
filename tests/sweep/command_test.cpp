#include <algorithm>
#include <catch2/catch.hpp>
#include <csignal>
#include <random>

#include "runtime/studies/sweep/slurm.hpp"
#include "tests/support/program.hpp"

namespace pspm::test {
namespace {

using Catch::Contains;

const std::string chaos = "sweep juvenile_adult_map.pspm --set a=1 --set r=75 --vary c=0:0.05:12 ";

std::ptrdiff_t lines_in(const std::string& text) { return std::ranges::count(text, '\n'); }

TEST_CASE("rows do not depend on the threads, or on how the grid is shared out") {
  const Workspace here;
  const std::string sweep = "sweep blowflies.pspm --vary p=0.1:8:3 --vary tau=5:15:2 --until 300 ";
  const Run whole = here.run(sweep + "--threads 1");
  REQUIRE(whole.table().numbers("tau") == std::vector<double>{5, 15, 5, 15, 5, 15});
  CHECK(here.run(sweep + "--threads 3").output == whole.output);

  const Table second = here.run(sweep + "--shard 2/4 --journal runs").table();
  CHECK(second.rows == std::vector{whole.table().rows[1], whole.table().rows[5]});
  CHECK(here.run(sweep + "--shard 3/4 --journal runs").status == 0);
  const Run gathered = here.run(sweep + "--journal runs");
  CHECK_THAT(gathered.errors, Contains("3 of 6 runs are taken"));
  CHECK(gathered.output == whole.output);
}

TEST_CASE("a sweep that is killed half-way goes on to the same table") {
  const Workspace here;
  const std::string carry = GENERATE("", "--carry ");
  const int signal = carry.empty() ? SIGKILL : SIGINT;
  const std::string sweep = chaos + carry + "--until 40000 --after 39800 --threads 1 ";
  const std::string journal = "part.csv.journal/share-1-of-1.jsonl";
  REQUIRE(here.run(sweep + "-o whole.csv --samples whole.dat").status == 0);

  const auto process = here.start(sweep + "-o part.csv --samples part.dat");
  REQUIRE(eventually([&] { return lines_in(here.read(journal)) > 3; }));
  process->send(signal);
  process->wait();
  // On a fast machine it may have finished first.
  if (here.has(journal)) {
    const std::string noted = here.read(journal);
    here.write(journal, noted.substr(0, noted.size() - 20));
    CHECK_THAT(here.run(sweep + "-o part.csv --samples part.dat").errors,
               Contains("runs are taken"));
    CHECK(here.read("part.dat") == here.read("whole.dat"));
  }
  CHECK(here.read("part.csv") == here.read("whole.csv"));
  CHECK_FALSE(here.has("part.csv.journal"));
}

TEST_CASE("a chain goes on from any run") {
  const Workspace here;
  const std::string sweep =
      "sweep blowflies.pspm --vary p=2:8:3 --carry --until 100 --journal runs";
  const std::string whole = here.run(sweep).output;
  const std::string noted = here.read("runs/share-1-of-1.jsonl");
  here.write("runs/share-1-of-1.jsonl", noted.substr(0, noted.size() / 2));
  const Run again = here.run(sweep);
  CHECK_THAT(again.errors, Contains("of 6 runs are taken"));
  CHECK(again.output == whole);
}

TEST_CASE("the runs of another model or grid are refused, and nothing is lost") {
  const Workspace here;
  const std::string sweep = chaos + "--until 100 -o out.csv ";
  REQUIRE(here.run(sweep + "--journal out.csv.journal").status == 0);
  const std::string result = here.read("out.csv");
  CHECK_THAT(here.run(sweep + "--vary d=1:2:2").errors, Contains("differs in the grid"));
  CHECK_THAT(here.run(sweep + "--set d=2").errors, Contains("differs in the parameters"));
  here.write("juvenile_adult_map.pspm", here.read("juvenile_adult_map.pspm") + "output { y = J }");
  const Run refused = here.run(sweep);
  CHECK(refused.status == 1);
  CHECK_THAT(refused.errors, Contains("differs in the model"));
  CHECK(here.read("out.csv") == result);
}

TEST_CASE("a share copied in from another sweep is refused") {
  const Workspace here;
  REQUIRE(here.run(chaos + "--until 100 --journal one --shard 1/2").status == 0);
  REQUIRE(here.run(chaos + "--until 200 --journal two --shard 2/2").status == 0);
  here.write("one/share-2-of-2.jsonl", here.read("two/share-2-of-2.jsonl"));
  CHECK_THAT(here.run(chaos + "--until 100 --journal one").errors, Contains("another sweep"));
}

TEST_CASE("share files alone are enough to gather, and tell what they are of") {
  const Workspace here;
  const std::string sweep = chaos + "--until 100 ";
  std::filesystem::create_directory(here.path() / "all");
  for (const std::string number : {"1", "2"}) {
    REQUIRE(here.run(sweep + "--journal own" + number + " --shard " + number + "/2").status == 0);
    const std::string file = "/share-" + number + "-of-2.jsonl";
    here.write("all" + file, here.read("own" + number + file));
  }
  CHECK_THAT(here.run(chaos + "--until 200 --journal all").errors, Contains("differs in --after"));
  const Run gathered = here.run(sweep + "--journal all");
  CHECK_THAT(gathered.errors, Contains("12 of 12 runs are taken"));
  CHECK(gathered.output == here.run(sweep).output);
}

TEST_CASE("a journal has samples only if they are wanted, and they can be wanted later") {
  const Workspace here;
  const std::string sweep = chaos + "--until 1000 ";
  const Run plain = here.run(sweep + "--journal runs");
  CHECK(here.read("runs/share-1-of-1.jsonl").size() < 4 * plain.output.size());
  CHECK_THAT(here.run(sweep + "--journal runs --samples late.csv").errors,
             Contains("without samples"));
  REQUIRE(here.run(sweep + "--samples direct.csv").status == 0);
  CHECK(here.read("late.csv") == here.read("direct.csv"));
  CHECK_THAT(here.run(sweep + "--journal runs --samples late.csv").errors,
             Contains("12 of 12 runs are taken"));
}

TEST_CASE("no damaged byte of a journal reaches the table") {
  const Workspace here;
  const std::string sweep = chaos + "--until 100 --journal runs";
  const std::string whole = here.run(sweep).output;
  const std::string noted = here.read("runs/share-1-of-1.jsonl");
  std::mt19937 random(1);
  for (int trial = 0; trial != 25; ++trial) {
    std::string damaged = noted;
    const std::size_t at = random() % noted.size();
    damaged[at] = damaged[at] == '7' ? '3' : '7';
    here.write("runs/share-1-of-1.jsonl", damaged);
    CAPTURE(at);
    CHECK(here.run(sweep).output == whole);
  }
}

TEST_CASE("a level that settles far below its start is not extinct, and zero is") {
  const Workspace here;
  const std::string start = GENERATE("1e5", "1e12", "1e25");
  const std::string until = GENERATE("120", "160", "240");
  here.write("m.pspm",
             "model m parameters { q = 1 } environment { state C = 1  C' = 0.1 * (q - C) }");
  const Table table =
      here.run("sweep m.pspm --vary q=0:1:2 --set C=" + start + " --until " + until).table();
  CAPTURE(start, until);
  CHECK(table.rows.at(0)[table.index("attractor")].text() == "extinct");
  CHECK(table.rows.at(1)[table.index("attractor")].text() == "equilibrium");
}

TEST_CASE("a sweep that never began leaves no journal") {
  const Workspace here;
  CHECK(here.run(chaos + "--until 100 -o out.csv --samples out.csv").status == 2);
  CHECK_FALSE(here.has("out.csv.journal"));
}

TEST_CASE("a task's script passes every word as it is") {
  const Workspace here;
  const sweep::JobArray job{
      {"sh", "-c", "printf '%s|' \"$@\" >&2", "sh", "a b", "it's", "$(touch x)", "`y`", "*", ""},
      {},
      4,
      {},
      {}};
  here.write("task", sweep::task_script(job));
  CHECK(here.run_other({"env", "-u", "SLURM_CPUS_PER_TASK", "SLURM_ARRAY_TASK_ID=3", "sh", "task"})
            .errors == "a b|it's|$(touch x)|`y`|*||--shard|3/4|--threads|1|");
  CHECK(sweep::split_words(" -p short --comment='a \"b\"' ''") ==
        std::vector<std::string>{"-p", "short", "--comment=a \"b\"", ""});
  CHECK(sweep::as_ranges({1, 2, 3, 7, 9, 10}) == "1-3,7,9-10");
}

}  // namespace
}  // namespace pspm::test
