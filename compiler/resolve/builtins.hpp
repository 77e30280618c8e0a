#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "compiler/resolve/formulas.hpp"

namespace pspm::compiler::resolve {

/// A function of the language. To add one that existing operations can express, add a line to
/// `builtins()`.
struct Builtin {
  std::size_t arguments = 1;
  bool takes_more = false;
  std::function<NodeId(Formulas&, const Span&, const std::vector<NodeId>&)> build;
};

const std::map<std::string, Builtin>& builtins();

}  // namespace pspm::compiler::resolve
