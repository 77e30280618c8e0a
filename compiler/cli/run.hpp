#pragma once

#include <string>
#include <vector>

namespace pspm::cli {

/// Carries out a command line, and gives the exit status: 0 done, 1 a fault in a file, 2 a wrong
/// command line, 3 a computation that failed.
int run(const std::vector<std::string>& arguments);

}  // namespace pspm::cli
