#include "compiler/resolve/inherit.hpp"

#include <algorithm>
#include <iterator>
#include <map>
#include <span>

namespace pspm::compiler::resolve {
namespace {

using Kind = Statement::Kind;
using Statements = std::vector<Statement>;

/// Statements of one block with equal keys stand for the same thing.
std::pair<Kind, std::string> key_of(const Statement& statement) {
  switch (statement.kind) {
    case Kind::state:
    case Kind::stage:
      return {Kind::definition, statement.name.text};
    case Kind::spread:
      return {Kind::spread, ""};
    case Kind::kernel:
      return {Kind::function, statement.name.text};
    default:
      return {statement.kind, statement.name.text + statement.timing};
  }
}

void move_to_end(Statements& from, Statements& to) {
  std::ranges::move(from, std::back_inserter(to));
  from.clear();
}

/// A state that becomes a named quantity takes its rate with it.
void drop_what_is_overruled(Statements& base, const Statements& variant) {
  std::set<std::string> quantities;
  std::set<Kind> kinds;
  for (const Statement& statement : variant) {
    if (statement.kind == Kind::definition) quantities.insert(statement.name.text);
    kinds.insert(statement.kind);
  }
  std::erase_if(base, [&](const Statement& statement) {
    return ((statement.kind == Kind::initial || statement.kind == Kind::inflow) &&
            kinds.contains(statement.kind)) ||
           (statement.kind == Kind::rate && quantities.contains(statement.name.text));
  });
}

Statements merge(Statements base, Statements variant);

void replace(Statement& old, Statement fresh) {
  if (fresh.unit.empty()) fresh.unit = old.unit;
  if (fresh.description.empty()) fresh.description = old.description;
  fresh.body = merge(std::move(old.body), std::move(fresh.body));
  old = std::move(fresh);
}

Statements merge(Statements base, Statements variant) {
  drop_what_is_overruled(base, variant);
  std::multimap<std::pair<Kind, std::string>, std::size_t> inherited;
  for (std::size_t at = 0; at != base.size(); ++at) inherited.emplace(key_of(base[at]), at);

  // A new stage goes before the next inherited stage that the variant names.
  std::vector<Statements> before(base.size());
  Statements new_stages;
  Statements added;
  for (Statement& statement : variant) {
    const auto key = key_of(statement);
    const auto found = inherited.lower_bound(key);
    const bool is_stage = statement.kind == Kind::stage;
    if (found == inherited.end() || found->first != key) {
      (is_stage ? new_stages : added).push_back(std::move(statement));
      continue;
    }
    if (is_stage) move_to_end(new_stages, before[found->second]);
    replace(base[found->second], std::move(statement));
    inherited.erase(found);
  }

  Statements merged;
  for (std::size_t at = 0; at != base.size(); ++at) {
    move_to_end(before[at], merged);
    merged.push_back(std::move(base[at]));
  }
  move_to_end(new_stages, merged);
  move_to_end(added, merged);
  return merged;
}

}  // namespace

Tree join_blocks(Tree tree) {
  Statements joined;
  std::map<Kind, std::size_t> first;
  for (Statement& declaration : tree.declarations) {
    const Kind kind = declaration.kind;
    if (kind == Kind::parameters || kind == Kind::environment || kind == Kind::output) {
      if (const auto [earlier, is_first] = first.try_emplace(kind, joined.size()); !is_first) {
        move_to_end(declaration.body, joined[earlier->second].body);
        continue;
      }
    }
    joined.push_back(std::move(declaration));
  }
  tree.declarations = std::move(joined);
  return tree;
}

Tree inherit(Tree base, Tree variant) {
  variant.declarations = merge(std::move(base.declarations), std::move(variant.declarations));
  variant.has_gaps = variant.has_gaps || base.has_gaps;
  variant.doubtful.merge(base.doubtful);
  return variant;
}

Tree inherit_all(std::vector<Tree> trees) {
  Tree all = join_blocks(std::move(trees.front()));
  for (Tree& variant : std::span(trees).subspan(1)) {
    all = inherit(std::move(all), join_blocks(std::move(variant)));
  }
  return all;
}

}  // namespace pspm::compiler::resolve
