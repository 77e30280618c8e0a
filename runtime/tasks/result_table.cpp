#include "runtime/tasks/result_table.hpp"

#include <stdexcept>
#include <utility>

namespace pspm::tasks {

ResultTable::ResultTable(std::vector<Heading> headings, std::unique_ptr<TableWriter> writer,
                         bool keep)
    : table_{std::move(headings), {}}, writer_(std::move(writer)), keep_(keep) {}

void ResultTable::add(Row row) {
  if (row.size() != table_.headings.size()) {
    throw std::logic_error("a row of the result does not match its headings");
  }
  writer_->write(row);
  ++size_;
  if (keep_) table_.rows.push_back(std::move(row));
}

void ResultTable::finish(const Provenance& provenance) { writer_->finish(provenance); }

}  // namespace pspm::tasks
