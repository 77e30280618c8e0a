#include "compiler/resolve/formulas.hpp"

#include <algorithm>
#include <unordered_set>

#include "compiler/syntax/limits.hpp"

namespace pspm::compiler::resolve {
namespace {

Reads own_reads(Op op) {
  switch (op) {
    case Op::time:
      return reads::time;
    case Op::environment:
      return reads::environment;
    case Op::births:
    case Op::sum:
      return reads::population;
    case Op::largest:
    case Op::smallest:
      return reads::population | reads::nobody;
    default:
      return 0;
  }
}

}  // namespace

Formulas::Facts& Formulas::facts_of(NodeId id) {
  while (std::ssize(facts_) <= id) {
    const Node& node = (*this)[static_cast<NodeId>(facts_.size())];
    Facts facts{own_reads(node.op), 0};
    for (const NodeId argument : node.arguments) {
      facts.reads |= facts_[argument].reads & ~reads::individual;
      facts.depth = std::max(facts.depth, facts_[argument].depth + 1);
    }
    if (node.population >= 0) facts.reads |= reads::individual;
    facts_.push_back(facts);
  }
  return facts_[id];
}

Reads Formulas::reads_of(NodeId id) { return id == faulty ? 0 : facts_of(id).reads; }

void Formulas::mark(NodeId id, Reads more) {
  if (id != faulty) facts_of(id).reads |= more;
}

NodeId Formulas::make(const Span& span, Op op, std::vector<NodeId> arguments, int index) {
  if (std::ranges::find(arguments, faulty) != arguments.end()) return faulty;
  const NodeId id = equations_->graph.make(op, std::move(arguments), index);
  if (facts_of(id).depth > limits::depth) {
    diagnostics_->fatal(span, say::formula_too_deep, limits::depth);
  }
  if (id > limits::nodes) diagnostics_->fatal(span, say::model_too_large, limits::nodes);
  return place(id, span);
}

NodeId Formulas::of_parent(NodeId value) {
  if ((reads_of(value) & reads::individual) == 0) return value;
  const NodeId stand_in = leaf(Op::stand_in, value);
  mark(stand_in, reads::parent);
  return stand_in;
}

NodeId Formulas::for_parent(NodeId formula, const Span& span) {
  return replace_leaves(formula, reads::parent, span, [&](NodeId id) { return (*this)[id].index; });
}

NodeId Formulas::place(NodeId id, const Span& span) {
  auto& places = equations_->places;
  if (id == faulty || places.contains(id)) return id;
  spans_.emplace(id, span);
  places.emplace(id, diagnostics_->sources().place(span));
  if ((*this)[id].op == Op::other) place((*this)[id].arguments[0], span);
  return id;
}

std::optional<Span> Formulas::span_of(NodeId id) const {
  const auto found = spans_.find(id);
  return found == spans_.end() ? std::nullopt : std::optional(found->second);
}

void Formulas::spend(std::size_t steps, const Span& span) {
  steps_ += steps;
  if (steps_ > limits::steps) diagnostics_->fatal(span, say::model_too_large, limits::steps);
}

std::vector<NodeId> Formulas::parts_reading(NodeId root, Reads what, const Span& span) {
  std::vector<NodeId> found;
  std::unordered_set<NodeId> seen;
  const auto visit = [&](NodeId id) {
    if ((reads_of(id) & what) != 0 && seen.insert(id).second) found.push_back(id);
  };
  visit(root);
  for (std::size_t next = 0; next != found.size();) {
    std::ranges::for_each((*this)[found[next++]].arguments, visit);
  }
  spend(found.size(), span);
  std::ranges::sort(found);
  return found;
}

NodeId Formulas::replace_leaves(NodeId root, Reads what, const Span& span,
                                const std::function<NodeId(NodeId)>& replacement) {
  std::unordered_map<NodeId, NodeId> images;
  const auto image = [&](NodeId id) { return images.contains(id) ? images[id] : id; };
  auto& places = equations_->places;
  for (const NodeId id : parts_reading(root, what, span)) {
    Node node = (*this)[id];
    if (node.arguments.empty()) {
      images[id] = replacement(id);
      continue;
    }
    std::ranges::transform(node.arguments, node.arguments.begin(), image);
    const NodeId known = equations_->graph.size();
    const NodeId made = make(span, node.op, node.arguments, node.index);
    if (made >= known && places.contains(id)) {
      places[made] = places[id];
      spans_[made] = spans_[id];
    }
    images[id] = made;
  }
  return image(root);
}

Descent::Descent(int& level, const Span& span, Diagnostics& diagnostics) : level_(&level) {
  if (level == limits::chain) diagnostics.fatal(span, say::chain_too_long, limits::chain);
  ++level;
}

}  // namespace pspm::compiler::resolve
