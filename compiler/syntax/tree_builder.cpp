#include "compiler/syntax/tree_builder.hpp"

#include <charconv>
#include <map>
#include <ranges>

#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler::inline syntax {
namespace {

using G = Grammar;

/// The characters of a number, with raised digits lowered and any minus sign as a hyphen.
std::string plain_digits(std::string_view text) {
  constexpr std::u32string_view raised = U"⁰¹²³⁴⁵⁶⁷⁸⁹";
  std::string digits;
  for (const char32_t point : from_utf8(text).value_or(U"")) {
    if (const auto digit = raised.find(point); digit != std::u32string_view::npos) {
      digits += static_cast<char>('0' + digit);
    } else {
      digits += point < 0x80 ? static_cast<char>(point) : '-';
    }
  }
  return digits;
}

/// Takes off the quotes or brackets, and any space inside them.
std::string inside(std::string_view text) {
  do {
    text.remove_prefix(1);
  } while (!begins_character(text.front()));
  while (!begins_character(text.back())) text.remove_suffix(1);
  text.remove_suffix(1);
  return std::string(trim(text));
}

Sign sign_of(const Token& token) {
  static const std::map<std::size_t, Sign> signs{
      {G::PLUS, Sign::plus},       {G::MINUS, Sign::minus},    {G::TIMES, Sign::times},
      {G::DIVIDE, Sign::divide},   {G::POWER, Sign::power},    {G::SUPERSCRIPT, Sign::power},
      {G::AND, Sign::logical_and}, {G::OR, Sign::logical_or},  {G::LESS, Sign::less},
      {G::AT_MOST, Sign::at_most}, {G::MORE_THAN, Sign::more}, {G::AT_LEAST, Sign::at_least},
      {G::EQUAL, Sign::equal},     {G::UNEQUAL, Sign::unequal}};
  return signs.at(token.type);
}

Statement::Kind kind_of(const Token& first) {
  using enum Statement::Kind;
  static const std::map<std::size_t, Statement::Kind> kinds{{G::NAME, definition},
                                                            {G::STATE, state},
                                                            {G::STAGE, stage},
                                                            {G::EVERY, every},
                                                            {G::WHEN, when},
                                                            {G::NEWBORN, newborn},
                                                            {G::INITIAL, initial},
                                                            {G::FOR, loop},
                                                            {G::INFLOW, inflow},
                                                            {G::PARAMETERS, parameters},
                                                            {G::ENVIRONMENT, environment},
                                                            {G::POPULATION, population},
                                                            {G::OUTPUT, output},
                                                            {G::FUNCTION, function},
                                                            {G::KERNEL, kernel},
                                                            {G::TABLE, table},
                                                            {G::PERIOD, period}};
  return kinds.at(first.type);
}

class TreeBuilder {
 public:
  TreeBuilder(const Tokens& tokens, Diagnostics& diagnostics)
      : tokens_(tokens), diagnostics_(diagnostics) {}

  Tree file(G::FileContext& context) {
    Tree tree;
    if (auto* header = context.header()) {
      tree.name = word(header->NAME());
      tree.title = word(header->title).text;
      if (header->base != nullptr) tree.base = word(header->base);
    }
    for (auto* child : context.declaration()) tree.declarations.push_back(declaration(*child));
    return tree;
  }

 private:
  [[nodiscard]] const Token& ours(const antlr4::Token* token) const {
    return tokens_[token->getTokenIndex()];
  }

  [[nodiscard]] Span span_of(antlr4::ParserRuleContext& context) const {
    return ours(context.getStart()).span.to(ours(context.getStop()).span);
  }

  [[nodiscard]] Word word(const antlr4::Token* theirs) const {
    if (theirs == nullptr) return {};
    const Token& token = ours(theirs);
    return {token.is(G::STRING, G::UNIT) ? inside(token.text) : token.text, token.span};
  }

  [[nodiscard]] Word word(antlr4::tree::TerminalNode* node) const {
    return node == nullptr ? Word{} : word(node->getSymbol());
  }

  /// What declarations and statements have in common.
  template <typename Context>
  Statement common(Context& context) {
    Statement result;
    result.kind = kind_of(ours(context.getStart()));
    result.start = ours(context.getStart()).span;
    result.name = word(context.NAME());
    result.indices = indices(context.indices());
    if (auto* loop = context.loop()) {
      result.name = word(loop->NAME());
      result.from = optional(loop->from);
      result.to = optional(loop->to);
    }
    if (auto* label = context.label()) {
      result.unit = word(label->UNIT()).text;
      result.description = word(label->STRING()).text;
    }
    if (auto* block = context.block()) {
      for (auto* child : block->statement()) result.body.push_back(statement(*child));
    }
    return result;
  }

  Statement declaration(G::DeclarationContext& context) {
    Statement result = common(context);
    result.value = optional(context.expression());
    result.path = word(context.path);
    if (context.origin != nullptr) result.origin = word(context.origin);
    for (auto* argument : context.argument()) {
      result.arguments.push_back(
          {word(argument->name), word(argument->population), indices(argument->indices())});
    }
    for (auto* child : context.declaration()) result.body.push_back(declaration(*child));
    return result;
  }

  Statement statement(G::StatementContext& context) {
    Statement result = common(context);
    if (context.PRIME() != nullptr) result.kind = Statement::Kind::rate;
    if (context.BECOMES() != nullptr) result.kind = Statement::Kind::assignment;
    result.value = optional(context.value);
    if (context.from != nullptr) result.from = expression(*context.from);
    if (context.to != nullptr) result.to = expression(*context.to);
    if (auto* spread = context.spread()) {
      Statement& variable = *result.body.emplace(result.body.begin());
      variable.kind = Statement::Kind::spread;
      variable.start = ours(spread->getStart()).span;
      variable.name = word(spread->NAME());
      variable.from = optional(spread->from);
      variable.to = optional(spread->to);
    }
    for (auto* child : context.setting()) {
      Statement& setting = result.body.emplace_back();
      setting.kind = Statement::Kind::assignment;
      setting.name = word(child->NAME());
      setting.start = setting.name.span;
      setting.value = optional(child->expression());
    }
    if (context.block() != nullptr && result.kind != Statement::Kind::newborn) {
      for (std::size_t at = context.getStart()->getTokenIndex(); !tokens_[at].is(G::BEGIN); ++at) {
        const Token& token = tokens_[at];
        result.timing +=
            token.is(G::NAME, G::NUMBER) ? token.text : " " + std::to_string(token.type) + " ";
      }
    }
    return result;
  }

  std::optional<Expression> optional(G::ExpressionContext* context) {
    if (context == nullptr) return std::nullopt;
    return expression(*context);
  }

  std::vector<Expression> indices(G::IndicesContext* context) {
    return context == nullptr ? std::vector<Expression>() : all(context->expression());
  }

  std::vector<Expression> all(const std::vector<G::ExpressionContext*>& contexts) {
    std::vector<Expression> result;
    for (auto* each : contexts) result.push_back(expression(*each));
    return result;
  }

  /// A long sum is a deep tree to ANTLR. Walking down its left edge in a loop makes it flat.
  Expression expression(G::ExpressionContext& context) {
    std::vector<G::ExpressionContext*> links;
    G::ExpressionContext* left = &context;
    for (; left->binary != nullptr || left->SUPERSCRIPT() != nullptr; left = left->expression(0)) {
      links.push_back(left);
    }
    Expression first = left->prefix != nullptr ? prefixed(*left) : primary(*left->primary());
    if (links.empty()) return first;

    Expression chain;
    chain.kind = Expression::Kind::chain;
    chain.span = span_of(context);
    chain.operands.push_back(std::move(first));
    for (auto* link : std::views::reverse(links)) {
      const bool raised = link->binary == nullptr;
      const Token& token = ours(raised ? link->getStop() : link->binary);
      chain.operators.push_back({sign_of(token), token.span});
      chain.operands.push_back(raised ? number(token) : expression(*link->expression(1)));
    }
    return chain;
  }

  Expression prefixed(G::ExpressionContext& context) {
    const Token& prefix = ours(context.prefix);
    if (prefix.is(G::PLUS)) return expression(*context.expression(0));
    Expression result;
    result.kind = Expression::Kind::conditional;
    if (prefix.is(G::MINUS)) result.kind = Expression::Kind::negation;
    if (prefix.is(G::NOT)) result.kind = Expression::Kind::denial;
    result.span = span_of(context);
    for (auto* operand : context.expression()) result.operands.push_back(expression(*operand));
    return result;
  }

  Expression number(const Token& token) {
    Expression result;
    result.span = token.span;
    const std::string digits = plain_digits(token.text);
    if (std::from_chars(digits.data(), std::to_address(digits.end()), result.number).ec !=
        std::errc()) {
      diagnostics_.error(token.span, say::number_out_of_range, excerpt(token.text));
    }
    return result;
  }

  Expression primary(G::PrimaryContext& context) {
    if (context.NUMBER() != nullptr) return number(ours(context.getStart()));
    if (auto* inner = context.expression()) return expression(*inner);
    Expression result;
    result.kind = Expression::Kind::reference;
    result.span = span_of(context);
    result.name = word(context.first);
    if (context.member != nullptr) result.owner = std::exchange(result.name, word(context.member));
    if (context.PRIME() != nullptr) result.name.text += '\'';
    auto* const call = context.member != nullptr ? context.member_call : context.first_call;
    if (context.member != nullptr && context.first_call != nullptr) {
      result.indices = all(context.first_call->expression());
      if (result.indices.empty() || context.first_call->range() != nullptr)
        diagnostics_.error(span_of(*context.first_call), say::not_an_index, result.owner.text);
    }
    if (call != nullptr) {
      result.kind = Expression::Kind::call;
      result.operands = all(call->expression());
      if (call->range() != nullptr) add_range(*call->range(), result);
    }
    return result;
  }

  void add_range(G::RangeContext& range, Expression& result) {
    result.variable = word(range.NAME());
    if (range.condition != nullptr) result.operands.push_back(expression(*range.condition));
    Expression from = expression(*range.from);
    if (range.to != nullptr) {
      result.kind = Expression::Kind::series;
      result.indices = {std::move(from), expression(*range.to)};
      return;
    }
    result.kind = Expression::Kind::aggregate;
    if (from.owner.text.empty() &&
        (from.kind == Expression::Kind::reference || from.kind == Expression::Kind::call)) {
      result.population = std::move(from.name);
      result.indices = std::move(from.operands);
    } else {
      diagnostics_.error(from.span, say::not_a_range);
    }
  }

  const Tokens& tokens_;
  Diagnostics& diagnostics_;
};

}  // namespace

Tree build_tree(Grammar::FileContext& file, const Tokens& tokens, Diagnostics& diagnostics) {
  return TreeBuilder(tokens, diagnostics).file(file);
}

}  // namespace pspm::compiler::inline syntax
