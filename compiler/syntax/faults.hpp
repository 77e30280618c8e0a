#pragma once

#include <optional>

#include "compiler/syntax/tokens.hpp"

namespace pspm::compiler::inline syntax {

/// Where the parser stopped. The numbers are positions among the tokens.
struct Fault {
  std::size_t at = 0;
  std::size_t statement = 0;          ///< Its first token; `at` if the fault is between two.
  std::optional<std::size_t> block;   ///< The `{` around that statement.
  std::optional<std::size_t> wanted;  ///< The type of token that had to come.
  bool wants_formula = false;
};

/// Whether `=`, `:=` or `' =` follows the token.
bool is_defined_at(const Tokens& tokens, std::size_t at);

/// If an unfinished formula has taken the name of the statement on the next line, that name.
std::optional<std::size_t> taken_name(const Fault& fault, const Tokens& tokens);

/// Reports the slip that most likely led to a fault.
///
///     x = 0,5   ->   a number has a decimal point, and no comma
void explain(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics);

}  // namespace pspm::compiler::inline syntax
