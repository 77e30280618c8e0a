#include <catch2/catch.hpp>
#include <cmath>

#include "compiler/resolve/load.hpp"
#include "tests/codegen/plain.hpp"

namespace pspm::testing {
namespace {

namespace codegen = compiler::codegen;
namespace resolve = compiler::resolve;

/// All results of `Task::rates` that have a derivative, or their tangents.
std::vector<double> results(Frame& frame, bool tangents) {
  std::vector<double> all;
  const auto add = [&](Scalar slot) {
    all.push_back(tangents ? frame.tangent(slot) : frame[slot]);
  };
  const auto add_column = [&](Column slot) {
    const double* const values = tangents ? frame.tangent(slot) : frame[slot];
    all.insert(all.end(), values, values + frame.size(slot.population));
  };
  for (const EnvironmentState& state : frame.description().environment) add(state.rate);
  for (const Population& population : frame.description().populations) {
    add_column(population.mortality);
    add(population.newborns[0].birth_rate);
    for (const Scalar state : population.newborns[0].states) add(state);
    for (const IndividualState& state : population.states) add_column(state.rate);
  }
  return all;
}

/// Moves every input along a fixed direction, and seeds the tangents with that direction.
void move_inputs(Frame& frame, double step) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> direction(-1, 1);
  const auto move = [&](double& value, double& tangent) {
    tangent = direction(random);
    value += step * tangent;
  };
  const auto move_column = [&](Column slot) {
    for (std::size_t i = 0; i < frame.size(slot.population); ++i) {
      move(frame[slot][i], frame.tangent(slot)[i]);
    }
  };
  for (const EnvironmentState& state : frame.description().environment) {
    move(frame[state.value], frame.tangent(state.value));
  }
  for (const Population& population : frame.description().populations) {
    move_column(population.log_density);
    move_column(population.factor);
    for (const IndividualState& state : population.states) {
      move_column(state.value);
      if (!population.needs_extents) continue;
      std::fill_n(frame[state.extent], frame.size(state.extent.population), 0.3);
      move_column(state.extent);
    }
  }
}

TEST_CASE("generated code of every vector width agrees with a plain evaluator") {
  const int seed = GENERATE(range(0, 8));
  const int width = GENERATE(1, 2, 4, 8);
  std::mt19937 random(seed);
  const std::string text = random_model(random);
  CAPTURE(text, width);
  const compiler::Equations equations = resolve::load_text(text).equations;
  const ModelPtr model = codegen::compile(equations, {.width = width, .cache = {}});
  const Description& description = model->description();
  for (const std::size_t points : {0, 1, 8, 21}) {
    const Sample sample = random_sample(description, points, random);
    PlainEvaluator plain(equations, sample);
    Frame frame = frame_of(model, sample);
    frame.run(Task::rates);
    frame.run(Task::outputs);
    const auto near = [](double value) { return Approx(value).epsilon(1e-11).margin(1e-14); };
    CHECK(frame[description.environment[0].rate] == near(plain(*equations.environment[0].rate)));
    const double low = frame[description.columns.back().value];
    CHECK((points == 0 ? std::isnan(low) : low == plain(equations.outputs[1].value)));
    for (std::size_t index = 0; index < 2; ++index) {
      const Population& population = description.populations[index];
      const auto& own = equations.populations[index];
      for (int i = 0; std::cmp_less(i, points); ++i) {
        CHECK(frame[population.mortality][i] == near(plain(*own.mortality, i)));
        CHECK(frame[population.states[1].rate][i] == near(plain(*own.states[1].rate, i)));
      }
    }
  }
}

std::string community(int species) {
  return "model m parameters { n = " + std::to_string(species) + R"( }
    environment { state R = 1  R' = -sum(sum(i.x' for i in p(j)) for j in 1 .. n) }
    for k in 1 .. n { population p(k) {
      state x = 1
      x' = (k + 0.5) * R * x^0.7 + sum(max(x - v.x, 0) for v in p(k))
      mortality = sum(exp(-abs(k * x - v.x)) for v in p(mod(k, n) + 1))
                + sum(sin(j + k / 7) * p(j).total for j in 1 .. n)
    } })";
}

TEST_CASE("the members of a family share their code, and each gets its own values") {
  const auto code = [](int species) {
    return codegen::list_code(resolve::load_text(community(species)).equations,
                              codegen::Listing::llvm);
  };
  CHECK(code(50).size() < 2 * code(2).size());

  const compiler::Equations equations = resolve::load_text(community(GENERATE(5, 20))).equations;
  const ModelPtr model = codegen::compile(equations);
  std::mt19937 random(1);
  const Sample sample = random_sample(model->description(), GENERATE(3, 19), random);
  PlainEvaluator plain(equations, sample);
  Frame frame = frame_of(model, sample);
  frame.run_with_tangents(Task::rates);
  const auto near = [](double value) { return Approx(value).epsilon(1e-11); };
  CHECK(frame[model->description().environment[0].rate] ==
        near(plain(*equations.environment[0].rate)));
  for (std::size_t index = 0; index < equations.populations.size(); ++index) {
    CHECK(frame[model->description().populations[index].mortality][2] ==
          near(plain(*equations.populations[index].mortality, 2)));
  }
}

TEST_CASE("generated derivatives agree with differences on random models") {
  const int seed = GENERATE(range(100, 116));
  std::mt19937 random(seed);
  const std::string text = random_model(random);
  CAPTURE(text);
  const ModelPtr model = codegen::compile(resolve::load_text(text).equations,
                                          {.separate_kernels = seed % 2 == 0, .cache = {}});
  const Sample sample = random_sample(model->description(), 11, random);
  const auto at = [&](double step) {
    Frame frame = frame_of(model, sample, {{1.3, 0.7 + step}, {}});
    frame.seed_parameter(1);
    move_inputs(frame, step);
    frame.run_with_tangents(Task::rates);
    return results(frame, step == 0);
  };
  constexpr double step = 1e-6;
  const std::vector<double> tangents = at(0);
  const std::vector<double> above = at(step);
  const std::vector<double> below = at(-step);
  for (std::size_t i = 0; i < tangents.size(); ++i) {
    CHECK(tangents[i] == Approx((above[i] - below[i]) / (2 * step)).epsilon(1e-6).margin(1e-7));
  }
}

TEST_CASE("a NaN in the branch not taken has no effect on a value or its derivative") {
  const ModelPtr model = codegen::compile(
      resolve::load_text(
          "model m environment { state X = 0  state Y = 0  X' = if X > 0 then 3 * X else "
          "log(-X)  Y' = X + sqrt(Y) + Y^1.5 }")
          .equations);
  Frame frame = frame_of(model, {.environment = {2, 0}, .populations = {}});
  const auto& states = model->description().environment;
  frame.tangent(states[0].value) = 1;
  frame.run_with_tangents(Task::rates);
  CHECK(frame[states[0].rate] == 6);
  CHECK(frame.tangent(states[0].rate) == 3);
  CHECK(frame.tangent(states[1].rate) == 1);
}

TEST_CASE("a held side outlasts its jump, unless its branch has no value there") {
  const ModelPtr model = codegen::compile(
      resolve::load_text(
          "model m environment { state X = 0  state Y = 0  X' = if X < 1 then 2 * X else 5 "
          "Y' = if X < 1 then sqrt(1 - X) else 7 }")
          .equations);
  const Description& description = model->description();
  Frame frame = frame_of(model, {.environment = {1.5, 0}, .populations = {}});
  REQUIRE(description.jumps.size() == 1);
  frame[description.jumps[0].side] = 1;
  frame.run(Task::rates);
  CHECK(frame[description.jumps[0].distance] == -0.5);
  CHECK(frame[description.environment[0].rate] == 3);
  CHECK(frame[description.environment[1].rate] == 7);
}

}  // namespace
}  // namespace pspm::testing
