#include "runtime/model/lookout.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "tests/support/models.hpp"

namespace pspm::test {
namespace {

/// One step of cohorts that are a unit of age apart, with x = age - 30 and R = 1 + t / 100.
std::optional<Stray> step(const std::string& lines, double from, double to, int cohorts = 1,
                          const std::string& environment = "") {
  Frame frame(compile_text("model m environment { state R = 1  " + environment +
                           " } population p { state x = 0  " + lines + " }"),
              {});
  const Description& model = frame.description();
  frame.resize(0, cohorts);
  Lookout lookout(frame, Task::rates);
  for (const double share : {0.0, 1.0, 1 / 3.0, 2 / 3.0}) {
    const double time = frame[model.time] = std::lerp(from, to, share);
    frame[model.environment[0].value] = 1 + time / 100;
    for (int i = 0; i < cohorts; ++i) {
      frame[model.populations[0].states[0].value][i] = time + i;
      frame[model.populations[0].states[1].value][i] = time + i - 30;
    }
    frame.run(Task::rates);
    lookout.sample(time);
  }
  return lookout.stray(1e-6);
}

TEST_CASE("a narrow feature between the samples is found, whatever its form") {
  const std::string lines =
      GENERATE("mortality = 0.05 + 5 * tent(age, 19.8, 20, 20.2)",
               "mortality = age^2 + 0.01 * exp(-((age - 20) / 0.01)^2)",
               "mortality = age + tanh((age - 19.9) * 100) - tanh((age - 20.1) * 100)",
               "mortality = max(0, (age - 19.9) * (20.1 - age))",
               "mortality = if (age - 20)^2 < 1e-4 then 1 else 0",
               "fecundity = 1 / (1 + ((x + 10) / 0.01)^2)", "x' = exp(-((t - 20) / 0.01)^2) * x",
               "x' = exp(-abs(R - 1.2) * 1e4)", "stage young until abs(age - 20) < 1e-3  stage old",
               "mortality = sum(exp(-(100 * (i.age - 20))^2) for i in p)");
  CAPTURE(lines);
  const auto stray = step(lines, 0, 47);
  REQUIRE(stray);
  CHECK(
      (std::abs(stray->time - 20) < 0.2 || lines.starts_with("fecundity")));  // It has wide flanks.
  CHECK_FALSE(step(lines, 40, 47));
}

TEST_CASE("a short season in the environment is found") {
  const auto stray = step("", 0, 300, 0, "R' = -exp(1e4 * (cos((t - 250) / 58) - 1)) * R");
  REQUIRE(stray);
  CHECK(stray->population == -1);
  CHECK(stray->time == Approx(250).margin(3));
}

TEST_CASE("the one cohort in many that passes a feature is found") {
  const auto stray = step("mortality = tent(age, 620.1, 620.12, 620.14)", 0, 0.9, 1000);
  REQUIRE(stray);
  CHECK(stray->point == 620);
}

TEST_CASE("what the samples show raises no alarm") {
  const std::string lines =
      GENERATE("mortality = max(age - 20.3, 0)", "mortality = 2 + sin(age + t)",
               "mortality = exp(-(age / 3 - 7)^2)", "fecundity = exp(-10 * age)",
               "mortality = if age > 20.3 * R then 1 else 2", "x' = age^0.7 * R / (1 + R * age)",
               "mortality = if age - age > 0 then 1 else 0");
  CAPTURE(lines);
  CHECK_FALSE(step(lines, 1, 1.9, 50));
}

}  // namespace
}  // namespace pspm::test
