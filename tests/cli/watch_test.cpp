#include <catch2/catch.hpp>
#include <csignal>

#include "tests/support/program.hpp"

using namespace pspm::test;

namespace {

bool comes_to_hold(const Workspace& here, const std::string& file, const std::string& text) {
  return eventually([&] { return here.read(file).find(text) != std::string::npos; });
}

}  // namespace

TEST_CASE("watch follows every file that the model reads, and survives errors") {
  const Workspace here;
  here.write("base.pspm", "model base parameters { a = 1  b = 0 } table d = \"d.csv\"");
  here.write("m.pspm", "model m extends \"base.pspm\" output { y = a + b + d.v(0) }");
  here.write("d.csv", "x,v\n0,10\n1,10\n");
  here.write("p.csv", "b,100\n");
  const auto pspm = here.start(
      "simulate m.pspm --until 1 --every 1 --params p.csv -o r.csv --plot r.html --watch");
  REQUIRE(comes_to_hold(here, "r.csv", "1,111"));
  CHECK(comes_to_hold(here, "r.html", "location.reload"));

  here.write("d.csv", "x,v\n0,20\n1,20\n");
  REQUIRE(comes_to_hold(here, "r.csv", "1,121"));

  here.write("p.csv", "b,200\n");
  REQUIRE(comes_to_hold(here, "r.csv", "1,221"));

  // As editors save: under another name first.
  std::filesystem::rename(
      here.write("draft", "model base parameters { a = 2  b = 0 } table d = \"d.csv\""),
      here.path() / "base.pspm");
  REQUIRE(comes_to_hold(here, "r.csv", "1,222"));

  here.write("m.pspm", "model m extends \"base.pspm\" output { y = b + nonsense }");
  REQUIRE(comes_to_hold(here, "r.html", "m.pspm:1:"));
  CHECK(comes_to_hold(here, "r.csv", "1,222"));

  here.write("m.pspm", "model m extends \"base.pspm\" output { y = a * b }");
  REQUIRE(comes_to_hold(here, "r.csv", "1,400"));

  pspm->send(SIGTERM);
  CHECK(pspm->wait() == 128 + SIGTERM);
}

TEST_CASE("watch abandons a run that is out of date") {
  const Workspace here;
  here.write("m.pspm", "model m population p { fecundity = 1 + cos(t)  mortality = p.total }");
  const auto pspm =
      here.start("simulate m.pspm --until 1e8 --every 1e8 --cohort-interval 1 --watch");
  REQUIRE(eventually([&] { return !pspm->output().empty(); }));
  here.write("m.pspm", "model m environment { state X = 7 }");
  CHECK(eventually([&] { return pspm->output().ends_with("100000000,7\n"); }));
  CHECK(pspm->is_running());
}
