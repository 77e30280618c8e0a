#include "compiler/syntax/tokens.hpp"

#include "PspmLexer.h"
#include "compiler/syntax/faults.hpp"
#include "compiler/syntax/limits.hpp"
#include "runtime/io/names.hpp"

namespace pspm::compiler::inline syntax {
namespace {

Tokens run_lexer(int source, Diagnostics& diagnostics) {
  const std::string& text = diagnostics.sources().text(source);
  // The lexer counts characters. The space keeps it from skipping a byte-order mark uncounted.
  antlr4::ANTLRInputStream input(" " + text);
  std::vector<std::size_t> offsets{0};
  for (std::size_t at = 0; at != text.size(); ++at) {
    if (begins_character(text[at])) offsets.push_back(at);
  }
  offsets.push_back(text.size());

  pspm_grammar::PspmLexer lexer(&input);
  lexer.removeErrorListeners();
  Tokens tokens;
  std::size_t line = 0;
  for (auto next = lexer.nextToken(); next->getType() != antlr4::Token::EOF;
       next = lexer.nextToken()) {
    const Span span{source, offsets[next->getStartIndex()], offsets[next->getStopIndex() + 1]};
    if (tokens.size() == limits::tokens) {
      diagnostics.fatal(span, say::too_many_tokens, limits::tokens);
    }
    tokens.push_back({next->getType(), span, std::string(diagnostics.sources().text(span)),
                      next->getLine() != line});
    line = next->getLine();
  }
  const std::size_t end = tokens.empty() ? 0 : tokens.back().span.end;
  tokens.push_back({antlr4::Token::EOF, {source, end, end}, "", true});
  return tokens;
}

bool is_whole_number(const Token& token) {
  return token.is(Grammar::NUMBER) &&
         token.text.find_first_not_of("0123456789") == std::string::npos;
}

/// `inflow` begins its statement if it follows the end of another, and is not being defined.
bool begins_inflow(const Tokens& tokens, std::size_t at) {
  using G = Grammar;
  if (tokens[at].text != "inflow" || !tokens[at].is(G::NAME) ||
      !tokens[at - 1].is(G::NUMBER, G::NAME, G::CLOSE, G::SUPERSCRIPT, G::PRIME, G::UNIT, G::STRING,
                         G::BEGIN, G::END, G::SEMICOLON)) {
    return false;
  }
  return !is_defined_at(tokens, at);
}

/// `period = ...` outside all blocks declares the period. Anywhere else the word is a name.
void mark_periods(Tokens& tokens) {
  int depth = 0;
  for (std::size_t at = 0; at + 1 < tokens.size(); ++at) {
    Token& token = tokens[at];
    depth += token.is(Grammar::BEGIN) ? 1 : token.is(Grammar::END) ? -1 : 0;
    if (depth == 0 && token.is(Grammar::NAME) && token.text == "period" &&
        tokens[at + 1].is(Grammar::IS) && (at == 0 || !tokens[at - 1].is(Grammar::TABLE))) {
      token.type = Grammar::PERIOD;
    }
  }
}

}  // namespace

Tokens tokenize(int source, Diagnostics& diagnostics) {
  Tokens tokens;
  for (Token& token : run_lexer(source, diagnostics)) {
    if (token.is(Grammar::NAME)) token.text = canonical_name(token.text);
    if (!tokens.empty() && tokens.back().touches(token)) {
      Token& last = tokens.back();
      if (token.is(Grammar::DOT) && is_whole_number(last)) {
        last.span.end = token.span.end;
        last.text += '.';
        continue;
      }
      // A table's column may be called `state` or `from`.
      if (last.is(Grammar::DOT) && token.is_reserved()) token.type = Grammar::NAME;
      if (last.is(Grammar::NUMBER) && token.is(Grammar::NAME)) {
        diagnostics.error(last.span.to(token.span), say::missing_product, excerpt(last.text),
                          excerpt(token.text));
        tokens.push_back({Grammar::TIMES, token.span, "*", false});
      }
    }
    tokens.push_back(std::move(token));
  }
  for (std::size_t at = 1; at < tokens.size(); ++at) {
    if (begins_inflow(tokens, at)) tokens[at].type = Grammar::INFLOW;
  }
  mark_periods(tokens);
  return tokens;
}

}  // namespace pspm::compiler::inline syntax
