#include "compiler/cli/result_table.hpp"

#include <stdexcept>
#include <utility>

#include "runtime/io/table_writer.hpp"

namespace pspm::cli {

ResultTable::ResultTable(std::vector<Heading> headings, std::unique_ptr<TableWriter> writer,
                         bool keep)
    : table_{std::move(headings), {}}, writer_(std::move(writer)), keep_(keep) {}

ResultTable::~ResultTable() = default;

void ResultTable::add(Row row) {
  if (row.size() != table_.headings.size()) {
    throw std::logic_error("a row of the result does not match its headings");
  }
  writer_->write(row);
  ++size_;
  if (keep_) table_.rows.push_back(std::move(row));
}

void ResultTable::finish(const Provenance& provenance) { writer_->finish(provenance); }

}  // namespace pspm::cli
