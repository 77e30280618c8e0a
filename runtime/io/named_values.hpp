#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/io/sheet.hpp"

namespace pspm::inline io {

struct NamedValue {
  std::size_t index = 0;  ///< Among the names that were asked for.
  double value = 0;
  std::string unit{};  ///< From a column called `unit`, if there is one.
};

/// Reads a list of names and values, with or without a header, or a row of names above one row of
/// values. A name may be in another letter case if that leaves no doubt; one without a value gets
/// NaN. Throws `InputError` for an unknown name, or one with two values.
std::vector<NamedValue> read_named_values(const Sheet& sheet, std::span<const std::string> names);

/// Cuts the text of a parameter file into cells. Besides tables it takes lines of `name: value`,
/// and JSON as R and Python write a list, a dictionary or a data frame. Throws `InputError`.
Sheet parameter_sheet(const std::string& text, const std::string& file);

}  // namespace pspm::inline io
