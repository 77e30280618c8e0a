#pragma once

#include <optional>

/// All that is particular to x86-64 is in processor.cpp. It also defines `host_width`, and ends a
/// program at its start, with a message, if it was built for a newer processor.
namespace pspm::compiler::codegen {

/// What stands for the instruction set in the names of glibc's vector functions of this width.
/// Nothing on a processor for which pspm does without them.
std::optional<char> vector_abi_letter(int width);

}  // namespace pspm::compiler::codegen
