#include "compiler/syntax/habits.hpp"

#include <fmt/args.h>
#include <fmt/format.h>

#include <algorithm>
#include <ranges>

#include "runtime/io/units.hpp"

namespace pspm::compiler::inline syntax {
namespace {

using G = Grammar;

struct Habit {
  /// Tokens that lie on one line and reach to the fault or just before it. `a|b` is either, and
  /// NAME, NUMBER and UNIT stand for any such. START is where a statement should begin.
  std::string_view pattern;
  Wording wording;  ///< Its details are the tokens.
};

constexpr std::string_view functions = "write function NAME(a, b) = FORMULA outside all blocks";
constexpr std::string_view one_formula = "a formula may simply go on in the next line";
constexpr std::string_view ranges = "write for k in FIRST .. LAST {{ ... }}";

/// The first that fits is taken.
constexpr std::array habits = std::to_array<Habit>({
    {"initial = NUMBER", {"'initial' takes no '='", "write initial {2}"}},
    {"START initial =", {"'initial' takes no '='", "write initial DENSITY"}},
    {"elif|elseif|elsif", {"'{0}' is written as two words", "write else if C then A else B"}},
    {"START if",
     {"'if' chooses a value, and holds no statements",
      "write NAME = if C then A else B, or when C {{ ... }} for an event"}},
    {"START end|endif|endfor",
     {"no block needs '{0}'", "a block ends with }}, and an 'if' with its 'else' value"}},
    {"START return", {"a formula is its own value", "leave out 'return'"}},
    {"START import|library|require|using",
     {"a model loads no libraries", "exp, log, sqrt and the like are built in"}},
    {"START def", {"a function is not defined with 'def'", functions}},
    {"= function (", {"a function is no value", functions}},
    {"START NAME < - function", {"a function is no value", functions}},
    {"= lambda NAME :|,", {"a function is no value", functions}},
    {"= @", {"a function is no value", functions}},
    {"function NAME = NAME (",
     {"a function does not name its result", "write function {3}(...) = FORMULA"}},
    {"for ( NAME in", {"'for' takes no brackets", ranges}},
    {"for NAME =", {"'for' takes 'in'", ranges}},
    {"in range|seq|seq_len (",
     {"a range is written with two dots", "write FIRST .. LAST; both belong to it"}},
    {"in NUMBER|NAME :|to NUMBER|NAME", {"a range is written with two dots", "write {1} .. {3}"}},
    {"parameters|environment|output :", {"a block stands in braces", "write {0} {{ ... }}"}},
    {"population NAME :|=", {"a block stands in braces", "write population {1} {{ ... }}"}},
    {"START NAME :", {"a definition takes '='", "write {0} = ..."}},
    {"START NAME ==", {"'==' compares, and cannot define", "write {0} = ..."}},
    {"START NAME + +", {"a state changes by ':='", "write {0} := {0} + 1"}},
    {"START d ( NAME ) / dt", {"a rate of change is written with a prime", "write {2}' = ..."}},
    {"START d / dt", {"a rate of change is written with a prime", "write x' = ..."}},
    {"START deriv ( NAME )", {"a rate of change is written with a prime", "write {2}' = ..."}},
    {"state NAME '",
     {"a state and its rate are two statements",
      "write state {1} = FIRST VALUE, and then {1}' = ..."}},
    {"state NAME :=", {"a state's first value takes '='", "write state {1} = ..."}},
    {"stage NAME from|if|while|:|=",
     {"a stage says only when it ends",
      "write stage {1} until CONDITION; the last stage needs nothing"}},
    {". *|/|^", {"every formula is about one individual, so its signs need no dot", "write {1}"}},
    {".. .", {"'...' has no meaning here", one_formula}},
    {"\\ NAME",
     {"a model is not LaTeX", "write the name without the backslash, and a / b for a fraction"}},
    {"\\", {"'\\' has no meaning here", one_formula}},
    {"^|exp|sqrt|log {", {"braces hold statements", "write {0}(...)"}},
    {"NUMBER x|X 10 ^", {"a power of ten is written with e", "write {0}e-3 or the like"}},
    {"% %", {"'%%' has no meaning here", "write mod(a, b)"}},
    {"< < -", {"'<<-' has no meaning here", "write NAME = FORMULA"}},
    {"= '|’", {"text stands in double quotes", "write \"...\""}},
    {"= UNIT",
     {"a name holds one number, and no list",
      "for several, write for k in 1 .. n {{ NAME(k) = ... }} or use a table; to group, use ( )"}},
    {"∞", {"'∞' is no number here", "write a large one, such as 1e300"}},
    {"∫|Σ", {"'{0}' has no meaning here", "write sum(FORMULA for i in POP)"}},
});

class Matcher {
 public:
  Matcher(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics)
      : fault_(fault), tokens_(tokens), diagnostics_(diagnostics) {}

  bool explain() {
    return postfix_if() || bare_unit() || percent() ||
           std::ranges::any_of(habits, [&](const Habit& habit) { return matches(habit); });
  }

 private:
  static bool fits(std::string_view choices, const Token& token) {
    return std::ranges::any_of(std::views::split(choices, '|'), [&](const auto& part) {
      const std::string_view one(&*part.begin(), std::ranges::distance(part));
      return one == "NAME"     ? token.is(G::NAME)
             : one == "NUMBER" ? token.is(G::NUMBER)
             : one == "UNIT"   ? token.is(G::UNIT)
                               : token.text == one;
    });
  }

  bool matches(const Habit& habit) {
    std::vector<std::string_view> parts;
    for (const auto& part : std::views::split(habit.pattern, ' ')) {
      parts.emplace_back(&*part.begin(), std::ranges::distance(part));
    }
    const bool at_start = parts.front() == "START";
    if (at_start) parts.erase(parts.begin());
    for (std::size_t first = fault_.at - std::min(fault_.at, parts.size()); first <= fault_.at;
         ++first) {
      if (first + parts.size() >= tokens_.size() || (at_start && first != fault_.statement))
        continue;
      const std::span own = std::span(tokens_).subspan(first, parts.size());
      if (!std::ranges::equal(parts, own, fits) ||
          std::ranges::any_of(own.subspan(1), &Token::starts_line))
        continue;
      fmt::dynamic_format_arg_store<fmt::format_context> details;
      for (const Token& token : own) details.push_back(excerpt(token.text));
      diagnostics_.error(own.front().span.to(own.back().span), say::habit,
                         fmt::vformat(habit.wording.problem, details),
                         fmt::vformat(habit.wording.fix, details));
      return true;
    }
    return false;
  }

  /// `A if C else B`, and `for i in POP if C`.
  bool postfix_if() {
    const Token& token = tokens_[fault_.at];
    if (!token.is(G::IF) || token.starts_line || fault_.at < 3) return false;
    const Token& last = tokens_[fault_.at - 1];
    if (!last.is(G::NAME, G::NUMBER, G::CLOSE, G::PRIME) || tokens_[fault_.at - 2].is(G::STAGE))
      return false;
    const bool in_sum =
        fault_.wanted == G::CLOSE && std::any_of(&tokens_[fault_.statement], &token,
                                                 [](const Token& each) { return each.is(G::FOR); });
    diagnostics_.error(token.span, in_sum ? say::if_for_where : say::if_after_value);
    return true;
  }

  /// `400 mm`, to the end of its line or its statement.
  bool bare_unit() {
    const std::size_t first = fault_.statement;
    if (first < 2 || !tokens_[first - 1].is(G::NUMBER) || !tokens_[first - 2].is(G::IS) ||
        !tokens_[first].is(G::NAME))
      return false;
    std::size_t end = first;
    while (!tokens_[end].starts_line && !tokens_[end].is(G::END, G::SEMICOLON, G::STRING) &&
           !is_defined_at(tokens_, end)) {
      ++end;
    }
    if (end == first) return false;
    const Span span = tokens_[first].span.to(tokens_[end - 1].span);
    const std::string unit = excerpt(diagnostics_.sources().text(span));
    if (!Unit::parse(unit)) return false;
    diagnostics_.error(span, say::unit_without_brackets, excerpt(tokens_[first - 1].text), unit);
    return true;
  }

  /// `10%`, where the sign does not begin a comment of MATLAB.
  bool percent() {
    const Token& token = tokens_[fault_.at];
    if (token.text != "%" || fault_.at == 0) return false;
    const Token& number = tokens_[fault_.at - 1];
    const Token& next = tokens_[fault_.at + 1];
    if (!number.is(G::NUMBER) || !number.touches(token) || token.touches(next)) return false;
    diagnostics_.error(number.span.to(token.span), say::percentage, excerpt(number.text));
    return true;
  }

  const Fault& fault_;
  const Tokens& tokens_;
  Diagnostics& diagnostics_;
};

}  // namespace

bool explain_habit(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics) {
  return Matcher(fault, tokens, diagnostics).explain();
}

}  // namespace pspm::compiler::inline syntax
