#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "compiler/resolve/formulas.hpp"
#include "compiler/resolve/symbols.hpp"

namespace pspm::compiler::resolve {

/// `self`, or the variable of a sum.
struct Individual {
  int id = 0;
  int population = 0;
};

/// A sum whose body is being read. A node knows two individuals, the one at hand and the other.
/// The sum's variable is the other, and the first further one that the body mentions is at hand.
struct OpenSum {
  Span span;
  Individual variable;
  std::optional<Individual> partner;
  bool reads_variable = false;
  OpenSum* outer = nullptr;
};

/// What a kind of statement cannot depend on.
struct Restriction {
  Reads forbidden = 0;
  std::string_view subject;
  std::string_view fix;
};

/// What the names in a formula can mean.
struct Scope {
  const Block* block = nullptr;
  const Symbol* hidden = nullptr;  ///< Being defined, and free to read an outer name like its own.
  Restriction restriction;
  std::optional<Individual> self;
  std::map<std::string, Individual> individuals;
  const std::map<std::string, NodeId>* arguments = nullptr;  ///< Set in the body of a function.
  OpenSum* sum = nullptr;                                    ///< The innermost.

  /// Whether the evolving parameter is read as `self`'s own, and if nobody can own it, why.
  bool owns_trait = false;
  const Wording* ownerless_trait = nullptr;
  std::string kernel_variable;  ///< For that message.
};

}  // namespace pspm::compiler::resolve
