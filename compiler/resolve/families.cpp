#include "compiler/resolve/families.hpp"

#include <algorithm>

#include "compiler/resolve/inherit.hpp"
#include "compiler/resolve/members.hpp"

namespace pspm::compiler::resolve {
namespace {

using Kind = Statement::Kind;
using Statements = std::vector<Statement>;

/// The statements, in two passes: their names, and then the formulas that may read any of those.
class Writer {
 public:
  Writer(FixedValues& fixed, Diagnostics& diagnostics)
      : members_(fixed, diagnostics), fixed_(fixed), diagnostics_(diagnostics) {}

  Tree run(std::vector<Tree> trees) {
    for (Tree& tree : trees) tree.declarations = repeated(std::move(tree.declarations), false);
    for (const auto& [span, range] : empty_ranges_) {
      if (!filled_ranges_.contains(span))
        diagnostics_.error(span, say::empty_range, range.from, range.to);
    }
    Tree all = inherit_all(std::move(trees));
    members_.doubt(all.doubtful);
    all.has_gaps |= diagnostics_.has_errors();
    for (Statement& declaration : all.declarations) rewrite(declaration);
    all.doubtful = members_.doubtful();
    all.shaping = fixed_.parameters();
    all.read_by_families = members_.names_read();
    return all;
  }

 private:
  Statements repeated(Statements statements, bool in_population) {
    Statements result;
    for (Statement& statement : statements) add(std::move(statement), in_population, result);
    return result;
  }

  void add(Statement statement, bool in_population, Statements& result) {
    if (statement.kind == Kind::loop && !in_population) {
      add_loop(statement, result);
      return;
    }
    if (!name(statement, in_population)) {
      leave_out(statement);
      return;
    }
    statement.variables = variables_;
    const bool own = in_population || statement.kind == Kind::population;
    // Each round of a loop has its own population, with its own names.
    const Word* const outer = std::exchange(
        innermost_, statement.body.empty() || is_joined(statement) ? innermost_ : nullptr);
    statement.body = repeated(std::move(statement.body), own);
    innermost_ = outer;
    result.push_back(std::move(statement));
  }

  static bool is_joined(const Statement& block) {
    return block.kind == Kind::parameters || block.kind == Kind::environment ||
           block.kind == Kind::output;
  }

  void add_loop(const Statement& loop, Statements& result) {
    const auto range = members_.range(loop.name, *loop.from, *loop.to, variables_);
    if (!range || range->is_empty()) {
      if (range) empty_ranges_.emplace(loop.from->span.to(loop.to->span), *range);
      leave_out(loop);
      return;
    }
    filled_ranges_.insert(loop.from->span.to(loop.to->span));
    const Word* const outer = std::exchange(innermost_, &loop.name);
    for (double index = range->first; index <= range->last; ++index) {
      variables_[loop.name.text] = index;
      members_.spend(loop.start, 1 + size_of(loop.body));
      for (const Statement& statement : loop.body) add(statement, false, result);
    }
    variables_.erase(loop.name.text);
    innermost_ = outer;
  }

  static std::size_t size_of(const Statements& statements) {
    std::size_t size = 0;
    for (const Statement& each : statements) {
      size += 1 + size_of(each.body);
      for (const auto* formula : {&each.value, &each.from, &each.to}) {
        if (*formula) size += Members::size_of(**formula);
      }
    }
    return size;
  }

  /// That its names have no definition is then no news.
  void leave_out(const Statement& statement) {
    if (statement.kind != Kind::loop) members_.doubt({statement.name.text});
    for (const Statement& inner : statement.body) leave_out(inner);
  }

  /// Gives a member its full name. False if the statement is faulty.
  bool name(Statement& statement, bool in_population) {
    Word& word = statement.name;
    const Kind kind = statement.kind;
    const auto refuse = [&](const Wording& wording, const auto&... details) {
      diagnostics_.error(word.span, wording, details...);
      return false;
    };
    if (innermost_ != nullptr && kind >= Kind::function)
      return refuse(say::cannot_be_repeated, innermost_->text);
    if (kind != Kind::loop && variables_.contains(word.text) && statement.indices.empty())
      return refuse(say::variable_is_taken, word.text);
    if (statement.indices.empty()) {
      const bool is_repeated =
          innermost_ != nullptr && !word.text.empty() && !plain_names_.insert(word.span).second;
      return !is_repeated || refuse(say::repeated_in_loop, word.text, innermost_->text);
    }
    const auto is_argument = [&](const Expression& index) {
      return index.kind == Expression::Kind::reference && !variables_.contains(index.name.text) &&
             !fixed_.is_defined(index.name.text);
    };
    if (kind == Kind::definition && variables_.empty() &&
        (in_population || std::ranges::any_of(statement.indices, is_argument))) {
      return refuse(say::function_without_keyword, word.text);
    }
    if (in_population) return refuse(say::member_in_population, word.text);
    if (const Statement* other = fixed_.function(word.text); other && kind != Kind::population) {
      return refuse(say::defined_twice, word.text,
                    diagnostics_.sources().place(other->name.span).text());
    }
    const auto full = members_.full_name(word.text, statement.indices, variables_);
    if (!full) return false;
    if (kind != Kind::rate && kind != Kind::assignment)
      members_.declare(word.text, *full, kind == Kind::population);
    word.text = *full;
    return true;
  }

  void rewrite(Statement& statement) {
    Variables variables = std::move(statement.variables);
    for (Statement::Argument& argument : statement.arguments) {
      members_.name_population(argument.population, argument.indices, variables);
    }
    for (auto* formula : {&statement.value, &statement.from, &statement.to}) {
      if (*formula) members_.rewrite(**formula, variables);
    }
    for (Statement& inner : statement.body) rewrite(inner);
  }

  Members members_;
  FixedValues& fixed_;
  Diagnostics& diagnostics_;
  Variables variables_;
  const Word* innermost_ = nullptr;  ///< The variable for each value of which a name is defined.
  std::set<Span> plain_names_;
  /// An inner range may be empty for some rounds of the outer loop.
  std::map<Span, Members::Range> empty_ranges_;
  std::set<Span> filled_ranges_;
};

}  // namespace

Tree write_out(std::vector<Tree> trees, FixedValues& fixed, Diagnostics& diagnostics) {
  return Writer(fixed, diagnostics).run(std::move(trees));
}

}  // namespace pspm::compiler::resolve
