#include "compiler/syntax/faults.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "compiler/syntax/habits.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler::inline syntax {
namespace {

using G = Grammar;

constexpr std::size_t longest_indices = 20;  ///< Tokens, as far as messages are concerned.

bool ends_operand(const Token& token) {
  return token.is(G::NUMBER, G::NAME, G::CLOSE, G::SUPERSCRIPT, G::PRIME);
}

/// How each statement that begins with a reserved word is written.
std::string_view form_of(const Token& first) {
  static const std::map<std::size_t, std::string_view> forms{
      {G::MODEL, R"(write model NAME "title" extends "other.pspm"; the last two are optional)"},
      {G::PARAMETERS, "write parameters { NAME = VALUE ... }"},
      {G::ENVIRONMENT, "write environment { ... }"},
      {G::POPULATION, "write population NAME { ... }"},
      {G::OUTPUT, "write output { NAME = FORMULA ... }"},
      {G::FUNCTION, "write function NAME(a, b) = FORMULA"},
      {G::KERNEL, "write kernel NAME(a in POP, b in POP) = FORMULA"},
      {G::TABLE, R"(write table NAME = "file.csv")"},
      {G::PERIOD, "write period = TIME"},
      {G::STATE, "write state NAME = FIRST VALUE"},
      {G::STAGE, "write stage NAME until CONDITION"},
      {G::EVERY, "write every INTERVAL { ... }"},
      {G::WHEN, "write when CONDITION { ... }"},
      {G::FOR, "write for k in FIRST .. LAST { ... }"},
      {G::NEWBORN, "write newborn NAME { ... }"},
      {G::INITIAL, "write initial DENSITY at x = VALUE, or initial DENSITY over x in A .. B"}};
  const auto found = forms.find(first.type);
  return found == forms.end() ? "" : found->second;
}

/// Each of its tests reports one kind of slip, and says whether it did.
class Explainer {
 public:
  Explainer(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics)
      : fault_(fault), tokens_(tokens), diagnostics_(diagnostics) {}

  void explain() {
    if (foreign_sign() || stray_character() || decimal_comma() || reserved_word() ||
        broken_definition() || missing_operator() || unfinished_formula() || missing_word()) {
      return;
    }
    unexpected();
  }

 private:
  /// The token at a distance from the fault, or the end of the file if there is none.
  [[nodiscard]] const Token& near(int offset) const {
    const auto at = static_cast<std::ptrdiff_t>(fault_.at) + offset;
    return at >= 0 && at < std::ssize(tokens_) ? tokens_[at] : tokens_.back();
  }
  [[nodiscard]] const Token& first() const { return tokens_[fault_.statement]; }
  [[nodiscard]] std::size_t tokens_read() const { return fault_.at - fault_.statement; }

  template <typename... Details>
  bool report(const Span& span, const Wording& wording, const Details&... details) {
    diagnostics_.error(span, wording, details...);
    return true;
  }

  /// The last `opening` of the statement that no `closing` has matched.
  [[nodiscard]] const Token* unmatched(std::size_t opening, std::size_t closing) const {
    int closed = 0;
    for (std::size_t at = fault_.at; at-- > fault_.statement;) {
      if (tokens_[at].is(closing)) ++closed;
      if (tokens_[at].is(opening) && closed-- == 0) return &tokens_[at];
    }
    return nullptr;
  }

  bool foreign_sign() {
    static const std::map<std::string, std::string_view> signs{
        {"&&", "A and B"},
        {"&", "A and B"},
        {"||", "A or B"},
        {"|", "A or B, or abs(x)"},
        {"!", "not A"},
        {"%", "mod(a, b), or # to begin a comment"},
        {"<-", "NAME = FORMULA"},
        {"//", "# to begin a comment"},
        {"=>", ">="},
        {"/*", "# to begin a comment"},
        {"=<", "<="},
        {"?", "if C then A else B"},
        {"<>", "!="},
        {"√", "sqrt(x)"},
        {"~=", "!="},
        {"∑", "sum(FORMULA for i in POP)"},
        {"+=", "x := x + ..."},
        {"-=", "x := x - ..."},
        {"*=", "x := x * ..."},
        {"/=", "x := x / ..."},
        {"~", "not A"},
        {"≈", "="},
        {"->", "NAME = FORMULA"},
        {"$", "POP.NAME"}};
    for (const int offset : {0, -1}) {
      const Token& left = near(offset);
      const Token& right = near(offset + 1);
      const auto pair = signs.find(left.text + right.text);
      if (pair != signs.end() && left.touches(right) && !left.is_last()) {
        return report(left.span.to(right.span), say::foreign_sign, pair->first, pair->second);
      }
    }
    const auto sign = signs.find(near(0).text);
    return sign != signs.end() &&
           report(near(0).span, say::foreign_sign, sign->first, sign->second);
  }

  bool stray_character() {
    const Token& token = near(0);
    if (token.is(G::UNIT)) return report(token.span, say::misplaced_unit);
    if (!token.is(G::STRAY)) return false;
    const std::string& text = token.text;
    if (text == "[") return report(token.span, say::unclosed_text, "unit", "]");
    if (text == "\"" || text == "“" || text == "”" || text == "„") {
      return report(token.span, say::unclosed_text, "text", "\"");
    }
    const auto point = static_cast<std::uint32_t>(from_utf8(text).value_or(U"?").front());
    const bool visible = point > ' ' && point < 0x7F;
    return report(token.span, say::stray_character,
                  visible ? fmt::format("'{}'", text) : fmt::format("U+{:04X}", point));
  }

  bool decimal_comma() {
    const int comma = near(0).is(G::COMMA) ? 0 : -1;
    const Token& whole = near(comma - 1);
    const Token& fraction = near(comma + 1);
    if (!near(comma).is(G::COMMA) || !whole.is(G::NUMBER) || !fraction.is(G::NUMBER) ||
        !near(comma).touches(fraction)) {
      return false;
    }
    std::string fix = whole.text + "." + fraction.text;
    if (whole.text != "0" && fraction.text.size() == 3) fix += " or " + whole.text + fraction.text;
    return report(whole.span.to(fraction.span), say::decimal_comma, excerpt(fix));
  }

  bool reserved_word() {
    const Token& token = near(0);
    const bool as_name = is_defined_at(tokens_, fault_.at) ||
                         (!token.starts_line && fault_.wanted == G::NAME && !token.is(G::UNTIL)) ||
                         (!token.starts_line && fault_.wants_formula &&
                          !token.is(G::THEN, G::ELSE, G::AND, G::OR, G::FOR, G::WHERE));
    if (token.is_reserved() && as_name) return report(token.span, say::reserved_word, token.text);
    const Token& last = near(-1);
    return last.is_reserved() && token.is(G::IS, G::BECOMES, G::PRIME) && fault_.block &&
           report(last.span, say::reserved_word, last.text);
  }

  /// A statement that is a name, and then no `=`.
  bool broken_definition() {
    if (tokens_read() == 0 || !first().is(G::NAME)) return false;
    const Token& name = first();
    if (tokens_read() > 1) {
      // What looked like a member of a family may be a call: `2 exp(x)`.
      const Token& before = tokens_[fault_.statement - 1];
      const bool is_defined = std::any_of(
          &name, &near(0), [](const Token& token) { return token.is(G::IS, G::BECOMES); });
      return !is_defined && !name.starts_line && ends_operand(before) && product(before, name);
    }
    if (near(0).is(G::DIVIDE) && near(1).text == "dt" && name.text.starts_with('d')) {
      return report(name.span.to(near(1).span), say::rate_as_fraction, name.text.substr(1));
    }
    static const std::vector<std::string> keywords{"state",   "stage", "every", "when", "newborn",
                                                   "initial", "until", "from",  "over"};
    if (const auto meant = closest_name(name.text, keywords); meant && !near(0).starts_line) {
      return report(name.span, say::unexpected, name.text, fmt::format(say::did_you_mean, *meant));
    }
    if (!name.starts_line && ends_operand(near(-2))) return product(near(-2), name);
    return report(name.span, say::missing_word, "'='", excerpt(name.text), say::definition_form);
  }

  bool product(const Token& left, const Token& right) {
    return report(left.span.to(right.span), say::missing_product,
                  left.is(G::CLOSE) ? "(...)" : excerpt(left.text),
                  right.is(G::OPEN) ? "(...)" : excerpt(right.text));
  }

  bool missing_operator() {
    const Token& token = near(0);
    const bool in_formula = fault_.wanted == G::CLOSE || (fault_.block && tokens_read() == 0);
    return in_formula && ends_operand(near(-1)) && token.is(G::NUMBER, G::NAME, G::OPEN) &&
           !token.starts_line && !is_defined_at(tokens_, fault_.at) && product(near(-1), token);
  }

  bool unfinished_formula() {
    const Token& token = near(0);
    if (fault_.wants_formula) return report(near(-1).span, say::missing_formula, near(-1).text);
    if (const auto name = taken_name(fault_, tokens_)) {
      return report(tokens_[*name - 1].span, say::missing_formula, tokens_[*name - 1].text);
    }
    if (token.is(G::IS) && ends_operand(near(-1)) && fault_.block && fault_.wanted != G::IN) {
      return report(token.span, say::definition_as_comparison);
    }
    if (const Token* start = unmatched(G::IF, G::ELSE);
        start != nullptr && fault_.wanted == G::ELSE) {
      return report(start->span, say::missing_else);
    }
    const Token* open = unmatched(G::OPEN, G::CLOSE);
    return fault_.wanted == G::CLOSE && open != nullptr &&
           report(open->span, say::unclosed, "(", ")",
                  fmt::format("after '{}'", excerpt(near(-1).text)));
  }

  bool missing_word() {
    if (fault_.wanted == G::STRING && near(-1).is(G::FROM))
      return report(near(0).span, say::not_a_date);
    static const std::map<std::size_t, std::string_view> words{
        {G::NAME, "a name"}, {G::STRING, "a file's name in quotes"},
        {G::IS, "'='"},      {G::BEGIN, "'{'"},
        {G::OPEN, "'('"},    {G::THEN, "'then'"},
        {G::IN, "'in'"},     {G::RANGE, "'..'"}};
    const auto word = words.find(fault_.wanted.value_or(0));
    if (word == words.end()) return false;
    const bool in_formula =
        fault_.wanted == G::THEN || near(-1).is(G::DOT) || unmatched(G::FOR, G::CLOSE) != nullptr;
    return report(near(-1).span, say::missing_word, word->second, excerpt(near(-1).text),
                  in_formula ? "" : form_of(first()));
  }

  bool unexpected() {
    const Token& token = near(0);
    if (const Token* open = unmatched(G::BEGIN, G::END); open != nullptr && token.is_last())
      return report(open->span, say::unclosed, "{", "}", "at the end");
    if (token.is(G::CLOSE)) return report(token.span, say::unopened, ")", "(");
    if (token.is(G::END)) return report(token.span, say::unopened, "}", "{");
    if (token.is(G::COMMA)) return report(token.span, say::comma_between_statements);
    if (token.is(G::MODEL, G::EXTENDS))
      return report(token.span, say::misplaced_header, token.text);
    const std::string text = excerpt(token.text);
    if (fault_.block) return report(token.span, say::unexpected, text, say::definition_form);
    if (is_defined_at(tokens_, fault_.at) || !form_of(token).empty()) {
      return report(token.span, say::outside_block, text);
    }
    if (near(-2).is(G::MODEL) && !token.starts_line) {
      return report(token.span, say::unexpected, text, form_of(near(-2)));
    }
    static const std::vector<std::string> keywords{"model",      "extends",     "parameters",
                                                   "function",   "kernel",      "table",
                                                   "population", "environment", "output"};
    return report(token.span, say::unexpected, text, likely_fix(text, keywords, say::declarations));
  }

  const Fault& fault_;
  const Tokens& tokens_;
  Diagnostics& diagnostics_;
};

}  // namespace

bool is_defined_at(const Tokens& tokens, std::size_t at) {
  if (tokens[at].is_last()) return false;
  std::size_t after = at + 1;
  if (tokens[at].is(G::NAME) && tokens[after].is(G::OPEN)) {  // The indices of a member.
    while (!tokens[after].is(G::CLOSE) && !tokens[after].is_last() && after < at + longest_indices)
      ++after;
    if (tokens[after].is(G::CLOSE)) ++after;
  }
  const Token& next = tokens[after];
  return next.is(G::IS, G::BECOMES) || (next.is(G::PRIME) && tokens[after + 1].is(G::IS));
}

std::optional<std::size_t> taken_name(const Fault& fault, const Tokens& tokens) {
  if (!fault.block || !tokens[fault.at].is(G::IS, G::BECOMES)) return std::nullopt;
  const std::size_t name = fault.at - (tokens[fault.at - 1].is(G::PRIME) ? 2 : 1);
  if (!tokens[name].is(G::NAME) || !tokens[name].starts_line) return std::nullopt;
  const Token& last = tokens[name - 1];
  const bool wants_operand =
      (last.type >= G::PLUS && last.type <= G::UNEQUAL) ||
      last.is(G::IS, G::BECOMES, G::ELSE, G::AND, G::OR, G::UNTIL, G::INITIAL);
  return wants_operand ? std::optional(name) : std::nullopt;
}

void explain(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics) {
  if (!explain_habit(fault, tokens, diagnostics)) Explainer(fault, tokens, diagnostics).explain();
}

}  // namespace pspm::compiler::inline syntax
