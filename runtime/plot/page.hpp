#pragma once

#include <string>
#include <vector>

#include "runtime/io/table_writer.hpp"

namespace pspm::plot {

struct Page {
  struct Source {
    std::string name;
    std::string text;
  };
  Provenance provenance;
  std::string svg;  ///< Empty if there is no picture.
  const Table* table = nullptr;
  std::vector<Source> sources;
  bool reloads = false;
};

/// One self-contained HTML file, with the picture, the command, the parameters, the result if it
/// is short, and the model's text.
std::string html_page(const Page& page);

/// The words as they would be typed into a shell.
std::string shell_line(const std::vector<std::string>& words);

}  // namespace pspm::plot
