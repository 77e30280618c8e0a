#pragma once

#include <optional>
#include <string_view>

#include "compiler/graph/equations.hpp"

/// Each gives any bytes to one reader, and says whether it took them. A refusal must be an
/// `InputError` that names the file; anything else, and any result that breaks the reader's
/// promises, is thrown on.
namespace pspm::fuzz {

std::optional<compiler::Equations> read_model(std::string_view bytes);
bool read_table(std::string_view bytes);
bool read_state(std::string_view bytes);

}  // namespace pspm::fuzz
