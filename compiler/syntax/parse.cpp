#include "compiler/syntax/parse.hpp"

#include <memory>
#include <variant>

#include "compiler/syntax/limits.hpp"
#include "compiler/syntax/recovery.hpp"
#include "compiler/syntax/tree_builder.hpp"

namespace pspm::compiler::inline syntax {
namespace {

/// Each fault costs a new parse, so a huge file gets fewer reports.
constexpr std::size_t most_tokens_parsed = 4 * limits::tokens;

struct Stopped : std::exception {
  explicit Stopped(const Fault& where) : fault(where) {}
  Fault fault;
};

Fault fault_of(antlr4::Parser& parser) {
  Fault fault;
  fault.at = parser.getCurrentToken()->getTokenIndex();
  fault.statement = fault.at;
  bool found_statement = false;
  for (auto* rule = parser.getContext(); rule != nullptr && !fault.block;
       rule = dynamic_cast<antlr4::ParserRuleContext*>(rule->parent)) {
    const std::size_t first = rule->getStart()->getTokenIndex();
    const std::size_t index = rule->getRuleIndex();
    if (index == Grammar::RuleBlock && first != fault.at) fault.block = first;
    const bool is_statement = index == Grammar::RuleStatement ||
                              index == Grammar::RuleDeclaration || index == Grammar::RuleHeader;
    if (is_statement && !found_statement) {
      fault.statement = first;
      found_statement = true;
    }
  }
  return fault;
}

/// ANTLR's own recovery guesses, and speaks of tokens. This stops at the first fault.
class StopAtFault : public antlr4::DefaultErrorStrategy {
 public:
  void sync(antlr4::Parser* /*parser*/) override {}

  void reportError(antlr4::Parser* parser, const antlr4::RecognitionException& /*cause*/) override {
    Fault fault = fault_of(*parser);
    const std::size_t rule = parser->getContext()->getRuleIndex();
    fault.wants_formula = rule == Grammar::RuleExpression;
    if (rule == Grammar::RuleCall || rule == Grammar::RuleIndices) fault.wanted = Grammar::CLOSE;
    throw Stopped(fault);
  }

  antlr4::Token* recoverInline(antlr4::Parser* parser) override {
    Fault fault = fault_of(*parser);
    fault.wanted = static_cast<std::size_t>(parser->getExpectedTokens().getMinElement());
    throw Stopped(fault);
  }
};

/// The generated parser recurses, so it is stopped before the stack runs out.
class ShallowParser : public Grammar {
 public:
  ShallowParser(antlr4::TokenStream* input, const Tokens& tokens, Diagnostics& diagnostics)
      : Grammar(input), tokens_(&tokens), diagnostics_(&diagnostics) {
    removeErrorListeners();
    setErrorHandler(std::make_shared<StopAtFault>());
    // Where the grammar is ambiguous the longest expression is meant, which SLL always finds.
    getInterpreter<antlr4::atn::ParserATNSimulator>()->setPredictionMode(
        antlr4::atn::PredictionMode::SLL);
  }

  void enterRule(antlr4::ParserRuleContext* context, std::size_t state, std::size_t rule) override {
    if (rule == RuleBlock || rule == RuleDeclaration)
      check(static_cast<std::size_t>(context->depth()) / 2);
    Grammar::enterRule(context, state, rule);
  }

  using Grammar::enterRecursionRule;
  void enterRecursionRule(antlr4::ParserRuleContext* context, std::size_t state, std::size_t rule,
                          int precedence) override {
    check(_precedenceStack.size());
    Grammar::enterRecursionRule(context, state, rule, precedence);
  }

 private:
  void check(std::size_t depth) {
    if (depth <= limits::nesting) return;
    const Span& span = (*tokens_)[getCurrentToken()->getTokenIndex()].span;
    diagnostics_->fatal(span, say::too_deeply_nested, limits::nesting);
  }

  const Tokens* tokens_;
  Diagnostics* diagnostics_;
};

std::variant<Tree, Fault> try_to_parse(const Tokens& tokens, Diagnostics& diagnostics) {
  std::vector<std::unique_ptr<antlr4::Token>> types;
  types.reserve(tokens.size());
  for (const Token& token : tokens) {
    types.push_back(std::make_unique<antlr4::CommonToken>(token.type));
  }
  antlr4::ListTokenSource list(std::move(types));
  antlr4::CommonTokenStream stream(&list);
  ShallowParser parser(&stream, tokens, diagnostics);
  try {
    return build_tree(*parser.file(), tokens, diagnostics);
  } catch (const Stopped& stopped) {
    return stopped.fault;
  }
}

}  // namespace

Tree parse(int source, Diagnostics& diagnostics) {
  Tokens tokens = tokenize(source, diagnostics);
  const Span first = tokens.front().span;
  const bool names_model =
      std::ranges::any_of(tokens, [](const Token& token) { return token.is(Grammar::MODEL); });
  if (!names_model) diagnostics.error(first, say::no_header);

  Recovery recovery;
  for (std::size_t parsed = 0; parsed < most_tokens_parsed; parsed += tokens.size()) {
    auto outcome = try_to_parse(tokens, diagnostics);
    if (auto* tree = std::get_if<Tree>(&outcome)) {
      tree->has_gaps = recovery.has_gaps;
      tree->doubtful = std::move(recovery.doubtful);
      return std::move(*tree);
    }
    recovery.recover(std::get<Fault>(outcome), tokens, diagnostics);
    // With no first line and a fault as well, it may be any file at all.
    if (!names_model) break;
  }
  throw Abandoned();
}

}  // namespace pspm::compiler::inline syntax
