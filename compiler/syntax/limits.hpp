#pragma once

#include <cstddef>

/// The largest model that pspm takes. The limits bound the time and the stack that any input can
/// cost, and docs/language.md lists them.
namespace pspm::compiler::limits {

inline constexpr std::size_t file_bytes = std::size_t{1} << 20;
inline constexpr std::size_t tokens = 250'000;  ///< In one file.
inline constexpr int nesting = 200;             ///< Of brackets, blocks, signs, powers and `if`s.
inline constexpr std::size_t extended_files = 16;
inline constexpr int chain = 1500;     ///< Levels of formulas through definitions and calls.
inline constexpr int depth = 10'000;   ///< Operations that each need the one before.
inline constexpr int nodes = 200'000;  ///< Distinct operations, with functions written out.
inline constexpr std::size_t steps = 2'000'000;  ///< The same, with repeats counted.
/// Statements and parts of formulas, with every `for` written out.
inline constexpr std::size_t written_out = 500'000;
inline constexpr std::size_t errors = 50;  ///< Reported in one run; warnings likewise.

}  // namespace pspm::compiler::limits
