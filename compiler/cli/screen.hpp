#pragma once

#include <deque>
#include <map>

#include "runtime/io/table.hpp"

namespace pspm::cli {

/// What a terminal shows of a result: as many of its first and last rows as fit, and in words what
/// was found. It keeps only those, however long the result is.
class Screen {
 public:
  /// The `varied` columns after `point` say where a special point lies.
  Screen(std::vector<Heading> headings, std::size_t varied)
      : first_{std::move(headings), {}}, varied_(varied) {}

  void add(const Row& row);
  [[nodiscard]] std::size_t size() const { return count_; }
  /// Longer than `height` only for a short table, which is never cut.
  [[nodiscard]] std::string text(std::size_t width, std::size_t height) const;

 private:
  [[nodiscard]] std::string findings(std::size_t width, std::size_t most_lines) const;
  [[nodiscard]] std::string rows(std::size_t shown, std::size_t width, bool narrows) const;

  Table first_;
  std::deque<Row> last_;
  std::size_t count_ = 0;
  std::size_t varied_;
  /// Each special point, and the branches that meet there.
  std::vector<std::pair<std::string, std::vector<std::string>>> points_;
  std::map<std::string, std::size_t> attractors_;
};

}  // namespace pspm::cli
