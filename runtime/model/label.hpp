#pragma once

#include <string>
#include <vector>

namespace pspm {

/// Where something stands in a model file. Lines and columns count from 1.
struct Place {
  std::string file;
  int line = 0;
  int column = 0;

  /// `file:line:column`
  [[nodiscard]] std::string text() const {
    return file + ":" + std::to_string(line) + ":" + std::to_string(column);
  }
};

/// What the modeller wrote about one definition.
struct Label {
  std::string name;
  std::string unit;
  std::string description;
  Place place;
};

/// One column of a `table`, against the first. `x` rises strictly, and gaps are left out.
struct DataColumn {
  std::string name;  ///< `lake.temperature`
  std::string file;
  std::vector<double> x;
  std::vector<double> y;
};

}  // namespace pspm
