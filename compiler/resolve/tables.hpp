#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <vector>

#include "compiler/syntax/diagnostics.hpp"
#include "compiler/syntax/tree.hpp"
#include "runtime/io/data_table.hpp"

namespace pspm::compiler::resolve {

/// The file that a quoted name in a model means: it is relative to the file in which it stands.
std::filesystem::path path_of(const Word& quoted, const Sources& sources);

/// The measured data of a model.
class Tables {
 public:
  /// Reads the file of every `table`, and adds its path to `files`.
  Tables(const Tree& tree, std::vector<std::filesystem::path>& files, Diagnostics& diagnostics);

  /// The number of a column among `columns()`, or nothing after an error.
  std::optional<int> find(const std::string& table, const Word& column);
  [[nodiscard]] const std::vector<DataColumn>& columns() const { return columns_; }
  /// NaN outside the table.
  [[nodiscard]] double read(int column, double x) const;

 private:
  /// Days since 1970.
  struct Calendar {
    const Statement* table;
    double earliest;
    double origin;
  };

  std::optional<Calendar> calendar_of(const Statement& table, const DataTable& data);
  void compare_origins(const std::vector<Calendar>& calendars);

  Diagnostics* diagnostics_;
  std::map<std::string, DataTable> tables_;
  std::map<std::string, double> first_days_;  ///< What the earliest date counts as.
  std::map<std::string, std::optional<int>> numbers_;
  std::vector<DataColumn> columns_;
};

}  // namespace pspm::compiler::resolve
