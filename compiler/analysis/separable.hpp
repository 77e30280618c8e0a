#pragma once

#include <string>
#include <variant>

#include "compiler/graph/graph.hpp"

namespace pspm::compiler::analysis {

/// self * other * core. `other` is written about an individual of the population summed over.
struct Product {
  NodeId self = -1;
  NodeId other = -1;
  /// A smooth formula of both individuals that does not split, if there is one.
  std::optional<NodeId> core{};
};

/// Whether `slope * key + intercept` is above zero (or at least zero, unless `strict`) is `holds`.
struct KeyBound {
  NodeId slope = -1;
  NodeId intercept = -1;
  bool strict = true;
  bool holds = true;
  bool is_jump = true;
};

/// A sum of products, where some conditions hold.
struct Piece {
  NodeId self_condition = -1;
  NodeId other_condition = -1;
  std::optional<NodeId> key;  ///< Of the other; there is one if there are bounds.
  std::vector<KeyBound> bounds;
  std::vector<Product> products;
};

/// Why a kernel is not separable, in the modeller's words.
struct Inseparable {
  std::string reason;
};

/// Splits an expanded kernel into pieces that are sums of products a(self) * b(other).
///
///     max(p.x - v.x, 0)   ->   where v.x <= p.x:   p.x * 1  -  1 * v.x
///
/// It gives up if a piece is not bounded by one key of the other. It does not split exp(a + b),
/// whose factors can overflow where the kernel does not.
///
/// With `keep_cores`, a part that does not split may stay whole, if `find_core` takes it and its
/// piece has no bounds.
std::variant<std::vector<Piece>, Inseparable> separate(Graph& graph, NodeId kernel,
                                                       bool keep_cores = false);

}  // namespace pspm::compiler::analysis
