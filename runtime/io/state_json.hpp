#pragma once

#include <string>
#include <string_view>

#include "runtime/io/saved_state.hpp"

namespace pspm::inline io {

/// The text of a saved state.
std::string state_to_json(const State& state, const StateSetting& setting);

/// Throws `InputError`, which calls the text `file`.
LoadedState state_from_json(std::string_view text, const std::string& file,
                            const StateSetting& setting);

}  // namespace pspm::inline io
