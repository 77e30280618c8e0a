#pragma once

#include <map>
#include <string>
#include <string_view>

#include "runtime/plot/figure.hpp"

/// A picture as data, to be drawn later with others.
namespace pspm::plot {

struct SavedFigure {
  Figure figure;
  std::map<std::string, double> set_values{};  ///< By the user, for the run that it shows.
  bool is_complete = true;
};

std::string to_json(const SavedFigure& saved);

/// Throws `InputError`, which calls the text `file`.
SavedFigure figure_from_json(std::string_view text, const std::string& file);

}  // namespace pspm::plot
