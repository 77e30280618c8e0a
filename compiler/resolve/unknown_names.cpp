#include <algorithm>

#include "compiler/resolve/builtins.hpp"
#include "compiler/resolve/evaluator.hpp"
#include "runtime/io/names.hpp"

namespace pspm::compiler::resolve {
namespace {

void append(std::vector<std::string>& names, const std::vector<std::string>& more) {
  names.insert(names.end(), more.begin(), more.end());
}

std::string without_prime(const std::string& name) { return name.substr(0, name.find('\'')); }

/// How pspm writes what other languages and papers call by this name.
std::string translation(const std::string& name) {
  constexpr std::string_view choice = "if C then A else B";
  constexpr std::string_view total = "POP.total for the density of a population";
  constexpr std::string_view logistic = "1 / (1 + exp(-x))";
  constexpr std::string_view integral = "sum(FORMULA for i in POP)";
  constexpr std::string_view table = "table NAME = \"file.csv\", and then NAME.COLUMN(x)";
  static const std::map<std::string, std::string_view> ours{
      {"e", "exp(1), or exp(x) for e^x"},
      {"time", "t"},
      {"true", "1"},
      {"false", "0"},
      {"inf", "a large number, such as 1e300"},
      {"ln", "log"},
      {"ifelse", choice},
      {"where", choice},
      {"if_else", choice},
      {"ceiling", "ceil"},
      {"round", "floor(x + 0.5)"},
      {"sign", "(x > 0) - (x < 0)"},
      {"log2", "log(x) / log(2)"},
      {"sinh", "(exp(x) - exp(-x)) / 2"},
      {"cosh", "(exp(x) + exp(-x)) / 2"},
      {"pmax", "max"},
      {"pmin", "min"},
      {"maximum", "max"},
      {"minimum", "min"},
      {"power", "a^b"},
      {"clip", "min(max(x, low), high)"},
      {"clamp", "min(max(x, low), high)"},
      {"heaviside", "(x > 0)"},
      {"plogis", logistic},
      {"expit", logistic},
      {"sigmoid", logistic},
      {"logit", "log(p / (1 - p))"},
      {"dnorm", "exp(-((x - mean) / sd)^2 / 2) / (sd * sqrt(2 * pi))"},
      {"pnorm", "(1 + erf((x - mean) / (sd * sqrt(2)))) / 2"},
      {"len", total},
      {"length", total},
      {"count", total},
      {"integrate", integral},
      {"integral", integral},
      {"trapz", integral},
      {"approx", table},
      {"interp", table},
      {"interp1", table},
      {"c", "for k in 1 .. n { NAME(k) = ... } for several numbers, or use a table"}};
  static const std::set<std::string> random{"rnorm", "runif", "rpois", "rand", "randn", "random"};
  if (random.contains(name)) return std::string(say::no_chance);
  const auto found = ours.find(name.size() > 1 ? fold_case(name) : name);
  return found == ours.end() ? "" : fmt::format(say::write_this, found->second);
}

bool is_constant(const std::string& name) {
  static const std::set<std::string> known{"time", "true", "false", "inf"};
  return name == "e" || known.contains(fold_case(name));
}

}  // namespace

bool Evaluator::is_doubtful(const Word& word) const {
  return tree_->doubtful.contains(without_prime(word.text));
}

std::string Evaluator::fix_for(const Word& word, const std::vector<std::string>& candidates,
                               std::string_view otherwise) {
  formulas_->spend(candidates.size(), word.span);
  return likely_fix(word.text, candidates, otherwise);
}

bool Evaluator::needs_index(const Word& word) {
  const std::string start = without_prime(word.text) + "(";
  const auto has_member = [&](const auto& names) {
    const auto next = names.lower_bound(start);
    return next != names.end() && next->first.starts_with(start);
  };
  const bool is_population = has_member(symbols_->population_numbers);
  if (!is_population && !has_member(symbols_->parameters().names) &&
      !has_member(symbols_->environment().names) && !has_member(symbols_->outputs().names)) {
    return false;
  }
  fail(word.span, say::needs_index, without_prime(word.text), is_population ? ".total" : "");
  return true;
}

bool Evaluator::is_of_another_kind(const Word& word, const Scope& scope) {
  const std::string& text = word.text;
  const auto report = [&](const Wording& wording) {
    fail(word.span, wording, text);
    return true;
  };
  if (text == "self" && !scope.self) return report(say::no_self);
  if (text == "self" || scope.individuals.contains(text)) return report(say::individual_as_number);
  if (symbols_->population_numbers.contains(text)) return report(say::population_as_number);
  if (symbols_->tables.contains(text)) return report(say::table_as_number);
  if (needs_index(word)) return true;
  if (symbols_->callables.contains(text) || builtins().contains(text)) {
    return report(say::function_as_number);
  }
  if (symbols_->outputs().find(text) != nullptr) return report(say::reads_output);
  if (text.ends_with('\'') && scope.block->look_up(without_prime(text)) != nullptr) {
    fail(word.span, say::no_rate, without_prime(text));
    return true;
  }
  return false;
}

bool Evaluator::is_out_of_reach(const Word& word, const Scope& scope) {
  const auto has = [&](const Block& block) {
    return block.find(word.text) != nullptr ||
           (block.kind == Block::Kind::population && word.text == "age");
  };
  for (const auto& [variable, individual] : scope.individuals) {
    if (!has(*symbols_->populations[individual.population])) continue;
    fail(word.span, say::needs_owner, word.text, variable);
    return true;
  }
  formulas_->spend(symbols_->blocks.size(), word.span);
  const auto owner = std::ranges::find_if(symbols_->blocks, [&](const Block& block) {
    return block.statement != nullptr && has(block);
  });
  if (owner == symbols_->blocks.end()) return false;
  if (scope.arguments != nullptr) {
    fail(word.span, say::function_reads_model, word.text);
  } else if (owner->kind == Block::Kind::population) {
    fail(word.span, say::needs_individual, word.text, owner->statement->name.text);
  } else {
    fail(word.span, say::reads_local, word.text,
         diagnostics_->sources().place(owner->statement->start).text());
  }
  return true;
}

NodeId Evaluator::unknown_name(const Word& word, const Scope& scope) {
  if (is_doubtful(word) || is_out_of_reach(word, scope) || is_of_another_kind(word, scope)) {
    return faulty;
  }
  std::vector<std::string> names;
  if (scope.arguments != nullptr) names = names_in(*scope.arguments);
  for (const Block* block = scope.block; block != nullptr; block = block->outer) {
    for (const Symbol* symbol : block->symbols) {
      const bool is_own = !under_way_.empty() && under_way_.back().first == symbol->statement;
      if (symbol->kind != Symbol::Kind::assignment && !is_own) names.push_back(symbol->name);
    }
  }
  if (scope.self) names.emplace_back("age");
  append(names, {"t", "pi"});
  return fail(word.span, say::unknown_name, word.text,
              fix_for(word, names, is_constant(word.text) ? translation(word.text) : ""));
}

NodeId Evaluator::unknown_function(const Expression& call, const Scope& scope) {
  const Word& word = call.name;
  const std::string& text = word.text;
  if (text == "sum" || text == "mean") return fail(word.span, say::needs_range, text);
  if (is_doubtful(word)) return faulty;
  if (symbols_->tables.contains(text)) return fail(word.span, say::table_as_number, text);
  const Symbol* own = scope.block->look_up(text);
  if (own != nullptr && own->kind != Symbol::Kind::parameter && call.operands.size() == 1) {
    const Expression& time = call.operands[0];
    if (time.name.text == "t")
      return fail(call.span, say::state_with_time, text, fmt::format(say::write_alone, text));
    if (time.kind == Expression::Kind::chain && time.operands[0].name.text == "t" &&
        time.operators[0].sign == Sign::minus) {
      return fail(call.span, say::state_with_time, text, say::delay_is_a_stage);
    }
  }
  if (own != nullptr || text == "t" || text == "age" || text == "pi" ||
      (scope.arguments != nullptr && scope.arguments->contains(text))) {
    return fail(word.span, say::not_a_function, text);
  }
  std::vector<std::string> names = names_in(symbols_->callables);
  append(names, names_in(builtins()));
  const std::string ours = translation(text);
  return fail(word.span, say::unknown_function, text, ours.empty() ? fix_for(word, names) : ours);
}

NodeId Evaluator::unknown_owner(const Expression& expression, const Scope& scope) {
  const Word& word = expression.owner;
  if (word.text == "self") return fail(word.span, say::no_self);
  if (is_doubtful(word) || needs_index(word)) return faulty;
  const std::string& member = expression.name.text;
  const bool is_ours = builtins().contains(member) || member == "pi" ||
                       symbols_->environment().look_up(member) != nullptr;
  const bool is_library = word.text == "np" || word.text == "numpy" || word.text == "math";
  if (is_ours || is_library) {
    return fail(word.span, say::unknown_owner, word.text,
                is_ours ? fmt::format(say::write_alone, member) : translation(member));
  }
  std::vector<std::string> names = names_in(scope.individuals);
  const std::string only = names.size() == 1 ? fmt::format(say::did_you_mean, names.front()) : "";
  append(names, names_in(symbols_->population_numbers));
  append(names, names_in(symbols_->tables));
  return fail(word.span, say::unknown_owner, word.text, fix_for(word, names, only));
}

}  // namespace pspm::compiler::resolve
