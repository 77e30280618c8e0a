#include <catch2/catch.hpp>
#include <csignal>

#include "tests/support/program.hpp"

namespace pspm::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

const std::string sweep = "sweep m.pspm --params p.csv --vary r=1:9:6 --until 100";

/// A folder whose Slurm is `stand_in/slurm.sh`, and a model that reads other files.
class Cluster : public Workspace {
 public:
  explicit Cluster(const std::string& sbatch_says = "4711;east\n") {
    fs::create_directory(path() / "bin");
    for (const std::string name : {"sbatch", "squeue", "scancel"}) {
      fs::create_symlink(fs::absolute("tests/sweep/stand_in/slurm.sh"), path() / "bin" / name);
    }
    write("sbatch-says", sbatch_says);
    write("m.pspm", "model m extends \"" + (path() / "juvenile_adult_map.pspm").string() + "\"");
    write("p.csv", "d,2\n");
    expected = run(sweep).output;
  }

  /// Returns once it waits for a job.
  [[nodiscard]] std::unique_ptr<Process> submit(const std::string& options = "") const {
    auto process = std::make_unique<Process>(
        std::vector<std::string>{"sh", "-c",
                                 R"sh(PATH="$PWD/bin:$PATH" exec "$0" )sh" + sweep +
                                     " -o r.csv --slurm --shares 2 " + options,
                                 program_path()},
        "", path());
    REQUIRE(eventually([&] {
      return process->errors().find("Slurm job") != std::string::npos || !process->is_running();
    }));
    return process;
  }

  [[nodiscard]] int run_task(int number) const {
    return run_other({"env", "SLURM_ARRAY_TASK_ID=" + std::to_string(number), "sh", "task"}).status;
  }

  [[nodiscard]] bool submitted_once() const {
    const std::string calls = read("calls");
    return calls.starts_with("sbatch") && calls.rfind("sbatch") == 0;
  }

  std::string expected;
};

TEST_CASE("the job is found and cancelled on its own cluster, whatever sbatch prints") {
  const auto [says, options] = GENERATE(table<std::string, std::string>({
      {"4711;east\n", ""},
      {"2025 brings new quotas\n12\n4711;east\nGoodbye\n", ""},
      {"", "--sbatch='--quiet -M east'"},
  }));
  const Cluster cluster(says);
  const auto process = cluster.submit(options);
  CHECK_THAT(process->errors(), Contains("Slurm job 4711 on the cluster east"));
  process->send(SIGTERM);
  process->wait();
  CHECK_THAT(cluster.read("calls"), Contains("scancel --clusters=east 4711\n"));
  CHECK_FALSE(cluster.has("queued"));
}

TEST_CASE("the job outlives the terminal or a kill, and the same command takes it up") {
  const Cluster cluster;
  const auto first = cluster.submit("--samples s.csv");
  first->send(GENERATE(SIGHUP, SIGKILL));
  first->wait();
  REQUIRE(cluster.has("queued"));
  REQUIRE(cluster.run_task(2) == 0);
  const auto second = cluster.submit("--samples s.csv");
  REQUIRE(cluster.run_task(1) == 0);
  CHECK(second->wait() == 0);
  CHECK(cluster.submitted_once());
  CHECK(cluster.read("r.csv") == cluster.expected);
  REQUIRE(cluster.run(sweep + " --samples direct.csv").status == 0);
  CHECK(cluster.read("s.csv") == cluster.read("direct.csv"));
  CHECK_FALSE(cluster.has("r.csv.journal"));
}

TEST_CASE("tasks read the files as they were, and one that runs again does no harm") {
  const Cluster cluster;
  const auto process = cluster.submit();
  for (const std::string file : {"m.pspm", "juvenile_adult_map.pspm", "p.csv"})
    cluster.write(file, "edited");
  for (const int task : {1, 1, 2}) REQUIRE(cluster.run_task(task) == 0);
  CHECK(process->wait() == 0);
  CHECK(cluster.run_task(1) != 0);
  CHECK(cluster.read("r.csv") == cluster.expected);
  CHECK_FALSE(cluster.has("r.csv.journal"));
}

TEST_CASE("after an edit, the copies still gather the job") {
  const Cluster cluster;
  cluster.submit()->send(SIGKILL);
  cluster.write("p.csv", "d,3\n");
  for (const int task : {1, 2}) REQUIRE(cluster.run_task(task) == 0);
  CHECK_THAT(cluster.submit()->errors(), Contains("--inputs r.csv.journal/pspm-inputs"));
  CHECK(cluster.submit("--inputs r.csv.journal/pspm-inputs")->wait() == 0);
  CHECK(cluster.read("r.csv") == cluster.expected);
}

TEST_CASE("a scheduler that does not answer is no end of the job, but an empty queue is") {
  const Cluster cluster;
  cluster.write("busy", "");
  const auto process = cluster.submit();
  REQUIRE(eventually([&] { return process->errors().find("timed out") != std::string::npos; }));
  REQUIRE(cluster.run_task(1) == 0);
  fs::remove(cluster.path() / "queued");
  fs::remove(cluster.path() / "busy");
  CHECK(process->wait() == 3);
  CHECK_THAT(process->errors(), Contains("shares failed: 2;"));
  CHECK(parse_csv(cluster.read("r.csv")).rows.size() == 3);
  CHECK_THAT(cluster.submit()->errors(), Contains("has the shares 2 of 2"));
}

}  // namespace
}  // namespace pspm::test
