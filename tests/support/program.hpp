#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "runtime/io/process.hpp"
#include "runtime/io/table.hpp"
#include "tests/support/folder.hpp"

namespace pspm::test {

struct Run {
  int status = 0;
  std::string output;
  std::string errors;

  /// The output, read as CSV.
  [[nodiscard]] Table table() const;
};

/// A folder with a copy of `models/`, in which the built program runs.
///
///     const Workspace here;
///     const auto t = here.run("simulate daphnia.pspm --until 1").table().numbers("t");
class Workspace : public Folder {
 public:
  Workspace();

  /// The arguments are split at spaces, but for those within '...'.
  [[nodiscard]] Run run(const std::string& arguments) const;
  [[nodiscard]] std::unique_ptr<Process> start(const std::string& arguments) const;
  /// Any other program.
  [[nodiscard]] Run run_other(const std::vector<std::string>& command) const;
};

std::string program_path();

/// Of CSV as pspm writes it.
Table parse_csv(const std::string& text);

/// Whether the condition comes to hold within a time that only a hang would use up.
bool eventually(const std::function<bool()>& condition);

}  // namespace pspm::test
