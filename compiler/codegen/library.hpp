#pragma once

#include <optional>
#include <string>

/// The functions that compiled code calls.
namespace pspm::compiler::codegen {

inline constexpr const char* read_data_symbol = "pspm_read_data";

/// The symbol of glibc's vector form of a function of <cmath>, if this machine has one.
std::optional<std::string> vector_function(const std::string& name, int width, int arguments);

/// The address behind a symbol that compiled code needs, or null.
void* find_function(const std::string& symbol);

}  // namespace pspm::compiler::codegen
