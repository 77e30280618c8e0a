#include "compiler/resolve/symbols.hpp"

namespace pspm::compiler::resolve {

const Symbol* Block::find(const std::string& name) const {
  const auto found = names.find(name);
  return found == names.end() ? nullptr : found->second;
}

const Symbol* Block::look_up(const std::string& name, const Symbol* hidden) const {
  for (const Block* block = this; block != nullptr; block = block->outer) {
    if (const Symbol* symbol = block->find(name); symbol != nullptr && symbol != hidden) {
      return symbol;
    }
  }
  return nullptr;
}

std::vector<std::string> Block::state_names() const {
  std::vector<std::string> result;
  result.reserve(states.size());
  for (const Symbol* state : states) result.emplace_back(state == nullptr ? "age" : state->name);
  return result;
}

const std::vector<std::string>& special_names(Block::Kind kind) {
  static const std::vector<std::string> none;
  static const std::map<Block::Kind, std::vector<std::string>> names{
      {Block::Kind::population, {"mortality", "fecundity", "cutoff"}},
      {Block::Kind::event, {"offspring", "survival"}},
      {Block::Kind::newborn, {"share"}}};
  const auto found = names.find(kind);
  return found == names.end() ? none : found->second;
}

}  // namespace pspm::compiler::resolve
