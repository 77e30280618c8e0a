#pragma once

#include <string>
#include <vector>

#include "runtime/steady/steady_state.hpp"

namespace pspm::inline steady {

/// The populations, then the states of the environment that stay zero.
std::vector<Member> members_of(const Description& description);

std::vector<Member> present_members(const SteadyState& state);
std::vector<Member> absent_members(const SteadyState& state);

const std::string& name_of(Member member, const Description& description);

/// For messages: `with fish and P`, or `with nobody`.
std::string describe_members(const SteadyState& state);

/// The steady state behind a solution that continuation derived from one.
SteadyStatePtr as_steady(const SolutionPtr& solution);

}  // namespace pspm::inline steady
