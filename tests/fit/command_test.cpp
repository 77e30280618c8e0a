#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>
#include <csignal>
#include <thread>

#include "tests/support/program.hpp"

namespace pspm::test {
namespace {

using Catch::Contains;

std::string data_of(const std::string& header, std::initializer_list<double> arguments,
                    const std::function<double(double)>& value) {
  std::string text = header + "\n";
  for (const double argument : arguments) text += fmt::format("{},{}\n", argument, value(argument));
  return text;
}

Table fitted(const Workspace& here, const std::string& arguments) {
  const Run run = here.run("fit " + arguments);
  INFO(run.errors);
  REQUIRE(run.status == 0);
  return run.table();
}

constexpr auto line = "model m parameters { a = 1  b = -1  unused = 2 } output { y = a + b * t }";
// The best line is 5.1 - 0.9 t, with D = 0.7 on 2 degrees of freedom, and sum (t - mean t)^2 = 5.
constexpr auto points = "t,y\n0,5\n1,4\n2,4\n3,2\n";

TEST_CASE("a straight line has the intervals of the textbook") {
  const Workspace here;
  here.write("m.pspm", line);
  here.write("d.csv", points);
  const std::string b = GENERATE("b", "b=-5:5", "b=-5:-0.001");
  const Table table = fitted(here, "m.pspm --data d.csv --tol 1e-6 --estimate a," + b);
  const double t = std::sqrt(2 * 0.9025 / 0.0975);
  const double se = std::sqrt(0.35 / 5);
  CHECK(table.numbers("value")[1] == Approx(-0.9).epsilon(1e-6));
  CHECK(table.numbers("se")[1] == Approx(se).epsilon(1e-4));
  CHECK(table.numbers("lower")[1] == Approx(-0.9 - (t * se)).epsilon(1e-6));
  CHECK(table.numbers("deviance")[1] == Approx(0.7));
  CHECK(table.numbers("df")[1] == 2);
  // The upper end is above zero, which only bounds on both sides of it let an estimate pass.
  if (b == "b=-5:5") {
    CHECK(table.numbers("upper")[1] == Approx(-0.9 + (t * se)).epsilon(1e-6));
  } else {
    CHECK(std::isnan(table.numbers("upper")[1]));
    CHECK(table.rows[1][table.index("identified")] == Cell(false));
  }
}

TEST_CASE("an estimate stops at its bound, and the others adapt") {
  const Workspace here;
  here.write("m.pspm", line);
  here.write("d.csv", points);
  const Run run = here.run("fit m.pspm --data d.csv --estimate a,b=-0.5:0");
  CHECK_THAT(run.errors, Contains("b ends at its bound, -0.5"));
  CHECK(run.table().numbers("value")[0] == Approx(3.75 + (0.5 * 1.5)).epsilon(1e-4));
}

TEST_CASE("what has no effect, or only a joint one, is named and costs no degree of freedom") {
  const Workspace here;
  here.write("base.pspm", line);
  here.write("m.pspm", "model m extends \"base.pspm\" parameters { c = 1  d = 2  a = c * d^2 }");
  here.write("d.csv", points);
  const Run run = here.run("fit m.pspm --data d.csv --estimate b,c,d,unused");
  CHECK(run.status == 0);
  CHECK_THAT(run.errors, Contains("a change in c or d or unused"));
  CHECK(run.table().numbers("se")[0] == Approx(std::sqrt(0.07)).epsilon(1e-3));
  CHECK(run.table().numbers("df")[0] == 2);
  for (const std::string column : {"se", "lower", "upper"})
    CHECK(std::isnan(run.table().numbers(column)[2]));
}

TEST_CASE("several starts find the minimum that one misses, on any number of threads") {
  const Workspace here;
  here.write("m.pspm", "model m parameters { w = 0.6 } output { y = sin(w * t) }");
  here.write("d.csv", data_of("t,y", {0.3, 1, 1.4, 2.2, 3, 4.1, 5, 5.7}, [](double t) {
               return std::sin(3 * t) + (0.01 * std::cos(40 * t));
             }));
  const std::string command = "fit m.pspm --data d.csv --estimate w=0.5:4 --starts 12 --threads ";
  const Run run = here.run(command + "1");
  CHECK(run.table().numbers("value")[0] == Approx(3).epsilon(0.01));
  CHECK_THAT(run.errors, Contains("different places"));
  CHECK(here.run(command + "3").output == run.output);
}

TEST_CASE("a trial at which the model blows up is only a rejected step") {
  const Workspace here;
  here.write("m.pspm", "model m parameters { k = 0.01 } environment { state X = 1  X' = k * X^2 }");
  here.write("d.csv", data_of("t,X", {1, 5, 9, 9.9}, [](double t) { return 1 / (1 - (0.1 * t)); }));
  CHECK(fitted(here, "m.pspm --data d.csv --estimate k").numbers("value")[0] ==
        Approx(0.1).epsilon(1e-5));
  const Run failed = here.run("fit m.pspm --data d.csv --estimate k --set k=1");
  CHECK(failed.status == 3);
  CHECK_THAT(failed.errors, Contains("fails at the starting values"));
}

TEST_CASE("a fit that cannot reach its minimum says so, and delivers its best") {
  const Workspace here;
  here.write("m.pspm", "model m parameters { a = 1 } output { y = a + 1e-9 * sqrt(2 - a) }");
  here.write("d.csv", points);
  const Run run = here.run("fit m.pspm --data d.csv --estimate a");
  CHECK(run.status == 3);
  CHECK_THAT(run.errors, Contains("did not converge"));
  CHECK(run.table().numbers("value")[0] == Approx(2).epsilon(1e-3));
}

TEST_CASE("dates in two files count from one day, and a stray column gets the nearest name") {
  const Workspace here;
  here.write("m.pspm", "model m parameters { a = 1  b = -1 } output { yield = a + b * t }");
  here.write(
      "one.csv",
      "site;Date;Yield (g);yeild\nx;22.03.2024;4,0;1\nx;21.03.2024;5,0;1\nx;25.03.2024;NA;1\n");
  here.write("two.csv", "\"\",\"date\",\"yield\"\n\"1\",2024-03-23,4\n\"2\",2024-03-24,2\n");
  const Run run = here.run("fit m.pspm --data one.csv --data two.csv --estimate a,b -o r.json");
  CHECK_THAT(run.errors,
             Contains("21.03.2024 is t = 0") && Contains("'yeild'; did you mean 'yield'?"));
  const Table again = here.run("simulate m.pspm --params r.json --times 0,1").table();
  CHECK(again.numbers("yield")[0] == Approx(5.1).epsilon(1e-4));
  CHECK(again.numbers("yield")[1] == Approx(4.2).epsilon(1e-4));
}

TEST_CASE("impossible cells are named with their lines") {
  const Workspace here;
  here.write("m.pspm", line);
  const auto [rows, errors] = GENERATE(table<std::string, std::string>({{"1,0", "log"},
                                                                        {"1,-1", "poisson"},
                                                                        {"-1,1", "normal"},
                                                                        {",1", "normal"},
                                                                        {"1,many", "normal"}}));
  here.write("d.csv", "t,y\n0,1\n" + rows + "\n");
  const Run run = here.run("fit m.pspm --data d.csv --estimate a --errors " + errors);
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, Contains("d.csv:3"));
}

TEST_CASE("a structured model gives back the values that made the data") {
  const Workspace here;
  const Run truth = here.run(
      "simulate blowflies.pspm --set p=5 --set tau=14 --times 5,13,16,20,27,33,40 --tol 1e-7");
  const auto times = truth.table().numbers("t");
  std::string data = "t,flies.adult\n";
  for (std::size_t i = 0; i != times.size(); ++i)
    data += fmt::format("{},{}\n", times[i], truth.table().numbers("flies.adult")[i]);
  here.write("d.csv", data);
  const Table table =
      fitted(here, "blowflies.pspm --data d.csv --estimate p,tau --errors log --plot fit.svg");
  CHECK(table.numbers("value")[0] == Approx(5).epsilon(1e-4));
  CHECK(table.numbers("value")[1] == Approx(14).epsilon(1e-4));
  CHECK_THAT(here.read("fit.svg"), Contains("residual of ln flies.adult"));
}

TEST_CASE("a pure growth model is fitted by age, far beyond any survivor") {
  const Workspace here;
  here.write("m.pspm",
             "model m parameters { k = 0.2  L = 50 } population p { state x = 1  x' = k * (L - x)  "
             "mass = x^3  mortality = 5 }");
  here.write("d.csv", data_of("age,mass", {0, 1, 2, 2, 5, 30}, [](double age) {
               return std::pow(80 - (79 * std::exp(-0.3 * age)), 3);
             }));
  const Table table = fitted(here, "m.pspm --data d.csv --estimate k,L --errors log");
  CHECK(table.numbers("value")[0] == Approx(0.3).epsilon(1e-5));
  CHECK(table.numbers("value")[1] == Approx(80).epsilon(1e-5));
}

// At equilibrium, fecundity b R equals mortality mu. So R = mu / b, and x = 1 + R age.
TEST_CASE("lengths at age reveal the food at equilibrium, together with a time series") {
  const Workspace here;
  here.write("m.pspm", R"(model m parameters { b = 1  mu = 0.3  c = 1 }
    environment { state R = 1  R' = 1 - R - R * p.total }
    population p { state x = 1  x' = R  fecundity = b * R  mortality = mu }
    output { clock = c * t })");
  here.write("ages.csv", data_of("age,x", {1, 2, 7}, [](double age) { return 1 + (0.25 * age); }));
  here.write("deaths.csv",
             data_of("age,survival", {1, 3}, [](double age) { return std::exp(-0.5 * age); }));
  here.write("times.csv", "t,clock\n1,3\n2,6\n");
  const auto values =
      fitted(here, "m.pspm --data ages.csv --data deaths.csv --data times.csv --estimate b,mu,c")
          .numbers("value");
  CHECK(values[0] == Approx(2).epsilon(1e-4));
  CHECK(values[1] == Approx(0.5).epsilon(1e-4));
  CHECK(values[2] == Approx(3).epsilon(1e-4));
}

TEST_CASE("with pulses, a life follows the state that repeats") {
  const Workspace here;
  here.write("m.pspm", R"(model m parameters { b = 3  s = 0.4 }
    population p { state x = 1  x' = 1 / (1 + p.total)  every 1 { offspring = b / (1 + p.total)  survival = s } })");
  // Offspring are counted before the deaths: s + b / (1 + N) = 1.
  here.write("x.csv",
             data_of("age,x", {0.5, 1, 2.25, 4}, [](double age) { return 1 + (age * 0.5 / 4); }));
  here.write("s.csv", "age,survival\n0.5,1\n1,0.5\n2.5,0.25\n");
  const auto values =
      fitted(here, "m.pspm --data x.csv --data s.csv --estimate b,s").numbers("value");
  CHECK(values[0] == Approx(4).epsilon(1e-4));
  CHECK(values[1] == Approx(0.5).epsilon(1e-4));
}

TEST_CASE("Ctrl-C delivers the best so far") {
  const Workspace here;
  here.write("d.csv", "t,flies.adult\n20,900\n40,300\n60,2000\n80,100\n");
  // The signal may come before the first run is done, and then there is nothing to deliver.
  for (int wait = 100; !here.has("r.csv"); wait *= 2) {
    const auto process = here.start(
        "fit blowflies.pspm --data d.csv --estimate p,tau --starts 10000 --threads 1 -o r.csv");
    std::this_thread::sleep_for(std::chrono::milliseconds(wait));
    process->send(SIGINT);
    REQUIRE(process->wait() == 128 + SIGINT);
  }
  CHECK(parse_csv(here.read("r.csv")).numbers("value").at(1) > 0);
}

}  // namespace
}  // namespace pspm::test
