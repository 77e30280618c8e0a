#include "compiler/cli/command.hpp"

namespace pspm::cli {

std::vector<RegisteredCommand>& registered_commands() {
  static std::vector<RegisteredCommand> commands;
  return commands;
}

}  // namespace pspm::cli
