#include <catch2/catch.hpp>
#include <cmath>

#include "compiler/resolve/load.hpp"
#include "runtime/model/failure.hpp"
#include "tests/codegen/plain.hpp"

namespace pspm::testing {
namespace {

ModelPtr compiled(const std::string& text) {
  return compiler::codegen::compile(compiler::resolve::load_text(text).equations);
}

TEST_CASE("a variable stays zero if it is a factor of its rate") {
  const auto [rate, at_zero] = GENERATE(table<std::string, double>({{"(3 - P) * P", 3},
                                                                    {"P / (2 + P) - P^2", 0.5},
                                                                    {"2 * (1 - exp(-4 * P))", 8},
                                                                    {"tanh(5 * P)", 5},
                                                                    {"1 - P", NAN}}));
  const ModelPtr model = compiled("model m environment { state P = 1  P' = " + rate + " }");
  const EnvironmentState& state = model->description().environment[0];
  REQUIRE(state.stays_zero == !std::isnan(at_zero));
  if (!state.stays_zero) return;
  Frame frame(model, {});
  frame.run(Task::life);
  CHECK(frame[state.relative_rate] == at_zero);
}

TEST_CASE("age and its threshold mean nothing to an adult blowfly") {
  const ModelPtr model =
      compiler::codegen::compile(compiler::resolve::load_file("models/blowflies.pspm").equations);
  const Population& flies = model->description().populations[0];
  CHECK(flies.states[0].last_stage_read == 0);
  CHECK(flies.jumps.at(0).last_stage == 0);
  CHECK(model->description().feedbacks.size() == 1);
}

TEST_CASE("a derived parameter follows the others unless it is set itself") {
  const ModelPtr model =
      compiled("model m parameters { a = 2  b = a^2 } environment { state X = b + 1 }");
  const Scalar start = model->description().environment[0].initial.value;
  CHECK(Frame(model, {})[start] == 5);
  CHECK(Frame(model, {{3}, {}})[start] == 10);
  Frame frame(model, {{3, 7}, {}});
  CHECK(frame[start] == 8);
  frame.seed_parameter(0);
  CHECK(frame.tangent(start) == 0);
  frame.set({{3}, {}});
  CHECK(frame.tangent(start) == 6);
  frame.seed_parameter(1);
  CHECK(frame.tangent(start) == 1);
}

TEST_CASE("a failure names the first definition that went wrong, and not a harmless one") {
  const ModelPtr model = compiled(
      "model m\npopulation p { state x = 1\n spare = log(x)\n radius = sqrt(x)\n"
      " fecundity = if x > 0 then spare else 0\n mortality = 2 * radius }");
  Frame frame = frame_of(model, {.environment = {}, .populations = {{{1, 0, {0, -2}}}}});
  CHECK_THAT(
      explain_failure(frame).value_or(""),
      Catch::StartsWith("m.pspm:4:2: 'radius' is not a number") && Catch::Contains("x = -2"));
  frame[model->description().populations[0].states[1].value][0] = 2;
  CHECK_FALSE(explain_failure(frame));
}

}  // namespace
}  // namespace pspm::testing
