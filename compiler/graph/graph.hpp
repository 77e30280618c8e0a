#pragma once

#include <functional>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "runtime/model/operation.hpp"

namespace pspm::compiler::inline graph {

using NodeId = int;
using Op = Operation;

/// The `index` of a comparison or a `floor` that the analysis makes. The modeller's own have -1.
inline constexpr int kink_test = 1;   ///< Both sides agree where it turns.
inline constexpr int plain_test = 2;  ///< No solver needs to know where it turns.

struct Node {
  Op op = Op::constant;
  std::vector<NodeId> arguments;
  int index = -1;
  double value = 0;
  /// The population of the individual at hand, or -1 if the value is the same for everybody.
  int population = -1;
  /// The population that an enclosing sum runs over, or -1 if the value reads nothing of it.
  int other = -1;

  /// Whether it reads both individuals of an interaction.
  [[nodiscard]] bool is_pair() const { return population >= 0 && other >= 0; }
  [[nodiscard]] bool is_shared() const { return population < 0 && other < 0; }
  [[nodiscard]] bool is_comparison() const { return op == Op::less || op == Op::less_equal; }
  /// Whether it runs over a population.
  [[nodiscard]] bool reduces() const {
    return op == Op::sum || op == Op::largest || op == Op::smallest || op == Op::range_sum ||
           op == Op::range_edges || op == Op::smooth_sum;
  }

  bool operator==(const Node&) const = default;
};

/// All formulas of a model. Equal formulas are one node, and arguments precede their users.
///
/// `make` folds constants and identities, and gathers whatever reads only the other individual:
///
///     other(x) * other(y) * 2   ->   other(x * y * 2)
///     other(2 * R)              ->   2 * R
///
/// It never reorders arithmetic, and keeps 0 * x, which may be NaN.
class Graph {
 public:
  NodeId constant(double value);
  NodeId leaf(Op op, int index = -1, int population = -1);
  NodeId make(Op op, std::vector<NodeId> arguments, int index = -1);

  NodeId add(NodeId a, NodeId b) { return make(Op::add, {a, b}); }
  NodeId subtract(NodeId a, NodeId b) { return make(Op::subtract, {a, b}); }
  NodeId multiply(NodeId a, NodeId b) { return make(Op::multiply, {a, b}); }
  NodeId divide(NodeId a, NodeId b) { return make(Op::divide, {a, b}); }
  NodeId select(NodeId test, NodeId a, NodeId b) { return make(Op::select, {test, a, b}); }
  /// `a < b`, as a `plain_test`.
  NodeId below(NodeId a, NodeId b) { return make(Op::less, {a, b}, plain_test); }

  /// The reference stays valid only until the next node is made.
  const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }
  [[nodiscard]] std::optional<double> constant_value(NodeId id) const;
  /// `e` for `other(e)`, and anything else as it is.
  [[nodiscard]] NodeId inside(NodeId id) const {
    return nodes_[id].op == Op::other ? nodes_[id].arguments[0] : id;
  }
  [[nodiscard]] bool is(NodeId id, double value) const { return constant_value(id) == value; }

  /// The roots and all that they read, in rising order.
  [[nodiscard]] std::vector<NodeId> reachable(std::span<const NodeId> roots) const;
  [[nodiscard]] std::vector<NodeId> reachable(NodeId root) const { return reachable({&root, 1}); }

  /// The nodes of a sum's body that read both of its individuals, in rising order.
  [[nodiscard]] std::vector<NodeId> pair_nodes(NodeId body) const;

  /// Builds the roots again from the leaves up. `rule` gets each old node with its new arguments,
  /// and returns what replaces it, or nothing to keep its operation.
  using Rule = std::function<std::optional<NodeId>(NodeId, const std::vector<NodeId>&)>;
  std::vector<NodeId> rewrite(std::span<const NodeId> roots, const Rule& rule);
  NodeId substitute(NodeId root, const std::unordered_map<NodeId, NodeId>& replacements);

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };

  /// The roots and what they read, as far as `enters` admits, in rising order.
  [[nodiscard]] std::vector<NodeId> walk(std::span<const NodeId> roots,
                                         bool (*enters)(const Node&)) const;
  NodeId intern(Node node);
  std::optional<NodeId> simplify(Op op, const std::vector<NodeId>& arguments);
  std::optional<NodeId> gather_other(Op op, const std::vector<NodeId>& arguments, int index);

  std::vector<Node> nodes_;
  std::unordered_map<Node, NodeId, Hash> ids_;
};

}  // namespace pspm::compiler::inline graph
