#include <algorithm>
#include <catch2/catch.hpp>

#include "compiler/resolve/load.hpp"

namespace pspm::compiler {
namespace {

NodeId value_named(const Equations& model, const std::string& name) {
  const auto found =
      std::ranges::find(model.definitions, name, [](const auto& one) { return one.label.name; });
  REQUIRE(found != model.definitions.end());
  return found->value;
}

/// The name makes it extend files in models/.
Equations variant(const std::string& base, const std::string& text) {
  return resolve::load_text("model m extends \"" + base + ".pspm\"\n" + text, "models/variant.pspm")
      .equations;
}

TEST_CASE("every model that ships resolves without a warning, and has a place for each switch") {
  for (const std::filesystem::path& path : std::filesystem::directory_iterator("models")) {
    if (path.extension() != ".pspm") continue;
    INFO(path);
    const resolve::Loaded loaded = resolve::load_file(path);
    CHECK(loaded.warnings.empty());
    const Graph& graph = loaded.equations.graph;
    for (NodeId id = 0; id != graph.size(); ++id) {
      const Op op = graph[id].op;
      if (op == Op::less || op == Op::less_equal || op == Op::max || op == Op::tent ||
          op == Op::sum) {
        CHECK(loaded.equations.places.contains(id));
      }
    }
  }
}

TEST_CASE("definitions come after those that they read, whatever the order of the text") {
  const Equations model =
      resolve::load_text("model m output { c = b } environment { b = a + t  a = t }").equations;
  std::string order;
  for (const auto& definition : model.definitions) order += definition.label.name;
  CHECK(order == "abc");
}

TEST_CASE("values at birth and at the start follow from each other, but not inside sums") {
  const Equations model = resolve::load_text(R"(model m
      parameters { q = 2  xb = 3 }
      environment { born = q * xb^3 + sum(i.x for i in p)  started = q * 5^3 + sum(i.x for i in p) }
      population p {
        state y = q * mass + sum(i.x for i in p)
        state x = xb
        mass = x^3
        free = q * mass + sum(i.x for i in p)
        initial 1 at x = 5
        initial y over x in 1..2
      })")
                              .equations;
  const auto& population = model.populations[0];
  CHECK(population.newborns[0].states[1] == value_named(model, "born"));
  CHECK(population.initials[0].states[1] == value_named(model, "started"));
  CHECK(population.initials[1].over == 2);
  CHECK(population.initials[1].states[1] == value_named(model, "free"));
  CHECK(model.graph.is(population.initials[1].to, 2));
}

TEST_CASE("an output may show a quantity under its own name") {
  const Equations model =
      resolve::load_text("model m environment { f = 2 * t } output { f = f  g = f }").equations;
  CHECK(model.outputs[0].value == value_named(model, "f"));
  CHECK(model.outputs[1].value == model.outputs[0].value);
}

TEST_CASE("a variant replaces definitions, keeps their labels, and adds its own") {
  const Equations model = variant("blowflies", R"(
      parameters { tau = 9  harvest = 1 }
      population flies { mortality = harvest  initial 5  initial 6 })");
  CHECK(model.parameters.size() == 5);
  CHECK(model.graph.is(model.parameters[0].value, 9));
  CHECK(model.parameters[0].label.unit == "day");
  const auto& flies = model.populations[0];
  CHECK(model.graph[*flies.mortality].index == 4);
  CHECK(flies.fecundity);
  REQUIRE(flies.initials.size() == 2);
  CHECK(model.graph.is(flies.initials[0].density, 5));
}

TEST_CASE("a new stage goes before the inherited one that follows it") {
  const auto stages =
      variant("blowflies",
              "population flies { stage egg until age > 1  stage larva until age > tau }")
          .populations[0]
          .stages;
  REQUIRE(stages.size() == 3);
  CHECK(stages[0].label.name + stages[1].label.name + stages[2].label.name == "egglarvaadult");
}

TEST_CASE("a pulse at the same times merges line by line, and any other is added") {
  const Equations model =
      variant("pulsed_perch",
              "population perch { every Y { offspring = 7 } every 2 * Y { survival = 0.5 } }");
  const auto& pulses = model.populations[0].pulses;
  REQUIRE(pulses.size() == 2);
  CHECK(model.graph.is(*pulses[0].effect.offspring, 7));
  CHECK(pulses[0].effect.states[2]);
}

TEST_CASE("a state that a variant makes a quantity loses its rate") {
  CHECK(variant("daphnia", "environment { S = K }").environment.empty());
}

TEST_CASE("the files and the hash cover all that a model reads") {
  const std::string text =
      "model m table lake = \"tests/resolve/diagnostics/lake.csv\" output { y = "
      "lake.TEMPERATURE(t) }";
  const resolve::Loaded loaded = resolve::load_text(text);
  CHECK(loaded.files.size() == 2);
  CHECK(loaded.equations.data[0].y == std::vector<double>{4, 14});
  CHECK(loaded.hash == resolve::load_text(text).hash);
  CHECK(loaded.hash != resolve::load_text(text + " ").hash);
  try {
    resolve::load_text("model m extends \"absent.pspm\"");
    FAIL("no error");
  } catch (const resolve::ModelError& error) {
    CHECK(error.files.back() == "absent.pspm");
  }
}

const std::string evolving = R"(model m
    parameters { z = 1  k = 2  cost = k * z }
    function benefit(a) = a * z
    population p { state x = cost  mortality = cost  fecundity = sum(benefit(v.x) for v in p) }
    population q { mortality = z }
    output { resident = z })";

TEST_CASE("each individual reads its own value of a trait") {
  Equations model = resolve::load_text(evolving, "m", {.traits = {"z"}}).equations;
  Graph& graph = model.graph;
  const auto& p = model.populations[0];
  REQUIRE(p.trait == 2);
  const NodeId own = graph.leaf(Op::state, 2, 0);
  const NodeId z = graph.leaf(Op::parameter, 0);
  const NodeId k = graph.leaf(Op::parameter, 1);
  const NodeId others = graph.make(Op::other, {graph.leaf(Op::state, 1, 0)});
  CHECK(p.mortality == graph.make(Op::multiply, {k, own}));
  CHECK(p.fecundity == graph.make(Op::sum, {graph.make(Op::multiply, {others, own})}, 0));
  CHECK(p.newborns[0].states == std::vector{graph.constant(0), *p.mortality, z});
  CHECK(p.initials[0].states[1] == graph.make(Op::multiply, {k, z}));
  CHECK(model.populations[1].mortality == graph.leaf(Op::state, 1, 1));
  CHECK(model.outputs[0].value == z);
}

TEST_CASE("a population carries just the traits that it reads") {
  Equations model = resolve::load_text(evolving, "m", {.traits = {"z", "k"}}).equations;
  Graph& graph = model.graph;
  CHECK(model.populations[0].mortality ==
        graph.make(Op::multiply, {graph.leaf(Op::state, 2, 0), graph.leaf(Op::state, 3, 0)}));
  CHECK(model.populations[0].states.size() == 4);
  CHECK(model.populations[1].states.size() == 2);
}

TEST_CASE("a parameter that the user has set follows no trait") {
  const auto given = [](const auto& /*names*/) {
    return std::map<std::string, double>{{"cost", 3}};
  };
  Equations model = resolve::load_text(evolving, "m", {.traits = {"z"}, .given = given}).equations;
  CHECK(model.populations[0].mortality == model.graph.leaf(Op::parameter, 2));
}

TEST_CASE("a trait that does not suit the model is a wrong command line") {
  const auto load = [](const std::string& text, const std::string& trait) {
    return resolve::load_text(text, "m", {.traits = {"z", trait}});
  };
  CHECK_THROWS_AS(load(evolving, "cots"), UsageError);
  CHECK_THROWS_WITH(load(evolving, "cots"), Catch::Contains("did you mean 'cost'"));
  CHECK_THROWS_WITH(load(evolving + " parameters { idle = 1 }", "idle"),
                    Catch::Contains("no population reads 'idle'"));
}

}  // namespace
}  // namespace pspm::compiler
