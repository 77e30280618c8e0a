#include "compiler/analysis/spread.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/model/calculation.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::compiler::analysis {
namespace {

/// A threshold is looked for between so many places in the range.
constexpr int scanned_places = 512;
/// Two cuts that lie closer than this share of the range are one.
constexpr double least_piece = 1e-6;
constexpr std::size_t most_cuts = 12;

struct Point {
  double place = 0;
  double weight = 0;
};

/// On 0 .. 1, by Newton's method on Legendre's polynomial.
std::vector<Point> gauss_rule(int count) {
  std::vector<Point> rule;
  for (int j = 0; j < count; ++j) {
    double x = -std::cos(std::numbers::pi * (j + 0.75) / (count + 0.5));
    double slope = 1;
    for (int iteration = 0; iteration < 8; ++iteration) {
      double before = 1;
      double value = x;
      for (int degree = 2; degree <= count; ++degree) {
        const double next = ((((2 * degree) - 1) * x * value) - ((degree - 1) * before)) / degree;
        before = value;
        value = next;
      }
      slope = count * ((x * value) - before) / ((x * x) - 1);
      x -= value / slope;
    }
    rule.push_back({(x + 1) / 2, 1 / ((1 - (x * x)) * slope * slope)});
  }
  return rule;
}

/// A formula of the parameters and one variable, as a function of that. NaN if it reads more.
class Function {
 public:
  Function(const Graph& graph, NodeId formula, NodeId variable,
           const std::vector<double>& parameters)
      : graph_(&graph),
        nodes_(graph.reachable(formula)),
        variable_(variable),
        parameters_(&parameters) {}

  double operator()(double x) const {
    std::unordered_map<NodeId, double> values;
    for (const NodeId id : nodes_)
      values[id] = id == variable_ ? x : value_of((*graph_)[id], values);
    return values[nodes_.back()];
  }

 private:
  double value_of(const Node& node, std::unordered_map<NodeId, double>& values) const {
    if (node.op == Op::constant) return node.value;
    if (node.op == Op::parameter && node.index < std::ssize(*parameters_))
      return (*parameters_)[node.index];
    if (node.op < Op::add || node.op > Op::max) return NAN;
    const double a = values[node.arguments.front()];
    const double b = values[node.arguments.back()];
    if (std::isnan(a) || std::isnan(b)) return NAN;
    if (node.op == Op::min) return std::min(a, b);
    if (node.op == Op::max) return std::max(a, b);
    return calculate(node.op, a, b);
  }

  const Graph* graph_;
  std::vector<NodeId> nodes_;
  NodeId variable_;
  const std::vector<double>* parameters_;
};

std::vector<NodeId> formulas_of(const PopulationEquations& own) {
  std::vector<NodeId> roots;
  const auto add = [&](std::optional<NodeId> formula) {
    if (formula) roots.push_back(*formula);
  };
  const auto add_effect = [&](const EffectEquations& effect) {
    add(effect.offspring);
    add(effect.survival);
    std::ranges::for_each(effect.states, add);
  };
  add(own.mortality);
  add(own.fecundity);
  for (const auto& state : own.states) add(state.rate);
  for (const auto& stage : own.stages) add(stage.until);
  for (const auto& pulse : own.pulses) add_effect(pulse.effect);
  for (const auto& when : own.whens) {
    add(when.condition);
    add_effect(when.effect);
  }
  return roots;
}

/// What is zero at a jump or a kink in these formulas.
std::vector<NodeId> distances_in(Graph& graph, const std::vector<NodeId>& roots) {
  std::vector<NodeId> distances;
  for (const NodeId id : graph.reachable(roots)) {
    const Node node = graph[id];
    if (node.op == Op::abs) distances.push_back(node.arguments[0]);
    if (!node.is_comparison() && node.op != Op::min && node.op != Op::max && node.op != Op::tent)
      continue;
    for (const NodeId other : std::span(node.arguments).subspan(1))
      distances.push_back(graph.subtract(node.arguments[0], other));
  }
  return distances;
}

/// An end of a piece of the range: where it is now, and as a formula.
struct Cut {
  double now = 0;
  NodeId place = -1;
};

class CutFinder {
 public:
  CutFinder(Graph& graph, const PopulationEquations::Spread& spread, const BirthNodes& nodes,
            const Cut& from, const Cut& to)
      : graph_(graph), spread_(spread), nodes_(nodes), width_(to.now - from.now), cuts_{from, to} {}

  /// `distance` is that of the residents.
  void add_zeros_of(NodeId distance) {
    const Function function(graph_, distance, spread_.variable, nodes_.parameters);
    if (std::isnan(function(cuts_[0].now + (width_ / 2)))) return;
    for (int i = 0; i < scanned_places; ++i) {
      double low = cuts_[0].now + (width_ * i / scanned_places);
      double high = cuts_[0].now + (width_ * (i + 1) / scanned_places);
      const double first = function(low);
      if (first == 0 || !(first * function(high) <= 0)) continue;
      for (int halving = 0; halving < 50; ++halving) {
        const double middle = (low + high) / 2;
        (function(middle) * first > 0 ? low : high) = middle;
      }
      add(distance, high);
    }
  }

  std::vector<Cut> cuts() && {
    std::ranges::sort(cuts_, {}, &Cut::now);
    return std::move(cuts_);
  }

 private:
  /// A secant through the zero makes the cut follow the parameters: exactly, if it is linear.
  void add(NodeId distance, double zero) {
    const double step = least_piece * width_;
    const auto is_near = [&](const Cut& cut) { return std::abs(cut.now - zero) <= step; };
    if (cuts_.size() >= most_cuts + 2 || std::ranges::any_of(cuts_, is_near)) return;
    const auto at = [&](double place) {
      return graph_.substitute(distance, {{spread_.variable, graph_.constant(place)}});
    };
    const NodeId run =
        graph_.divide(graph_.constant(step), graph_.subtract(at(zero + step), at(zero)));
    const NodeId place = graph_.subtract(graph_.constant(zero), graph_.multiply(at(zero), run));
    cuts_.push_back({zero, place});
  }

  Graph& graph_;
  const PopulationEquations::Spread& spread_;
  const BirthNodes& nodes_;
  double width_;
  std::vector<Cut> cuts_;
};

std::vector<Cut> cuts_of(Graph& graph, const PopulationEquations& own,
                         const PopulationEquations::Newborn& block, const BirthNodes& nodes) {
  const PopulationEquations::Spread& spread = *block.spread;
  const auto with_states = [&](NodeId formula, bool only_trait) {
    std::unordered_map<NodeId, NodeId> states;
    for (const NodeId id : graph.reachable(formula)) {
      if (graph[id].op == Op::state && graph[id].index < std::ssize(block.states) &&
          (!only_trait || (own.trait && graph[id].index >= *own.trait)))
        states[id] = block.states[graph[id].index];
    }
    return graph.substitute(formula, states);
  };
  const auto end = [&](NodeId place) {
    return Cut{Function(graph, with_states(place, true), -1, nodes.parameters)(0), place};
  };
  const Cut from = end(spread.from);
  const Cut to = end(spread.to);
  if (std::isnan(to.now - from.now)) return {{0, from.place}, {1, to.place}};
  if (!(from.now < to.now) || std::isinf(to.now - from.now)) {
    throw InputError(fmt::format("{}: the range of '{}' is {}: it runs from {:.6g} to {:.6g}",
                                 spread.place.text(), block.name,
                                 from.now < to.now ? "infinite" : "empty", from.now, to.now));
  }
  CutFinder finder(graph, spread, nodes, from, to);
  for (const NodeId distance : distances_in(graph, formulas_of(own))) {
    if (graph[distance].population >= 0 && graph[distance].other < 0)
      finder.add_zeros_of(with_states(with_states(distance, false), true));
  }
  std::vector<NodeId> own_formulas = block.states;
  own_formulas.push_back(block.share);
  for (const NodeId distance : distances_in(graph, own_formulas))
    finder.add_zeros_of(with_states(distance, true));
  return std::move(finder).cuts();
}

}  // namespace

std::vector<QuadraturePoint> quadrature_of(Graph& graph, const PopulationEquations& population,
                                           const PopulationEquations::Newborn& block,
                                           const BirthNodes& nodes) {
  const std::vector<Cut> cuts = cuts_of(graph, population, block, nodes);
  const auto clamped = [&](NodeId value, NodeId low, NodeId high) {
    return graph.select(graph.below(value, low), low,
                        graph.select(graph.below(high, value), high, value));
  };
  std::vector<QuadraturePoint> points;
  NodeId from = cuts.front().place;
  for (std::size_t i = 1; i < cuts.size(); ++i) {
    const NodeId to =
        i + 1 == cuts.size() ? cuts[i].place : clamped(cuts[i].place, from, cuts.back().place);
    const NodeId width = graph.subtract(to, from);
    // Even a narrow piece gains nodes as the whole does, or refining would not show its error.
    const double part = (cuts[i].now - cuts[i - 1].now) / (cuts.back().now - cuts.front().now);
    const int count = static_cast<int>(std::ceil(nodes.spread * std::max(part, 0.25)));
    for (const auto& [place, weight] : gauss_rule(std::max(count, 2))) {
      points.push_back({graph.add(from, graph.multiply(width, graph.constant(place))),
                        graph.multiply(width, graph.constant(weight))});
    }
    from = to;
  }
  return points;
}

}  // namespace pspm::compiler::analysis
