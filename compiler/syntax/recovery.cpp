#include "compiler/syntax/recovery.hpp"

#include <fmt/format.h>

namespace pspm::compiler::inline syntax {
namespace {

bool starts_declaration(const Tokens& tokens, std::size_t at) {
  return tokens[at].is(Grammar::PARAMETERS, Grammar::ENVIRONMENT, Grammar::POPULATION,
                       Grammar::OUTPUT, Grammar::FUNCTION, Grammar::KERNEL, Grammar::TABLE) &&
         !is_defined_at(tokens, at);
}

bool starts_statement(const Tokens& tokens, std::size_t at) {
  const Token& token = tokens[at];
  // A habit mostly comes on every line: `a <- 1`, `a: 1`.
  const bool is_foreign =
      token.is(Grammar::NAME) && !tokens[at + 1].is_last() &&
      (tokens[at + 1].text == ":" || tokens[at + 1].text + tokens[at + 2].text == "<-");
  return is_foreign ||
         token.is(Grammar::STATE, Grammar::STAGE, Grammar::EVERY, Grammar::WHEN, Grammar::NEWBORN,
                  Grammar::INITIAL, Grammar::INFLOW) ||
         ((token.is(Grammar::NAME) || token.is_reserved()) && is_defined_at(tokens, at));
}

/// Where the faulty statement ends. Here, unlike in the grammar, line breaks are a clue.
std::size_t end_of_statement(const Fault& fault, const Tokens& tokens) {
  int depth = 0;
  std::size_t at = fault.statement;
  for (; !tokens[at].is_last(); ++at) {
    const Token& token = tokens[at];
    if (at > fault.statement) {
      if (at >= fault.at && token.starts_line && starts_declaration(tokens, at)) break;
      const bool next = token.is(Grammar::END, Grammar::SEMICOLON) ||
                        (token.starts_line && starts_statement(tokens, at));
      // The parser may have read into the next statement: a name, and a prime.
      if (fault.block && depth == 0 && next && at + 2 >= fault.at) break;
    }
    if (token.is(Grammar::BEGIN)) ++depth;
    if (token.is(Grammar::END)) --depth;
  }
  return at;
}

}  // namespace

void Recovery::recover(const Fault& fault, Tokens& tokens, Diagnostics& diagnostics) {
  const Token stop = tokens[fault.at];
  const auto position = [&](std::size_t at) {
    return tokens.begin() + static_cast<std::ptrdiff_t>(at);
  };
  if (fault.block && fault.statement == fault.at &&
      (stop.is_last() || starts_declaration(tokens, fault.at))) {
    // A statement that was cut out may have taken the brace with it.
    if (!has_gaps) {
      diagnostics.error(tokens[*fault.block].span, say::unclosed, "{", "}",
                        stop.is_last() ? "at the end" : fmt::format("before '{}'", stop.text));
    }
    tokens.insert(position(fault.at), {Grammar::END, stop.span, "}", false});
    return;
  }

  explain(fault, tokens, diagnostics);
  if (const auto name = taken_name(fault, tokens)) {
    tokens.insert(position(*name), {Grammar::NUMBER, tokens[*name - 1].span, "1", false});
    return;
  }
  has_gaps = true;
  const auto first = position(fault.statement);
  const auto last = position(end_of_statement(fault, tokens));
  for (auto token = first; token != last; ++token) {
    if (!fault.block && token->is(Grammar::EXTENDS)) throw Abandoned();
    if (token->is(Grammar::NAME)) doubtful.insert(token->text);
  }
  // The semicolon keeps what follows from joining the statement before.
  *first = {Grammar::SEMICOLON, first->span, ";", false};
  if (first != last) tokens.erase(first + 1, last);
}

}  // namespace pspm::compiler::inline syntax
