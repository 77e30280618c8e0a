#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

/// Comparing names as people type them.
namespace pspm::inline io {

/// Without the white space, no-break spaces included, at either end.
std::string_view trim(std::string_view text);

/// In lower case, in any script.
std::string fold_case(std::string_view text);

/// With the micro sign as the Greek mu, as the model language reads it.
std::string canonical_name(std::string_view name);

/// The candidate that `name` is most likely a misspelling of, if any is close.
std::optional<std::string> closest_name(std::string_view name,
                                        std::span<const std::string> candidates);

/// `did you mean 'delta'?` if a candidate is close, else `there are: a, b, c`.
std::string suggest(std::string_view name, std::span<const std::string> candidates);

}  // namespace pspm::inline io
