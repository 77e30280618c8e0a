#include <catch2/catch.hpp>

#include "compiler/resolve/load.hpp"
#include "runtime/io/units.hpp"

namespace pspm::compiler {
namespace {

std::string messages(const std::string& model) {
  try {
    return resolve::load_text("model m\n" + model).warnings;
  } catch (const resolve::ModelError& error) {
    return error.what();
  }
}

/// The fix of the first message.
std::string fix(const std::string& model) {
  const std::string all = messages(model);
  const std::size_t begin = all.find("\n    = ");
  return begin == std::string::npos ? all : all.substr(begin, all.find('\n', begin + 1) - begin);
}

std::string in_population(const std::string& lines) {
  return "population p {\n  state L = 1\n  " + lines + "\n}\n";
}

TEST_CASE("a habit inside a population gets the fix that was meant") {
  const auto [slip, meant] = GENERATE(table<std::string, std::string>({
      {"mortality = if L < 1 then 1 elif L < 2 then 2 else 3", "else if"},
      {"if (L > 2) { mortality = 1 }", "NAME = if C then"},
      {"mortality = if L > 2 then 1 else 0\n end", "ends with }"},
      {"mortality = L .* 2", "write *"},
      {"mortality = 1 + ...\n 2", "next line"},
      {"mortality = 1 + \\\n 2", "next line"},
      {"mortality = \\alpha * L", "backslash"},
      {"mortality = L^{2}", "^(...)"},
      {"mortality = 2 x 10^-3", "2e-3"},
      {"mortality = age %% 2", "mod(a, b)"},
      {"mortality: 0.1", "mortality = "},
      {"mortality == 0.1", "mortality = "},
      {"every 1 { L++ }", "L := L + 1"},
      {"every 1 { L /= 2 }", "x := x /"},
      {"d(L)/dt = 1", "L' ="},
      {"deriv(L) <- 1", "L' ="},
      {"dLdt = 1", "L' ="},
      {"every 1 { L_next = 2 * L }", "L :="},
      {"state x' = 1", "state x = "},
      {"stage young until L > 2\n stage adult from L > 2", "last stage"},
      {"mortality = [0.1, 0.2]", "for k in"},
      {"mortality = c(0.1, 0.2)", "for k in"},
      {"mortality = np.exp(-age)", "exp alone"},
      {"mortality = np.where(L > 1, 1, 0)", "if C then"},
      {"mortality = pmax(L, 0)", "write max"},
      {"mortality = dnorm(L, 1, 2)", "sqrt(2 * pi)"},
      {"mortality = runif(1)", "no chance"},
      {"mortality = length(p)", "POP.total"},
      {"mortality = TRUE", "write 1"},
      {"mortality = ~L", "not A"},
      {"mortality = lambda x: x", "function NAME"},
      {"mortality = @(x) x", "function NAME"},
      {"initial = 2 * 3", "initial "},
  }));
  CAPTURE(slip);
  CHECK_THAT(fix(in_population(slip)), Catch::Contains(meant));
}

TEST_CASE("a habit outside blocks gets the fix that was meant") {
  const auto [slip, meant] = GENERATE(table<std::string, std::string>({
      {"import numpy as np", "built in"},
      {"library(deSolve)", "built in"},
      {"def f(x): return x", "function NAME"},
      {"f <- function(x) x", "function NAME"},
      {"function y = f(x)", "function f(...)"},
      {"function f(x) = 1\nreturn 2", "leave out"},
      {"for (k in 1:3) { }", "FIRST .. LAST"},
      {"for k = 1:3", "FIRST .. LAST"},
      {"for k in 1:3 { }", "1 .. 3"},
      {"population p:\n  mortality = 1", "population p { ... }"},
      {"table lake = 'lake.csv'", "\"...\""},
      {"parameters { a = 1 }\noutput { y = params.a }", "a alone"},
      {"environment { state R = 1  R(0) = 2 }", "state R = "},
  }));
  CAPTURE(slip);
  CHECK_THAT(fix(slip), Catch::Contains(meant));
}

TEST_CASE("a sound model gets no warning about its conditions or its units") {
  const std::string lines =
      GENERATE("state n = 0  every 1 { n := n + 1 }  stage a until n == 2  stage b",
               "every 1 { survival = if t == 3 or age == 2 then 0.5 else 1 }",
               "L' = 1  mortality = if L == 0 or age == 0 then 1 else 1 / L",
               "when floor(t) == 3 { survival = 0.5 }", "L' = -1  stage a until L < 0.5  stage b",
               "mortality = mu + F / 365", "mortality = mu + F / year", "mortality = mu + 1 * w",
               "mortality = mu * exp(-F * age) + F * L", "mortality = mu + w^0.75 * mu",
               "state x = 1 [log(g)]  mortality = if exp(x) > w then mu else 0",
               "state V = 1 [cm^3]  V' = v * V^(2/3) - mu * V  mortality = if V > litres * mu / mu "
               "then 0 else mu");
  CAPTURE(lines);
  const std::string shared =
      "parameters { mu = 1 [1/day]  F = 1 [yr⁻¹]  year = 365 [days/year]  w = 1 [g]  v = 1 [cm/d]"
      "  litres = 1 [mL] }\noutput { a = mu  b = F  c = year  d = w  e = v  f = litres }\n";
  CHECK(messages(shared + in_population(lines)).empty());
}

TEST_CASE("units are read as people write them") {
  const auto factor = [](const char* from, const char* to) {
    return Unit::parse(from).value().factor_to(Unit::parse(to).value()).value_or(0);
  };
  CHECK(factor("mg L^-1 d-1", "g/m³/week") == Approx(7));
  CHECK(factor("kg/(ha yr)", "µg per mm2 per year") == Approx(0.1));
  CHECK(factor("g", "mm") == 0);
  for (const char* unknown :
       {"", "mg C/L", "g/m day", "10 mm", "m^", "((m)", "°C", "m^(2/3)", "m^2/3"}) {
    CHECK_FALSE(Unit::parse(unknown));
  }
}

}  // namespace
}  // namespace pspm::compiler
