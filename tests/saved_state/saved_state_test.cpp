#include "runtime/io/saved_state.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/io/text.hpp"
#include "runtime/model/errors.hpp"
#include "tests/support/folder.hpp"
#include "tests/support/models.hpp"

namespace pspm {
namespace {

using Catch::Contains;
using Numbers = std::vector<double>;

/// Users have files like this one. It is never to be changed.
const std::filesystem::path version_1 = "tests/saved_state/version-1.json";

const std::string pond = R"(model pond
    parameters { mu = 0.1 }
    environment { state R = 30 * mu }
    population fish { state x = 1  stage young until x > 2  stage old  mortality = mu * age })";

std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
  return text.replace(text.find(old), old.size(), fresh);
}

LoadedState load(const std::filesystem::path& path, const std::string& text = pond,
                 const Settings& settings = {}) {
  const ModelPtr model = test::compile_text(text);
  return load_state(path, state_setting(model, settings));
}

TEST_CASE("a file in version 1 opens, and is written the same") {
  const auto [state, notes] = load(version_1);
  CHECK(notes.empty());
  CHECK(state.time == 4.5);
  CHECK(state.environment == Numbers{0.25});
  REQUIRE(state.populations[0].cohorts.size() == 2);
  const Cohort& oldest = state.populations[0].cohorts[0];
  CHECK(oldest.density == 0.001);
  CHECK(oldest.duration == 0.5);
  CHECK(oldest.stage == 1);
  CHECK(oldest.states == Numbers{3, 7.25});

  const test::Folder folder;
  const ModelPtr model = test::compile_text(pond);
  save_state(folder.path() / "again.json", state, state_setting(model, {}));
  CHECK(folder.read("again.json") == read_text(version_1));
  CHECK_THAT(read_text("docs/saved-states.md"), Contains(read_text(version_1)));
}

TEST_CASE("every number reads back exactly, into states of another order") {
  const std::string text = "model m population p { state a = 1  state β = 2 }";
  std::mt19937 random(1);
  std::uniform_real_distribution<double> exponent(-740, 700);
  const auto any = [&] { return std::exp(exponent(random)); };
  State state{any(), {}, {{{}, any()}}};
  for (int count = 0; count != 200; ++count) {
    state.populations[0].cohorts.push_back({any(), any(), 0, 0, {any(), -any(), any()}});
  }
  const test::Folder folder;
  const ModelPtr model = test::compile_text(text);
  save_state(folder.path() / "state", state, state_setting(model, {}));
  const State again =
      load(folder.path() / "state", "model n population p { state β = 2  state a = 1 }").state;
  CHECK(again.time == state.time);
  CHECK(again.populations[0].births == state.populations[0].births);
  for (std::size_t at = 0; at != 200; ++at) {
    const Cohort& saved = state.populations[0].cohorts[at];
    const Cohort& read = again.populations[0].cohorts.at(at);
    CHECK(read.density == saved.density);
    CHECK(read.states == Numbers{saved.states[0], saved.states[2], saved.states[1]});
  }
}

TEST_CASE("a model with other states is refused, with both lists") {
  CHECK_THROWS_WITH(
      load(version_1, replaced(pond, "state x = 1", "state x = 1 state y = 1")),
      Contains("states of 'fish' differ: the file has age, x, and the model has age, x, y"));
  CHECK_THROWS_WITH(load(version_1, replaced(pond, "stage old", "stage adult")),
                    Contains("stages of 'fish'"));
  CHECK_THROWS_WITH(load(version_1, replaced(pond, "state R", "R")),
                    Contains("the model has none"));
  CHECK_THROWS_WITH(load(version_1, pond + " population pike { }"), Contains("populations differ"));
}

TEST_CASE("a damaged file is refused, with its name and the cause") {
  const test::Folder folder;
  const std::string text = read_text(version_1);
  const auto refusal = [&](const std::string& damaged, const std::string& cause) {
    CHECK_THROWS_WITH(load(folder.write("s.json", damaged)), Contains("s.json") && Contains(cause));
  };
  refusal(text.substr(0, 200), "cut short");
  refusal(replaced(text, "4.5", "4,5"), ":7: the saved state is damaged");
  refusal(replaced(text, "\"version\": 1", "\"version\": 2"), "version 2");
  refusal(replaced(text, "pspm-state", "other"), "no state saved by pspm");
  refusal(replaced(text, "[20,", "[-20,"), "cohort 2 of 'fish' has a negative");
  refusal(replaced(text, "0.5, 1,", "0.5, 2,"), "no such stage");
  refusal(replaced(text, ", 7.25", ""), "6 numbers");
  refusal(std::string(100'000, '[') + std::string(100'000, ']'), "no state saved by pspm");
}

TEST_CASE("a setting replaces a saved value only if it is new") {
  Settings settings;
  settings.set_initial(0, 2);
  settings.set_parameter(0, 0.3);
  const auto [state, notes] = load(version_1, pond, settings);
  CHECK(state.environment == Numbers{2});
  REQUIRE(notes.size() == 2);
  CHECK_THAT(notes[1], Contains("mu = 0.1 (now 0.3)"));

  const test::Folder folder;
  const auto repeated =
      folder.write("s.json", replaced(read_text(version_1), R"("set": {})", R"("set": {"R": 2})"));
  CHECK(load(repeated, pond, settings).state.environment == Numbers{0.25});
}

TEST_CASE("a table of cohorts starts at time 0, oldest first, in the initial environment") {
  const test::Folder folder;
  const auto path = folder.write(
      "c.csv", "Census;\r\nX;Age;Density;Stage;note\r\n1,5;1;20;;a\r\n1;9;0,5;Old;b\r\n");
  const State state = load(path).state;
  CHECK(state.time == 0);
  CHECK(state.environment[0] == Approx(3));
  const auto& cohorts = state.populations[0].cohorts;
  REQUIRE(cohorts.size() == 2);
  CHECK(cohorts[0].density == 0.5);
  CHECK(cohorts[0].stage == 1);
  CHECK(cohorts[1].states == Numbers{1, 1.5});

  const auto structure =
      folder.write("s.csv", "t,population,density,age,x\n0,fish,9,0,1\n5,fish,4,5,2\n");
  CHECK(load(structure).state.populations[0].cohorts.at(0).density == 4);
}

TEST_CASE("a table of cohorts that leaves a doubt is refused") {
  const test::Folder folder;
  const auto refusal = [&](const std::string& table, const std::string& cause) {
    CHECK_THROWS_WITH(load(folder.write("c.csv", table)), Contains("c.csv") && Contains(cause));
  };
  refusal("density,age\n1,2\n", "no column 'x'");
  refusal("density,x\n1,2\n", "no column 'age'");
  refusal("density,age,x\n1,2,3\n1,,3\n", ":3: 'age' is empty");
  refusal("density,age,x\n-1,2,3\n", "'density' is negative");
  refusal("population,density,age,x\nfsh,1,2,3\n", "did you mean 'fish'");
  refusal("equilibrium,density,age,x\n1,1,2,3\n2,1,2,3\n", "second equilibrium");
}

}  // namespace
}  // namespace pspm
