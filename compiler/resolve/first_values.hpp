#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/resolve/formulas.hpp"

namespace pspm::compiler::resolve {

/// The states of an individual at birth or at the start, which may read each other.
///
///     x = xb,  y = q * x   ->   x = xb,  y = q * xb
class FirstValues {
 public:
  struct Entry {
    std::string name;
    NodeId value = faulty;
    Span span;
    /// Whether the others read it as a state, and not by its value.
    bool stays_free = false;
  };

  FirstValues(std::vector<Entry> entries, Formulas& formulas, Diagnostics& diagnostics);

  /// The value of every state.
  std::vector<NodeId> all();

  /// A formula of the individual at hand, with its states replaced by these values.
  NodeId insert_into(NodeId formula, const Span& span);

 private:
  NodeId value_of(int state);

  std::vector<Entry> entries_;
  std::vector<std::optional<NodeId>> values_;
  std::vector<int> under_way_;
  int level_ = 0;
  Formulas* formulas_;
  Diagnostics* diagnostics_;
};

}  // namespace pspm::compiler::resolve
