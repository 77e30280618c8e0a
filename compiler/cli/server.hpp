#pragma once

#include <atomic>

namespace pspm::cli {

/// `pspm --serve`: runs commands for the Python and R packages, one after the other, and keeps
/// their models compiled. Requests and replies are lines of JSON, which docs/code.md describes.
/// It returns at the end of the input, or with `stop` once the command at hand has written its
/// files.
void serve(std::atomic<bool>& stop);

}  // namespace pspm::cli
