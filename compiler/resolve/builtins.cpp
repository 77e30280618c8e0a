#include "compiler/resolve/builtins.hpp"

#include <numeric>

namespace pspm::compiler::resolve {
namespace {

using Arguments = const std::vector<NodeId>&;

Builtin plain(Op op, std::size_t count = 1) {
  return {count, false, [op](Formulas& formulas, const Span& span, Arguments arguments) {
            return formulas.make(span, op, arguments);
          }};
}

Builtin repeated(Op op) {
  return {2, true, [op](Formulas& formulas, const Span& span, Arguments arguments) {
            return std::accumulate(
                arguments.begin() + 1, arguments.end(), arguments.front(),
                [&](NodeId a, NodeId b) { return formulas.make(span, op, {a, b}); });
          }};
}

/// 0 - floor(-x), which unlike a negation never gives -0.
NodeId ceiling(Formulas& formulas, const Span& span, Arguments x) {
  const NodeId below = formulas.make(span, Op::floor, {formulas.make(span, Op::negate, x)});
  return formulas.make(span, Op::subtract, {formulas.constant(0), below});
}

/// a - b * floor(a / b), which has the sign of b.
NodeId modulo(Formulas& formulas, const Span& span, Arguments ab) {
  const NodeId times = formulas.make(span, Op::floor, {formulas.make(span, Op::divide, ab)});
  return formulas.make(span, Op::subtract,
                       {ab[0], formulas.make(span, Op::multiply, {ab[1], times})});
}

}  // namespace

const std::map<std::string, Builtin>& builtins() {
  static const std::map<std::string, Builtin> table{
      {"exp", plain(Op::exp)},      {"expm1", plain(Op::expm1)},   {"log", plain(Op::log)},
      {"log1p", plain(Op::log1p)},  {"log10", plain(Op::log10)},   {"sqrt", plain(Op::sqrt)},
      {"pow", plain(Op::power, 2)}, {"abs", plain(Op::abs)},       {"min", repeated(Op::min)},
      {"max", repeated(Op::max)},   {"sin", plain(Op::sin)},       {"cos", plain(Op::cos)},
      {"tan", plain(Op::tan)},      {"tanh", plain(Op::tanh)},     {"erf", plain(Op::erf)},
      {"floor", plain(Op::floor)},  {"ceil", {1, false, ceiling}}, {"mod", {2, false, modulo}},
      {"tent", plain(Op::tent, 4)}};
  return table;
}

}  // namespace pspm::compiler::resolve
