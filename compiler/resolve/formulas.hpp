#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "compiler/graph/equations.hpp"
#include "compiler/syntax/diagnostics.hpp"

namespace pspm::compiler::resolve {

/// The value of a formula whose error has been reported. Whatever is made from it is the same.
inline constexpr NodeId faulty = -1;

/// What a node depends on, as a set of bits.
using Reads = unsigned;
namespace reads {
inline constexpr Reads time = 1U << 0U;
inline constexpr Reads environment = 1U << 1U;
inline constexpr Reads population = 1U << 2U;  ///< A sum, or `POP.births`.
inline constexpr Reads individual = 1U << 3U;  ///< The one at hand.
inline constexpr Reads nobody = 1U << 4U;      ///< Something that has no value over nobody.
inline constexpr Reads trait = 1U << 5U;       ///< The evolving parameter.
inline constexpr Reads parent = 1U << 6U;
}  // namespace reads

/// Adds nodes to the equations' graph, with their places, and within the limits.
class Formulas {
 public:
  Formulas(Equations& equations, Diagnostics& diagnostics)
      : equations_(&equations), diagnostics_(&diagnostics) {}

  NodeId constant(double value) { return equations_->graph.constant(value); }
  NodeId leaf(Op op, int index = -1, int population = -1) {
    return equations_->graph.leaf(op, index, population);
  }
  /// A leaf for the parent's value of a formula, which stays apart from the newborn's own states.
  NodeId of_parent(NodeId value);
  /// A formula with those leaves written out.
  NodeId for_parent(NodeId formula, const Span& span);
  NodeId make(const Span& span, Op op, std::vector<NodeId> arguments, int index = -1);
  const Node& operator[](NodeId id) const { return equations_->graph[id]; }

  /// Records where a node was written, unless it has a place already.
  NodeId place(NodeId id, const Span& span);

  [[nodiscard]] int size() const { return equations_->graph.size(); }
  [[nodiscard]] std::optional<Span> span_of(NodeId id) const;

  /// The text on either side of a comparison or a difference, for messages.
  struct Sides {
    Span left;
    Span right;
    NodeId left_value = faulty;
  };
  void note_sides(NodeId id, const Sides& sides) { sides_.try_emplace(id, sides); }
  [[nodiscard]] const Sides* sides_of(NodeId id) const {
    return sides_.contains(id) ? &sides_.at(id) : nullptr;
  }

  /// A factor of 1 leaves no trace in the graph, though it may change the unit.
  void note_converted(NodeId id) { converted_.insert(id); }
  [[nodiscard]] bool is_converted(NodeId id) const { return converted_.contains(id); }

  [[nodiscard]] Reads reads_of(NodeId id);
  /// Adds to what a node reads. Nodes made from it later read that too.
  void mark(NodeId id, Reads more);

  /// The nodes under `root` that read one of `what`, in rising order. What an individual reads
  /// ends at a sum: the states inside are those of the others.
  std::vector<NodeId> parts_reading(NodeId root, Reads what, const Span& span);

  /// Builds a formula again, with each leaf that reads one of `what` replaced.
  NodeId replace_leaves(NodeId root, Reads what, const Span& span,
                        const std::function<NodeId(NodeId)>& replacement);

  /// Counts work against the limit.
  void spend(std::size_t steps, const Span& span);

 private:
  struct Facts {
    Reads reads = 0;
    int depth = 0;
  };
  Facts& facts_of(NodeId id);

  Equations* equations_;
  Diagnostics* diagnostics_;
  std::vector<Facts> facts_;
  std::unordered_map<NodeId, Span> spans_;
  std::unordered_map<NodeId, Sides> sides_;
  std::set<NodeId> converted_;
  std::size_t steps_ = 0;
};

/// One level of recursion through the model's formulas, for as long as it lives.
class Descent {
 public:
  Descent(int& level, const Span& span, Diagnostics& diagnostics);
  Descent(const Descent&) = delete;
  Descent& operator=(const Descent&) = delete;
  ~Descent() { --*level_; }

 private:
  int* level_;
};

}  // namespace pspm::compiler::resolve
