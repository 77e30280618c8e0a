#include "compiler/resolve/first_values.hpp"

#include <algorithm>

namespace pspm::compiler::resolve {

FirstValues::FirstValues(std::vector<Entry> entries, Formulas& formulas, Diagnostics& diagnostics)
    : entries_(std::move(entries)),
      values_(entries_.size()),
      formulas_(&formulas),
      diagnostics_(&diagnostics) {
  formulas.spend(entries_.size(), entries_.back().span);
}

std::vector<NodeId> FirstValues::all() {
  std::vector<NodeId> values;
  values.reserve(entries_.size());
  for (int state = 0; state != std::ssize(entries_); ++state) values.push_back(value_of(state));
  return values;
}

NodeId FirstValues::insert_into(NodeId formula, const Span& span) {
  return formulas_->replace_leaves(formula, reads::individual, span, [&](NodeId leaf) {
    if ((*formulas_)[leaf].op == Op::stage) {
      diagnostics_->error(span, say::birth_reads_stage);
      return faulty;
    }
    const int state = (*formulas_)[leaf].index;
    return entries_[state].stays_free ? leaf : value_of(state);
  });
}

NodeId FirstValues::value_of(int state) {
  if (values_[state]) return *values_[state];
  const Entry& entry = entries_[state];
  if (entry.stays_free) return entry.value;
  if (auto again = std::ranges::find(under_way_, state); again != under_way_.end()) {
    std::string path;
    for (; again != under_way_.end(); ++again) path += entries_[*again].name + " -> ";
    diagnostics_->error(entries_[under_way_.back()].span, say::cycle, entry.name, path + entry.name,
                        say::first_value_cycle);
    return faulty;
  }
  const Descent descent(level_, entry.span, *diagnostics_);
  under_way_.push_back(state);
  values_[state] = insert_into(entry.value, entry.span);
  under_way_.pop_back();
  return *values_[state];
}

}  // namespace pspm::compiler::resolve
