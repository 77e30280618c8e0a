#include "compiler/analysis/separable.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include "compiler/analysis/cores.hpp"

namespace pspm::compiler::analysis {
namespace {

/// Beyond this many cases or products, all pairs are cheaper for any likely number of cohorts.
constexpr std::size_t most_parts = 48;

using Products = std::vector<Product>;

/// The value of a formula where each test has the given truth. A formula's cases are disjoint.
struct Case {
  std::map<NodeId, bool> tests;
  Products products;
};
using Cases = std::vector<Case>;

/// A comparison of the pair: its distance from turning is slope * key + intercept.
struct Threshold {
  NodeId key = -1;
  KeyBound bound;
};

class Separator {
 public:
  Separator(Graph& graph, bool keep_cores)
      : graph_(graph), keep_cores_(keep_cores), one_(graph.constant(1)) {}

  std::vector<Piece> run(NodeId kernel) {
    // In rising order, so that `cases` never recurses deeply.
    for (const NodeId id : graph_.pair_nodes(kernel)) cases(id);
    std::vector<Piece> pieces;
    for (const Case& each : cases(kernel)) {
      if (!each.products.empty()) pieces.push_back(piece(each));
    }
    return pieces;
  }

 private:
  [[noreturn]] static void give_up(const std::string& reason) { throw std::domain_error(reason); }

  void include(Products& products, Product product) {
    const auto like = std::ranges::find_if(products, [&](const Product& each) {
      return each.other == product.other && each.core == product.core;
    });
    if (like != products.end()) {
      like->self = graph_.add(like->self, product.self);
    } else {
      products.push_back(product);
    }
    if (products.size() > most_parts) give_up("it has too many terms");
  }

  Products added(Products a, const Products& b, bool subtract = false) {
    for (const Product& each : b) {
      include(a,
              {subtract ? graph_.make(Op::negate, {each.self}) : each.self, each.other, each.core});
    }
    return a;
  }

  Products multiplied(const Products& a, const Products& b) {
    Products result;
    for (const Product& left : a) {
      for (const Product& right : b) {
        const auto [first, second] = std::minmax(left.other, right.other);
        const auto core = left.core && right.core ? graph_.multiply(*left.core, *right.core)
                          : left.core             ? left.core
                                                  : right.core;
        include(result,
                {graph_.multiply(left.self, right.self), graph_.multiply(first, second), core});
      }
    }
    return result;
  }

  Product single(const Products& products, const std::string& use) {
    if (products.empty()) return {graph_.constant(0), one_};
    if (products.size() > 1 || products[0].core)
      give_up("it " + use + " a sum that mixes both individuals");
    return products[0];
  }

  /// Every case of `a` with every case of `b` that does not contradict it.
  template <class Combine>
  static Cases crossed(const Cases& a, const Cases& b, const Combine& combine) {
    Cases result;
    for (const Case& left : a) {
      for (const Case& right : b) {
        auto tests = left.tests;
        const bool agree = std::ranges::all_of(right.tests, [&](const auto& test) {
          return tests.insert(test).first->second == test.second;
        });
        if (agree) result.push_back({std::move(tests), combine(left.products, right.products)});
      }
    }
    if (result.size() > most_parts) give_up("it has too many pieces");
    return result;
  }

  static Products second(const Products& /*first*/, const Products& products) { return products; }

  /// Moves shared factors from the other's side to the individual's, so that keys match.
  Product peeled(NodeId other) {
    Product product{one_, other};
    for (;;) {
      const Node node = graph_[product.other];
      const bool scales = node.op == Op::multiply || node.op == Op::divide;
      if (node.op == Op::negate) {
        product = {graph_.make(Op::negate, {product.self}), node.arguments[0]};
      } else if (scales && graph_[node.arguments[1]].is_shared()) {
        product = {graph_.make(node.op, {product.self, node.arguments[1]}), node.arguments[0]};
      } else if (node.op == Op::multiply && graph_[node.arguments[0]].is_shared()) {
        product = {graph_.multiply(product.self, node.arguments[0]), node.arguments[1]};
      } else {
        return product;
      }
    }
  }

  /// Writes a distance as slope * key + intercept, and returns a name for the test of its sign.
  NodeId threshold(const Products& distance, const Node& comparison) {
    Products keyed;
    NodeId intercept = graph_.constant(0);
    for (const Product& product : distance) {
      if (product.core) give_up("a condition mixes both individuals");
      if (product.other == one_) {
        intercept = product.self;
      } else {
        const Product core = peeled(product.other);
        include(keyed, {graph_.multiply(product.self, core.self), core.other});
      }
    }
    if (keyed.empty()) {
      return graph_.make(comparison.op, {graph_.constant(0), intercept}, plain_test);
    }
    if (keyed.size() > 1) {
      NodeId key = graph_.constant(0);
      for (const Product& product : keyed) {
        if (!graph_[product.self].is_shared()) give_up("a condition mixes both individuals");
        key = graph_.add(key, graph_.multiply(product.self, product.other));
      }
      keyed = {{one_, key}};
    }
    const NodeId slope = keyed[0].self;
    const NodeId key = keyed[0].other;
    const NodeId value =
        graph_.add(graph_.multiply(slope, graph_.make(Op::other, {key})), intercept);
    const NodeId name = graph_.make(comparison.op, {graph_.constant(0), value}, comparison.index);
    if (graph_[name].is_pair()) {
      thresholds_[name] = {
          key, {slope, intercept, comparison.op == Op::less, true, comparison.index != kink_test}};
    }
    return name;
  }

  Cases test_cases(NodeId test) const {
    return {{{{test, true}}, {{one_, one_}}}, {{{test, false}}, {}}};
  }

  /// Cases whose products are empty exactly where the formula is false.
  Cases truth(NodeId id) {
    const Node node = graph_[id];
    if (!node.is_pair()) return test_cases(id);
    const bool logical = node.is_comparison() || node.op == Op::logical_and ||
                         node.op == Op::logical_or || node.op == Op::logical_not;
    if (!logical) give_up("a condition on both individuals is not a comparison");
    return cases(id);
  }

  static Cases choice(const Cases& test, const Cases& yes, const Cases& no) {
    Cases result;
    for (const Case& each : test) {
      const Cases part = crossed({each}, each.products.empty() ? no : yes, second);
      result.insert(result.end(), part.begin(), part.end());
    }
    if (result.size() > most_parts) give_up("it has too many pieces");
    return result;
  }

  Cases comparison(const Node& node) {
    const Cases distances =
        crossed(cases(node.arguments[1]), cases(node.arguments[0]),
                [&](const Products& high, const Products& low) { return added(high, low, true); });
    Cases result;
    for (const Case& each : distances) {
      const Cases part = crossed({each}, test_cases(threshold(each.products, node)), second);
      result.insert(result.end(), part.begin(), part.end());
    }
    return result;
  }

  Products arithmetic(const Node& node, const Products& a, const Products& b) {
    switch (node.op) {
      case Op::add:
        return added(a, b);
      case Op::subtract:
        return added(a, b, true);
      case Op::negate:
        return added({}, a, true);
      case Op::multiply:
        return multiplied(a, b);
      case Op::divide: {
        const Product divisor = single(b, "divides by");
        Products result;
        for (const Product& each : a) {
          include(result, {graph_.divide(each.self, divisor.self),
                           graph_.divide(each.other, divisor.other), each.core});
        }
        return result;
      }
      case Op::sqrt:
      case Op::power: {
        const Product base = single(a, "takes a power of");
        const NodeId exponent = node.op == Op::sqrt ? graph_.constant(0.5) : node.arguments[1];
        if (!graph_[exponent].is_shared()) give_up("an exponent differs between individuals");
        const auto raised = [&](NodeId x) {
          return x == one_ ? x : graph_.make(Op::power, {x, exponent});
        };
        return {{raised(base.self), raised(base.other)}};
      }
      default:
        give_up("it applies a function to a value of both individuals");
    }
  }

  Cases build(NodeId id) {
    const Node node = graph_[id];
    const Cases yes{{{}, {{one_, one_}}}};
    const Cases no{{}};
    if (graph_.is(id, 0)) return {{}};
    if (node.op == Op::other) return {{{}, {{one_, node.arguments[0]}}}};
    if (!node.is_pair()) return {{{}, {{id, one_}}}};
    const NodeId a = node.arguments.front();
    const NodeId b = node.arguments.back();
    switch (node.op) {
      case Op::less:
      case Op::less_equal:
        return comparison(node);
      case Op::logical_and:
        return choice(truth(a), truth(b), no);
      case Op::logical_or:
        return choice(truth(a), yes, truth(b));
      case Op::logical_not:
        return choice(truth(a), no, yes);
      case Op::select:
        return choice(truth(a), cases(node.arguments[1]), cases(b));
      case Op::equal:
        give_up("it tests the two individuals for equality");
      default:
        return computed(id, node);
    }
  }

  Cases computed(NodeId id, const Node& node) {
    const NodeId a = node.arguments.front();
    const NodeId b = node.arguments.back();
    try {
      return crossed(cases(a), cases(b), [&](const Products& left, const Products& right) {
        return arithmetic(node, left, right);
      });
    } catch (const std::domain_error&) {
      if (!keep_cores_) throw;
    }
    if (node.op != Op::divide) return {{{}, {{one_, one_, id}}}};
    const Cases inverse{{{}, {{one_, one_, graph_.divide(one_, b)}}}};
    return crossed(cases(a), inverse, std::bind_front(&Separator::multiplied, this));
  }

  const Cases& cases(NodeId id) {
    const auto known = cases_.find(id);
    return known != cases_.end() ? known->second : cases_.emplace(id, build(id)).first->second;
  }

  Piece piece(const Case& each) {
    Piece result{one_, one_, std::nullopt, {}, each.products};
    for (const auto& [test, holds] : each.tests) {
      if (const auto found = thresholds_.find(test); found != thresholds_.end()) {
        if (result.key.value_or(found->second.key) != found->second.key) {
          give_up("its pieces are bounded by more than one quantity of the other individual");
        }
        result.key = found->second.key;
        result.bounds.push_back(found->second.bound);
        result.bounds.back().holds = holds;
        continue;
      }
      NodeId& condition = graph_[test].other >= 0 ? result.other_condition : result.self_condition;
      const NodeId own = graph_.inside(test);
      const NodeId literal = holds ? own : graph_.make(Op::logical_not, {own});
      condition = condition == one_ ? literal : graph_.make(Op::logical_and, {condition, literal});
    }
    for (const Product& product : result.products) {
      if (!product.core) continue;
      if (result.key) give_up("it has a kink or a jump beside a part that does not split");
      if (const auto core = find_core(graph_, *product.core); core.index() != 0)
        give_up(std::get<Inseparable>(core).reason);
    }
    return result;
  }

  Graph& graph_;
  bool keep_cores_;
  NodeId one_;
  std::unordered_map<NodeId, Cases> cases_;
  std::unordered_map<NodeId, Threshold> thresholds_;
};

}  // namespace

std::variant<std::vector<Piece>, Inseparable> separate(Graph& graph, NodeId kernel,
                                                       bool keep_cores) {
  try {
    return Separator(graph, keep_cores).run(kernel);
  } catch (const std::domain_error& failure) {
    return Inseparable{failure.what()};
  }
}

}  // namespace pspm::compiler::analysis
