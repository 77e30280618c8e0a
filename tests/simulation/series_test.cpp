// The control of the error: a row is within the tolerance, or the report says that it is not.

#include "runtime/simulation/series.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <csignal>
#include <random>

#include "runtime/model/errors.hpp"
#include "tests/simulation/runs.hpp"
#include "tests/support/program.hpp"

using namespace pspm;
using namespace pspm::test;
using Catch::Contains;

namespace {

struct Series {
  std::vector<std::vector<double>> rows;
  simulation::SeriesReport report;
};

Series simulate(const ModelPtr& model, const Settings& settings, const simulation::RowTimes& times,
                double tolerance) {
  Series series;
  simulation::SeriesRequest request{
      .model = model, .settings = settings, .times = times, .tolerance = tolerance};
  request.on_row = [&](std::size_t, const std::vector<double>& row) { series.rows.push_back(row); };
  series.report = simulation::simulate_series(request);
  return series;
}

}  // namespace

TEST_CASE("a cycle whose error is erratic in the cohort interval is within the tolerance") {
  const ModelPtr model = compile_text(R"(model m population flies {
    stage larva until age >= 15
    stage adult
    fecundity = if adult then 9.06 * exp(-flies.adult / 500) else 0
    mortality = if adult then 0.205 else 0
    initial 100 at age = 15 })");
  const simulation::RowTimes times(0, 200, 20);
  const Series rough = simulate(model, {}, times, 1e-3);
  const Series fine = simulate(model, {}, times, 1e-5);
  for (std::size_t row = 0; row < times.size(); ++row) {
    CHECK(rough.rows.at(row)[0] == Approx(fine.rows.at(row)[0]).epsilon(1e-3));
  }
}

TEST_CASE("every row is within the tolerance, for random life histories") {
  const ModelPtr model = compile_text(R"(model m
    parameters { b = 1  mu = 1  g = 1  size = 0.5 }
    population p {
      state x = 0
      stage young until x >= size
      stage old
      x' = g * (1 - x)
      fecundity = b
      mortality = mu
    }
    output { room = sum((1 - i.x)^2 for i in p) })");
  std::mt19937 random(7);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same cases every time.
  const auto between = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  for (int trial = 0; trial < 24; ++trial) {
    const double b = between(0.2, 2);
    const double mu = between(0.2, 2);
    const double g = between(0.5, 3);
    const double size = between(0.1, 0.9);
    const double tolerance = std::pow(10, -between(3, 6));
    CAPTURE(b, mu, g, size, tolerance);
    const simulation::RowTimes times(0, 6, 0.5);
    const Series series =
        simulate(model, settings_for(model, {{"b", b}, {"mu", mu}, {"g", g}, {"size", size}}),
                 times, tolerance);
    REQUIRE(series.rows.size() == times.size());
    CHECK_FALSE(series.report.shortfall);
    const double maturation = -std::log(1 - size) / g;
    for (std::size_t row = 0; row < times.size(); ++row) {
      const double t = times[row];
      const double total = std::exp((b - mu) * t);
      const double old = t > maturation ? total * std::exp(-b * maturation) : 0;
      const double room = total * (b + (2 * g * std::exp(-(b + (2 * g)) * t))) / (b + (2 * g));
      CAPTURE(t);
      CHECK(series.rows[row][column_of(model, "p.total")] == Approx(total).epsilon(tolerance));
      CHECK(series.rows[row][column_of(model, "p.old")] == Approx(old).epsilon(tolerance));
      CHECK(series.rows[row][column_of(model, "room")] == Approx(room).epsilon(tolerance));
    }
  }
}

TEST_CASE("a jump inside an interaction is summed to the tolerance") {
  const double tolerance = GENERATE(1e-3, 1e-4, 1e-6);
  const simulation::RowTimes times(0, 20, GENERATE(1.0, 0.05));
  const Series series = simulate(compile_example("hierarchy"), {}, times, tolerance);
  for (std::size_t row = 0; row < times.size(); ++row) {
    CHECK(series.rows.at(row)[0] ==
          Approx(1 / (1 + (4 * std::exp(-times[row] / 2)))).epsilon(tolerance));
  }
}

TEST_CASE("a cohort that stalls astride a threshold goes on from where it was") {
  // All grow at max(cos(t), 0), and are born at the rate exp(t): x is the growth since birth.
  const ModelPtr model = compile_text(R"(model m
    population p {
      state x = 0
      stage young until x >= 0.6
      stage old
      x' = max(cos(t), 0)
      fecundity = 1
    })");
  const simulation::RowTimes times(0, 5.5, 0.125);
  const Series series = simulate(model, {}, times, 1e-4);
  CHECK_FALSE(series.report.shortfall);
  for (std::size_t row = 8; row < times.size(); ++row) {
    const double t = times[row];
    CAPTURE(t);
    const double growth = std::cos(t) < 0 ? 1 : std::sin(t) + (t > 3 ? 2 : 0);
    if (growth > 1.55) break;
    CHECK(series.rows.at(row)[column_of(model, "p.old")] ==
          Approx(std::exp(std::asin(growth - 0.6))).epsilon(2e-4));
  }
}

TEST_CASE("chaos is reported from where the rows stop being accurate") {
  const ModelPtr model = compile_text(R"(model lorenz environment {
    state x = 1  state y = 1  state z = 20
    x' = 10 * (y - x)  y' = x * (28 - z) - y  z' = x * y - 8 / 3 * z })");
  const simulation::RowTimes times(0, 100, 1);
  const Series series = simulate(model, {}, times, 1e-4);
  CHECK(series.rows.size() == times.size());
  const auto shortfall = series.report.shortfall.value_or(simulation::SeriesReport::Shortfall{});
  CHECK(shortfall.has_parted);
  CHECK(shortfall.first_row > 2);
  CHECK(shortfall.first_row < 50);
}

TEST_CASE("a failure keeps the rows before it, and names its cause") {
  const Workspace here;
  here.write("m.pspm", R"(model m
    environment { state R = 1  R' = -0.1 }
    population p { fecundity = sqrt(R)  mortality = 1 })");
  const auto run = here.run("simulate m.pspm --until 20 --every 3");
  CHECK(run.status == 3);
  CHECK(run.table().numbers("t") == std::vector<double>{0, 3, 6, 9});
  CHECK(run.table().numbers("p.total").at(2) ==
        Approx(std::exp((20.0 / 3 * (1 - std::pow(0.4, 1.5))) - 6)).epsilon(1e-4));
  CHECK_THAT(run.errors, Contains("fecundity") && Contains("t = 10"));
}

TEST_CASE("Ctrl-C keeps the rows so far") {
  const Workspace here;
  const auto process = here.start("simulate daphnia.pspm --until 1e6 --every 10");
  REQUIRE(eventually([&] { return std::ranges::count(process->output(), '\n') > 3; }));
  process->send(SIGINT);
  CHECK(process->wait() == 128 + SIGINT);
  const std::vector<double> times = parse_csv(process->output()).numbers("t");
  REQUIRE(times.size() > 2);
  CHECK(times.back() == 10 * static_cast<double>(times.size() - 1));
}

TEST_CASE("the rows do not depend on the number of threads") {
  const Workspace here;
  const std::string command = "simulate cannibal_perch.pspm --until 400 --every 20 --threads ";
  const auto one = here.run(command + "1");
  CHECK(one.table().rows.size() == 21);
  CHECK(here.run(command + "3").output == one.output);
}

TEST_CASE("a narrow span of ages with many deaths is resolved") {
  // The bell takes the loss 2 at the age 3.7, nearly as a step would.
  const ModelPtr model = compile_text(R"(model m population p {
    inflow 1  initial 0
    mortality = 2 / (0.014 * sqrt(pi)) * exp(-((age - 3.7) / 0.014)^2) })");
  const Series series = simulate(model, {}, simulation::RowTimes(0, 7, 7), 1e-5);
  // What the width of the step adds.
  double blur = 0;
  for (int k = -600; k < 600; ++k) {
    const double u = (k + 0.5) / 100;
    blur += (std::exp(-std::erfc(-u)) - (u < 0 ? 1 : std::exp(-2))) * 0.014 / 100;
  }
  CHECK(!series.report.shortfall);
  CHECK(series.rows.back()[0] == Approx(3.7 + (3.3 * std::exp(-2)) + blur).epsilon(1e-5));
}

TEST_CASE("births within a short season of deaths keep their own survival") {
  const ModelPtr model = compile_text(R"(model m population p {
    fecundity = 1
    mortality = 1 + 0.3 / (0.0004 * sqrt(pi)) * exp(-((t - 3.222) / 0.0004)^2) })");
  const Series series = simulate(model, {}, simulation::RowTimes(0, 7, 0.7), 1e-4);
  CHECK(!series.report.shortfall);
  CHECK(series.rows.back()[0] == Approx(std::exp(-0.3)).epsilon(1e-4));
}

TEST_CASE("a crowded start does not make the whole run fine") {
  const ModelPtr model = compile_text(R"(model m parameters { start = 1 }
    population p { fecundity = 2  mortality = 1 + p.total  initial start })");
  const auto steps = [&](double start) {
    const Series series = simulate(model, settings_for(model, {{"start", start}}),
                                   simulation::RowTimes(0, 80, 20), 1e-4);
    CHECK(series.rows.back()[0] == Approx(1).epsilon(1e-4));
    return series.report.effort.steps;
  };
  CHECK(steps(1e9) < 5 * steps(1));
}
