#pragma once

#include <memory>

#include "runtime/io/table_writer.hpp"

namespace pspm::tasks {

/// Rows on their way out. They stay in memory only for `--plot` and `--verify`.
class ResultTable {
 public:
  ResultTable(std::vector<Heading> headings, std::unique_ptr<TableWriter> writer, bool keep);

  /// One cell for each heading. For one thread at a time.
  void add(Row row);

  [[nodiscard]] std::size_t size() const { return size_; }
  /// The headings, and with `--plot` or `--verify` the rows so far.
  [[nodiscard]] const Table& kept() const { return table_; }

  void finish(const Provenance& provenance);

 private:
  Table table_;
  std::unique_ptr<TableWriter> writer_;
  bool keep_;
  std::size_t size_ = 0;
};

}  // namespace pspm::tasks
