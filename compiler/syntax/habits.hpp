#pragma once

#include "compiler/syntax/faults.hpp"

namespace pspm::compiler::inline syntax {

/// Reports a fault that comes from writing as R, Python, MATLAB or a paper does, with what pspm
/// wants instead. False if it is none of those.
bool explain_habit(const Fault& fault, const Tokens& tokens, Diagnostics& diagnostics);

}  // namespace pspm::compiler::inline syntax
