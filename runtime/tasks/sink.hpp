#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/io/table_writer.hpp"

namespace pspm::tasks {

/// Where a command's results go, other than files. Messages and progress come from any thread.
class Sink {
 public:
  virtual ~Sink() = default;

  /// Takes the rows, unless `-o` names a file.
  virtual std::unique_ptr<TableWriter> table(const std::vector<Heading>& headings) = 0;
  /// A result that is no table, such as that of `check`.
  virtual void print(const std::string& /*text*/) {}

  /// A sentence without capital or full stop.
  virtual void note(const std::string& /*text*/) {}
  virtual void warn(const std::string& /*text*/) {}
  /// Whole lines: the compiler's warnings, or the report of `--verify`.
  virtual void report(const std::string& /*lines*/) {}
  /// A negative `fraction` is not known.
  virtual void progress(double /*fraction*/, const std::string& /*text*/) {}

  /// If so when the command ends, it writes no file.
  [[nodiscard]] virtual bool is_outdated() const { return false; }
  /// If so, a stop means that the terminal is gone, and not that the work is unwanted.
  [[nodiscard]] virtual bool is_unattended() const { return false; }
};

}  // namespace pspm::tasks
