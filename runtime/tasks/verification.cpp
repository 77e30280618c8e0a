#include "runtime/tasks/verification.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace pspm::tasks {

void Verification::compare(const std::string& column, const Cell& first, const Cell& finer,
                           double scale) {
  auto found = std::ranges::find(movements_, column, &Movement::column);
  if (found == movements_.end()) found = movements_.insert(found, {column});
  const double a = first.number();
  const double b = finer.number();
  if (std::isfinite(a) && std::isfinite(b)) {
    found->numeric = true;
    found->change = std::max(found->change, std::abs(a - b));
    found->scale = std::max({found->scale, scale, std::abs(a), std::abs(b)});
  } else if (first != finer) {
    ++found->mismatches;
  }
}

void Verification::compare(std::span<const Heading> headings, const Row& first, const Row& finer) {
  for (std::size_t i = 0; i < std::min({headings.size(), first.size(), finer.size()}); ++i) {
    compare(headings[i].name, first[i], finer[i]);
  }
}

std::string Verification::report() const {
  if (movements_.empty()) return "";
  std::size_t width = 0;
  for (const auto& moved : movements_) width = std::max(width, moved.column.size());
  std::string text =
      "verify: how far each column moved on a finer discretisation, relative to its largest "
      "value\n";
  for (const auto& moved : movements_) {
    const std::string amount = moved.mismatches > 0
                                   ? fmt::format("differs in {} of its rows", moved.mismatches)
                               : moved.change > 0 ? fmt::format("{:.1e}", moved.relative())
                               : moved.numeric    ? "0"
                                                  : "the same";
    text += fmt::format("  {:<{}}  {}\n", moved.column, width, amount);
  }
  return text;
}

std::optional<std::string> Verification::warning(double tolerance) const {
  std::vector<std::string> columns;
  for (const auto& moved : movements_) {
    if (moved.mismatches > 0 || moved.relative() > tolerance) columns.push_back(moved.column);
  }
  if (columns.empty()) return std::nullopt;
  return fmt::format("{} moved by more than --tol {:g}", fmt::join(columns, ", "), tolerance);
}

}  // namespace pspm::tasks
