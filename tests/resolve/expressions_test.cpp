// Equal formulas are one node, so two spellings mean the same if their nodes are equal.
#include <catch2/catch.hpp>

#include "compiler/resolve/load.hpp"

namespace pspm::compiler {
namespace {

bool same(const std::string& first, const std::string& second) {
  const auto outputs = resolve::load_text(R"(model m
      parameters { a = 1  b = 2  c = 3  μ = 4 }
      function twice(a) = 2 * a
      function scaled(x) = twice(x) * a
      kernel k(one in p, two in q) = one.x / two.y * R
      environment { state R = 1 }
      population p { state x = 1  x' = x^2  stage young until x > 2  stage old  mass = x^3 }
      population q { state y = 1  risk = sum(k(v, self) for v in p) }
      output { first = )" + first +
                                          "\n second = " + second + "}")
                           .equations.outputs;
  return outputs[0].value == outputs[1].value;
}

TEST_CASE("operators bind as in a paper") {
  CHECK(same("a - b - c", "(a - b) - c"));
  CHECK_FALSE(same("a - b - c", "a - (b - c)"));
  CHECK(same("a / b * c", "(a / b) * c"));
  CHECK(same("a + b * c", "a + (b * c)"));
  CHECK(same("a^b^c", "a^(b^c)"));
  CHECK(same("-a^2", "-(a^2)"));
  CHECK(same("a^-b * c", "(a^(-b)) * c"));
  CHECK(same("a ** b", "pow(a, b)"));
  CHECK(same("not a > b and c or a", "((not (a > b)) and c) or a"));
  CHECK(same("a + if b then 1 else c + 2", "a + (if b then 1 else (c + 2))"));
}

TEST_CASE("comparisons chain, unless brackets part them") {
  CHECK(same("a < b <= c", "a < b and b <= c"));
  CHECK(same("a + 1 < 2 * b < c < 9", "a + 1 < 2 * b and 2 * b < c and c < 9"));
  CHECK_FALSE(same("(a < b) <= c", "a < b <= c"));
  CHECK(same("a > b", "b < a"));
  CHECK(same("a != b", "not a == b"));
}

TEST_CASE("what is pasted from a paper is read as meant") {
  CHECK(same("−a × b · c ÷ µ", "-a * b * c / μ"));
  CHECK(same("a ≤ b ≥ c", "a <= b >= c"));
  CHECK(same("-a² * b⁻¹²", "-a^2 * b^-12"));
  CHECK(same("a\u00A0+\u2009b", "a + b"));
  CHECK(same("1e−3 + 2. + .5 + 1.E1", "0.001 + 2 + 0.5 + 10"));
  CHECK(same("sum(i.x′ + i.x’ for i in p)", "sum(i.x^2 + i.x^2 for i in p)"));
  CHECK(same("π", "pi"));
  CHECK(resolve::normal_name("µ0") == "μ0");
}

TEST_CASE("a function's arguments hide parameters in its own body alone") {
  CHECK(same("scaled(b)", "2 * b * a"));
}

TEST_CASE("sums are written out") {
  CHECK(same("p.total", "sum(1 for i in p)"));
  CHECK(same("p.old", "sum(i.old for i in p)"));
  CHECK(same("sum(i.mass for i in p where i.old)", "sum(if i.old then i.x^3 else 0 for i in p)"));
  CHECK(same("mean(i.x for i in p)", "sum(i.x for i in p) / p.total"));
  CHECK(same("sum(c * c.x for c in p)", "sum(c * i.x for i in p)"));
  CHECK(same("sum(i.mortality + i.y' for i in q)", "0"));
}

TEST_CASE("a sum inside a sum is a quantity of the outer individual") {
  CHECK(same("sum(u.risk for u in q)", "sum(sum(v.x / u.y * R for v in p) for u in q)"));
  CHECK(same("sum(u.risk for u in q)", "sum(sum(k(v, u) for v in p) for u in q)"));
  CHECK_FALSE(same("sum(sum(u.x / v.x for v in p) for u in p)",
                   "sum(sum(v.x / v.x for v in p) for u in p)"));
  CHECK(same("sum(v.x * sum(v.x for v in p) for v in p)",
             "sum(u.x * sum(w.x for w in p) for u in p)"));
}

TEST_CASE("a user's name hides a built-in one, and a call still finds the function") {
  const Equations model = resolve::load_text(R"(model m
      parameters { pi = 3  age = 2  exp = 1 }
      population p { mortality = age }
      output { y = pi  mean = mean(exp(i.age) * exp for i in p) })")
                              .equations;
  CHECK(model.graph[model.outputs[0].value].op == Op::parameter);
  CHECK(model.graph[*model.populations[0].mortality].op == Op::parameter);
  CHECK_FALSE(model.outputs[0].may_be_empty);
  CHECK(model.outputs[1].may_be_empty);
}

TEST_CASE("names may be in any script") {
  CHECK(resolve::load_text(
            "model m parameters { größe = 1  感染 = größe  𝛽₀ = 感染 } output { y = 𝛽₀ }")
            .warnings.empty());
}

}  // namespace
}  // namespace pspm::compiler
