#include <catch2/catch.hpp>
#include <cmath>

#include "runtime/steady/confirmation/environment.hpp"
#include "runtime/steady/confirmation/plain_life.hpp"
#include "tests/support/models.hpp"

using namespace pspm;

TEST_CASE(
    "a plain life has the offspring of its closed form, through a stiff state and a narrow bell") {
  Frame frame(test::compile_text(R"(model m
    population p {
      state gut = 1   gut' = 1e6 * (2 - gut)
      stage young until age >= 1   stage old
      mortality = 0.5 + 100 / sqrt(pi) * exp(-((age - 0.5) / 0.01)^2)
      fecundity = old * gut
      when age >= 2 { offspring = 3   survival = 0 }
    })"),
              {});
  const auto life = confirmation::follow_life(frame, {.tolerance = 1e-8});
  REQUIRE(life);
  const double offspring =
      std::exp(-1) * ((4 * (std::exp(-0.5) - std::exp(-1))) + (3 * std::exp(-1)));
  CHECK(life->offspring[0] == Approx(offspring).epsilon(1e-6));
}

TEST_CASE("a steep rate does not make a false root pass, and a fold does pass") {
  const auto objects = [](const char* rates, double x, double y) {
    Frame frame(
        test::compile_text(std::string("model m environment { state x = 0.5  state y = 0.5 ") +
                           rates + "}"),
        {});
    frame[frame.description().environment[0].value] = x;
    frame[frame.description().environment[1].value] = y;
    return confirmation::objection_to_environment(frame, 1e-6, true).has_value();
  };
  const char* const steep = "x' = (1 - x) * exp(y) - x   y' = (1 - x) * exp(y) - y";
  CHECK(objects(steep, 1, 35.96));
  CHECK(objects(steep, 0.66, 0.66));
  CHECK_FALSE(objects(steep, 0.6590460684, 0.6590460684));
  CHECK_FALSE(objects("x' = 1e-17 + (x - 0.3)^2   y' = 1 - y", 0.3, 1));
}
