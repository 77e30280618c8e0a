#include "compiler/resolve/members.hpp"

#include <algorithm>
#include <cmath>

#include "compiler/syntax/limits.hpp"

namespace pspm::compiler::resolve {
namespace {

using Kind = Expression::Kind;

/// So near to a whole number, an index or the end of a range is that number.
constexpr double rounding = 1e-9;
constexpr double largest_index = 1e15;
/// The name that a faulty member gets.
const std::string nobody = "()";

Expression number(double value, const Span& span) {
  Expression result;
  result.span = span;
  result.number = value;
  return result;
}

}  // namespace

template <class... Details>
void Members::fault(const Span& span, const Wording& wording, const Details&... details) {
  const auto report = [=, this] {
    if (reported_.insert(span).second) diagnostics_->error(span, wording, details...);
  };
  if (held_back_ != nullptr) {
    held_back_->emplace_back(report);
  } else {
    report();
  }
}

void Members::spend(const Span& span, std::size_t size) {
  size_ += size;
  if (size_ > limits::written_out)
    diagnostics_->fatal(span, say::families_too_large, limits::written_out);
}

std::size_t Members::size_of(const Expression& expression) {
  std::size_t size = 1;
  for (const Expression& operand : expression.operands) size += size_of(operand);
  for (const Expression& index : expression.indices) size += size_of(index);
  return size;
}

std::optional<double> Members::value(const Expression& expression, const Variables& variables) {
  try {
    return fixed_->of(expression, variables);
  } catch (const FixedValues::Unfixed& part) {
    const std::string text = excerpt(diagnostics_->sources().text(part.span));
    if (!doubtful_.contains(text)) fault(part.span, say::not_fixed, text);
    return std::nullopt;
  }
}

std::optional<Members::Range> Members::range(const Word& variable, const Expression& from,
                                             const Expression& to, const Variables& variables) {
  if (variables.contains(variable.text) || fixed_->is_defined(variable.text)) {
    fault(variable.span, say::variable_is_taken, variable.text);
    return std::nullopt;
  }
  const auto low = value(from, variables);
  const auto high = value(to, variables);
  if (!low || !high) return std::nullopt;
  if (std::isnan(*low) || std::isnan(*high)) {
    fault(from.span.to(to.span), say::empty_range, *low, *high);
    return std::nullopt;
  }
  return Range{*low, *high, std::ceil(*low - rounding) + 0.0, std::floor(*high + rounding)};
}

std::optional<std::string> Members::full_name(const std::string& family,
                                              const std::vector<Expression>& indices,
                                              const Variables& variables) {
  std::string name = family;
  for (const Expression& index : indices) {
    const auto found = value(index, variables);
    if (!found) return std::nullopt;
    if (!(std::abs(*found - std::round(*found)) <= rounding && std::abs(*found) < largest_index)) {
      fault(index.span, say::broken_index, *found);
      return std::nullopt;
    }
    name += (&index == indices.data() ? "(" : ",") + std::to_string(std::llround(*found));
  }
  return name + (indices.empty() ? "()" : ")");
}

void Members::declare(const std::string& family, const std::string& member, bool is_population) {
  Family& own = (is_population ? populations_ : numbers_)[family];
  if (own.members.empty()) own.first = member;
  if (own.members.insert(member).second) own.last = member;
}

void Members::name_member(Word& word, const std::vector<Expression>& indices,
                          const Families& families, const Variables& variables) {
  const bool is_rate = word.text.ends_with('\'');
  const std::string name = word.text.substr(0, word.text.size() - (is_rate ? 1 : 0));
  const auto full = full_name(name, indices, variables);
  const auto family = families.find(name);
  const bool is_doubted = doubtful_.contains(name);
  if (full && (family == families.end() ? !is_doubted : family->second.members.contains(*full))) {
    word.text = *full + (is_rate ? "'" : "");
    return;
  }
  if (full && family != families.end() && !(is_doubted && diagnostics_->has_errors())) {
    fault(word.span, say::no_member, *full, family->second.first + " to " + family->second.last);
  } else if (full && !diagnostics_->has_errors()) {
    fault(word.span, say::no_member, *full, "none");
  }
  doubtful_.insert(word.text = nobody);
}

void Members::name_population(Word& word, const std::vector<Expression>& indices,
                              const Variables& variables) {
  if (!indices.empty()) name_member(word, indices, populations_, variables);
}

void Members::rewrite(Expression& expression, Variables& variables) {
  const std::string& name = expression.name.text;
  const bool is_bare = expression.owner.text.empty();
  if (expression.kind == Kind::series) {
    rewrite_series(expression, variables);
  } else if (expression.kind == Kind::conditional) {
    rewrite_choice(expression, variables);
  } else if (expression.kind == Kind::reference && is_bare && variables.contains(name)) {
    expression = number(variables.at(name), expression.span);
  } else if (expression.kind == Kind::call && is_bare &&
             numbers_.contains(name.substr(0, name.find('\'')))) {
    name_member(expression.name, expression.operands, numbers_, variables);
    expression.kind = Kind::reference;
    expression.operands.clear();
  } else {
    name_population(expression.kind == Kind::aggregate ? expression.population : expression.owner,
                    expression.indices, variables);
    for (Expression& operand : expression.operands) rewrite(operand, variables);
  }
}

void Members::rewrite_choice(Expression& choice, Variables& variables) {
  std::array<Reports, 2> faults;
  Reports* const outer = held_back_;
  for (const int branch : {0, 1}) {
    held_back_ = &faults[branch];
    rewrite(choice.operands[1 + branch], variables);
  }
  Reports ignored;
  held_back_ = &ignored;
  // Only a fault makes it worth fixing the parameters that the condition reads.
  const auto test =
      faults[0].empty() && faults[1].empty() ? std::nullopt : value(choice.operands[0], variables);
  held_back_ = outer;
  if (test) {
    const int taken = *test != 0 ? 0 : 1;
    faults[1 - taken].clear();
    note_names(choice.operands[2 - taken]);
    choice = Expression(std::move(choice.operands[1 + taken]));
  } else {
    rewrite(choice.operands[0], variables);
  }
  for (const Reports& reports : faults) {
    if (outer != nullptr) outer->insert(outer->end(), reports.begin(), reports.end());
    if (outer == nullptr) std::ranges::for_each(reports, [](const auto& report) { report(); });
  }
}

void Members::rewrite_series(Expression& series, Variables& variables) {
  const std::string& kind = series.name.text;
  const bool is_sum = kind == "sum";
  if (!series.owner.text.empty() ||
      !(is_sum || ((kind == "max" || kind == "min") && series.operands.size() == 1))) {
    fault(series.name.span, say::takes_no_series, kind);
    return;
  }
  const auto whole = range(series.variable, series.indices[0], series.indices[1], variables);
  if (!whole) return;
  if (whole->is_empty() && !is_sum) {
    fault(series.indices[0].span.to(series.indices[1].span), say::empty_range, whole->from,
          whole->to);
    return;
  }
  Expression term = series.operands[0];
  if (series.operands.size() > 1) {
    term = number(0, series.span);
    term.kind = Kind::conditional;
    term.operands = {series.operands[1], series.operands[0], number(0, series.span)};
  }
  Expression all = number(0, series.span);
  for (double index = whole->first; index <= whole->last; ++index) {
    spend(series.span, size_of(term));
    variables[series.variable.text] = index;
    rewrite(all.operands.emplace_back(term), variables);
  }
  variables.erase(series.variable.text);
  if (all.operands.empty()) {
    note_names(term);
  } else if (is_sum || all.operands.size() == 1) {
    all.kind = Kind::chain;
    all.operators.assign(all.operands.size() - 1, {Sign::plus, series.span});
  } else {
    all.kind = Kind::call;
    all.name = series.name;
  }
  series = std::move(all);
}

void Members::note_names(const Expression& dropped) {
  dropped_.insert({dropped.name.text, dropped.owner.text});
  for (const Expression& operand : dropped.operands) note_names(operand);
}

std::set<std::string> Members::names_read() const {
  std::set<std::string> names = dropped_;
  names.insert(fixed_->names_read().begin(), fixed_->names_read().end());
  for (const std::string& name : dropped_) {
    const auto family = numbers_.find(name);
    if (family != numbers_.end())
      names.insert(family->second.members.begin(), family->second.members.end());
  }
  return names;
}

}  // namespace pspm::compiler::resolve
