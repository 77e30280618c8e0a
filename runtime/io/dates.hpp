#pragma once

#include <optional>
#include <string_view>

namespace pspm::inline io {

/// Days since 1970, with the time of day as a fraction. Only a date such as `01/02/2024` has two
/// different readings; text that is no date has none.
struct DateReadings {
  std::optional<double> day_first;
  std::optional<double> month_first;
};

/// Reads `2024-03-21`, `21.3.24`, `3/21/2024`, `21-Mar-2024`, `March 21st, 2024` and the like, with
/// a time such as `T14:30:00+01:00` or ` 2:30 PM` if there is one.
DateReadings read_date(std::string_view cell);

}  // namespace pspm::inline io
