#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "PspmParser.h"
#include "compiler/syntax/diagnostics.hpp"

namespace pspm::compiler::inline syntax {

/// Its enumerators are the types of tokens.
using Grammar = pspm_grammar::PspmParser;

struct Token {
  std::size_t type = 0;
  Span span;
  std::string text;
  bool starts_line = false;

  [[nodiscard]] bool is_reserved() const { return type >= Grammar::MODEL && type <= Grammar::SELF; }
  [[nodiscard]] bool is_last() const { return type == antlr4::Token::EOF; }
  [[nodiscard]] bool touches(const Token& next) const { return span.end == next.span.begin; }

  template <typename... Types>
  [[nodiscard]] bool is(Types... types) const {
    return ((type == static_cast<std::size_t>(types)) || ...);
  }
};

/// The last is the end of the file.
using Tokens = std::vector<Token>;

/// Splits a source into tokens. `2x` is reported, and read as `2 * x`.
Tokens tokenize(int source, Diagnostics& diagnostics);

}  // namespace pspm::compiler::inline syntax
