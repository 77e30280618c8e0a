#include "compiler/graph/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace pspm::compiler::inline graph {
namespace {

double truth(bool value) { return value ? 1 : 0; }

/// Only exact operations fold, so that a result never depends on where it was computed.
std::optional<double> fold(Op op, double a, double b) {
  switch (op) {
    case Op::add:
      return a + b;
    case Op::subtract:
      return a - b;
    case Op::multiply:
    case Op::scale:
      return a * b;
    case Op::divide:
      return a / b;
    case Op::negate:
      return -a;
    case Op::abs:
      return std::abs(a);
    case Op::min:
      return std::min(a, b);
    case Op::max:
      return std::max(a, b);
    case Op::floor:
      return std::floor(a);
    case Op::less:
      return truth(a < b);
    case Op::less_equal:
      return truth(a <= b);
    case Op::equal:
      return truth(a == b);
    case Op::logical_and:
      return truth(a != 0 && b != 0);
    case Op::logical_or:
      return truth(a != 0 || b != 0);
    case Op::logical_not:
      return truth(a == 0);
    case Op::is_nan:
      return 0;
    case Op::is_finite:
      return truth(std::isfinite(a));
    default:
      return std::nullopt;
  }
}

/// The same where both are numbers, and so is the result.
std::optional<double> folded(Op op, std::optional<double> a, std::optional<double> b) {
  if (!a || !b || std::isnan(*a) || std::isnan(*b)) return std::nullopt;
  const auto value = fold(op, *a, *b);
  return value && std::isnan(*value) ? std::nullopt : value;
}

}  // namespace

std::size_t Graph::Hash::operator()(const Node& node) const {
  auto hash = std::bit_cast<std::uint64_t>(node.value + 0.0);
  const auto mix = [&](int part) {
    hash = (std::rotl(hash, 23) ^ static_cast<std::uint64_t>(part)) * 0x9e3779b97f4a7c15U;
  };
  mix(static_cast<int>(node.op));
  mix(node.index);
  mix(node.population);
  std::ranges::for_each(node.arguments, mix);
  return hash;
}

NodeId Graph::intern(Node node) {
  const auto [entry, added] = ids_.try_emplace(node, size());
  if (added) nodes_.push_back(std::move(node));
  return entry->second;
}

NodeId Graph::constant(double value) {
  return intern({.op = Op::constant, .arguments = {}, .value = value});
}

NodeId Graph::leaf(Op op, int index, int population) {
  return intern({.op = op, .arguments = {}, .index = index, .population = population});
}

std::optional<double> Graph::constant_value(NodeId id) const {
  if (nodes_[id].op != Op::constant) return std::nullopt;
  return nodes_[id].value;
}

std::optional<NodeId> Graph::simplify(Op op, const std::vector<NodeId>& arguments) {
  const NodeId a = arguments.front();
  const NodeId b = arguments.back();
  const auto first = constant_value(a);
  const auto last = constant_value(b);
  switch (op) {
    case Op::add:
      if (first == 0) return b;
      [[fallthrough]];
    case Op::subtract:
      if (last == 0) return a;
      break;
    case Op::scale:
      if (first == 0 || last == 0) return constant(0);
      [[fallthrough]];
    case Op::multiply:
      if (first == 1) return b;
      [[fallthrough]];
    case Op::divide:
    case Op::power:
      if (last == 1) return a;
      break;
    case Op::negate:
      if (nodes_[a].op == Op::negate) return nodes_[a].arguments[0];
      break;
    case Op::logical_and:
      if (first == 0 || last == 0) return constant(0);
      break;
    case Op::select:
      if (first) return *first != 0 ? arguments[1] : b;
      if (arguments[1] == b) return b;
      break;
    case Op::sum:
      if (first == 0) return a;
      break;
    case Op::coupled:
      if (first) return a;
      break;
    case Op::other:
      if (nodes_[a].population < 0) return a;
      break;
    default:
      break;
  }
  return std::nullopt;
}

std::optional<NodeId> Graph::gather_other(Op op, const std::vector<NodeId>& arguments, int index) {
  std::vector<NodeId> inner;
  for (const NodeId id : arguments) {
    if (nodes_[id].population >= 0) return std::nullopt;
    inner.push_back(inside(id));
  }
  if (inner == arguments) return std::nullopt;
  return make(Op::other, {make(op, std::move(inner), index)});
}

NodeId Graph::make(Op op, std::vector<NodeId> arguments, int index) {
  const auto value =
      folded(op, constant_value(arguments.front()), constant_value(arguments.back()));
  if (value && arguments.size() <= 2) return constant(*value);
  if (const auto simple = simplify(op, arguments)) return *simple;
  Node node{.op = op, .arguments = std::move(arguments), .index = index};
  if (op != Op::other && !node.reduces()) {
    if (const auto gathered = gather_other(op, node.arguments, index)) return *gathered;
  }
  for (const NodeId id : node.arguments) {
    node.population = std::max(node.population, nodes_[id].population);
    node.other = std::max(node.other, nodes_[id].other);
  }
  if (op == Op::other) std::swap(node.population, node.other);
  if (node.reduces()) node.other = -1;
  return intern(std::move(node));
}

std::vector<NodeId> Graph::reachable(std::span<const NodeId> roots) const {
  return walk(roots, [](const Node&) { return true; });
}

std::vector<NodeId> Graph::pair_nodes(NodeId body) const {
  return walk({&body, 1}, [](const Node& node) { return node.is_pair(); });
}

std::vector<NodeId> Graph::walk(std::span<const NodeId> roots, bool (*enters)(const Node&)) const {
  std::vector<bool> seen(nodes_.size());
  std::vector<NodeId> found;
  const auto visit = [&](NodeId id) {
    if (seen[id] || !enters(nodes_[id])) return;
    seen[id] = true;
    found.push_back(id);
  };
  std::ranges::for_each(roots, visit);
  for (std::size_t next = 0; next != found.size();) {
    std::ranges::for_each(nodes_[found[next++]].arguments, visit);
  }
  std::ranges::sort(found);
  return found;
}

std::vector<NodeId> Graph::rewrite(std::span<const NodeId> roots, const Rule& rule) {
  std::unordered_map<NodeId, NodeId> image;
  for (const NodeId id : reachable(roots)) {
    std::vector<NodeId> arguments = nodes_[id].arguments;
    for (NodeId& argument : arguments) argument = image.at(argument);
    if (const auto replacement = rule(id, arguments)) {
      image[id] = *replacement;
    } else if (arguments == nodes_[id].arguments) {
      image[id] = id;
    } else {
      image[id] = make(nodes_[id].op, std::move(arguments), nodes_[id].index);
    }
  }
  std::vector<NodeId> result;
  for (const NodeId root : roots) result.push_back(image.at(root));
  return result;
}

NodeId Graph::substitute(NodeId root, const std::unordered_map<NodeId, NodeId>& replacements) {
  return rewrite({&root, 1}, [&](NodeId id, const auto&) -> std::optional<NodeId> {
    const auto found = replacements.find(id);
    if (found == replacements.end()) return std::nullopt;
    return found->second;
  })[0];
}

}  // namespace pspm::compiler::inline graph
