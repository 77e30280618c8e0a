#pragma once

namespace pspm {

/// Throws `std::logic_error`, which no solver takes for a failed trial.
[[noreturn]] void break_invariant(const char* condition, const char* file, int line);

}  // namespace pspm

/// States what only a fault in pspm, and no input, can make false. It is checked in every build,
/// since a stop is better than a wrong number; so it must cost little beside the work around it.
#define PSPM_ASSERT(condition) \
  ((condition) ? void(0) : ::pspm::break_invariant(#condition, __FILE_NAME__, __LINE__))
