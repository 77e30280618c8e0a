#include "runtime/steady/members.hpp"

#include <utility>

namespace pspm::inline steady {

std::vector<Member> members_of(const Description& description) {
  std::vector<Member> members;
  for (int i = 0; std::cmp_less(i, description.populations.size()); ++i) {
    members.push_back({Member::Kind::population, i});
  }
  for (int i = 0; std::cmp_less(i, description.environment.size()); ++i) {
    if (description.environment[i].stays_zero) members.push_back({Member::Kind::variable, i});
  }
  return members;
}

std::vector<Member> present_members(const SteadyState& state) {
  auto members = members_of(state.model()->description());
  std::erase_if(members, [&](Member member) { return !state.coordinate_of(member); });
  return members;
}

std::vector<Member> absent_members(const SteadyState& state) {
  auto members = members_of(state.model()->description());
  std::erase_if(members, [&](Member member) { return state.coordinate_of(member).has_value(); });
  return members;
}

const std::string& name_of(Member member, const Description& description) {
  return member.kind == Member::Kind::population
             ? description.populations[member.index].label.name
             : description.environment[member.index].initial.label.name;
}

std::string describe_members(const SteadyState& state) {
  const auto members = present_members(state);
  std::string text = members.empty() ? "with nobody" : "with ";
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (i > 0) text += i + 1 == members.size() ? " and " : ", ";
    text += name_of(members[i], state.model()->description());
  }
  return text;
}

SteadyStatePtr as_steady(const SolutionPtr& solution) {
  return std::dynamic_pointer_cast<const SteadyState>(solution);
}

}  // namespace pspm::inline steady
