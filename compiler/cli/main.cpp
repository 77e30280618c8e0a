#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

#include "compiler/cli/run.hpp"

int main(int count, char** words) {
  const int status = pspm::cli::run(std::vector<std::string>(words + 1, words + count));
  // Every file is complete by now, and LLVM's destructors would only take time.
  std::fflush(nullptr);
  std::_Exit(status);
}
