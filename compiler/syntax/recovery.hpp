#pragma once

#include <set>
#include <string>

#include "compiler/syntax/faults.hpp"

namespace pspm::compiler::inline syntax {

struct Recovery {
  /// Reports a fault and changes the tokens so that the parser gets past it: an open block is
  /// closed, an unfinished formula gets an operand, and any other faulty statement is cut out.
  void recover(const Fault& fault, Tokens& tokens, Diagnostics& diagnostics);

  bool has_gaps = false;           ///< See `Tree`.
  std::set<std::string> doubtful;  ///< Likewise.
};

}  // namespace pspm::compiler::inline syntax
