#include "compiler/cli/screen.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "runtime/io/aligned_table.hpp"

namespace pspm::cli {
namespace {

constexpr std::size_t rows_kept = 200;

std::string in_words(const std::string& point) {
  static const std::map<std::string, std::string> words{
      {"fold", "a fold (saddle-node)"},
      {"branch", "a branch point (transcritical)"},
      {"hopf", "a Hopf point"},
      {"flip", "a flip (period doubling)"},
      {"torus", "a torus point (Neimark-Sacker)"},
      {"mark", "a mark"},
      {"end", "an end"}};
  const auto found = words.find(point);
  return found == words.end() ? "a point '" + point + "'" : found->second;
}

std::size_t lines_in(const std::string& text) { return std::ranges::count(text, '\n'); }

/// Leaves out columns from the right until it fits, but none with words or truth values.
void narrow(Table& table, std::size_t width, std::size_t cut) {
  const auto is_too_wide = [&] {
    const std::string text = aligned_table(table, std::string::npos, cut);
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) {
      if (text_width(line) > width) return true;
    }
    return false;
  };
  for (auto column = std::ssize(table.headings) - 1; column > 0 && is_too_wide(); --column) {
    if (std::ranges::any_of(table.rows, [&](const Row& row) {
          return row[column].is_text() || row[column].truth();
        }))
      continue;
    table.headings.erase(table.headings.begin() + column);
    for (Row& row : table.rows) row.erase(row.begin() + column);
  }
}

}  // namespace

void Screen::add(const Row& row) {
  ++count_;
  if (first_.rows.size() < rows_kept) first_.rows.push_back(row);
  last_.push_back(row);
  if (last_.size() > rows_kept) last_.pop_front();
  if (const auto column = first_.find("attractor"); column && row[*column].is_text())
    ++attractors_[row[*column].text()];
  const auto point = first_.find("point");
  if (varied_ == 0 || !point || row[*point].is_empty()) return;
  std::vector<std::string> places;
  for (std::size_t at = *point + 1; at <= *point + varied_; ++at)
    places.push_back(first_.headings[at].name + " = " + rounded(row[at]));
  const std::string text =
      fmt::format("{} at {}", in_words(row[*point].text()), fmt::join(places, ", "));
  auto known = std::ranges::find(points_, text, [](const auto& one) { return one.first; });
  if (known == points_.end()) known = points_.insert(known, {text, {}});
  if (std::ranges::count(known->second, rounded(row[0])) == 0)
    known->second.push_back(rounded(row[0]));
}

std::string Screen::findings(std::size_t width, std::size_t most_lines) const {
  std::vector<std::string> lines;
  lines.reserve(points_.size() + 1);
  for (const auto& [text, branches] : points_) {
    const bool is_one = branches.size() == 1;
    lines.push_back(fmt::format("{} {} {} {}.", is_one ? "Branch" : "Branches",
                                fmt::join(branches, " and "), is_one ? "has" : "have", text));
  }
  if (lines.size() > most_lines) {
    lines.resize(most_lines);
    lines.back() =
        fmt::format("There are {} more special points.", points_.size() + 1 - most_lines);
  }
  if (varied_ != 0 && lines.empty()) lines.emplace_back("There are no special points.");
  std::vector<std::string> counts;
  counts.reserve(attractors_.size());
  for (const auto& [name, count] : attractors_) counts.push_back(fmt::format("{} {}", count, name));
  if (!counts.empty())
    lines.push_back(fmt::format("Attractors of the {} runs: {}.", count_, fmt::join(counts, ", ")));
  std::string text;
  for (const std::string& line : lines) text += wrapped(printable(line), 0, width) + "\n";
  return text.empty() ? "" : "\n" + text;
}

std::string Screen::rows(std::size_t shown, std::size_t width, bool narrows) const {
  const auto late = static_cast<std::ptrdiff_t>(shown / 2);
  Table table{
      first_.headings,
      {first_.rows.begin(), first_.rows.begin() + (static_cast<std::ptrdiff_t>(shown) - late)}};
  table.rows.insert(table.rows.end(), last_.end() - late, last_.end());
  const std::size_t cut = shown == count_ ? count_ : shown - late;
  if (narrows) narrow(table, width, cut);
  std::vector<std::string> parts;
  if (shown < count_) parts.push_back(fmt::format("{} of {} rows", shown, count_));
  if (table.headings.size() < first_.headings.size())
    parts.push_back(fmt::format("{} of {} columns", table.headings.size(), first_.headings.size()));
  return aligned_table(table, width, cut) +
         (parts.empty()
              ? ""
              : fmt::format("This shows {}; --all shows the rest.\n", fmt::join(parts, " and ")));
}

std::string Screen::text(std::size_t width, std::size_t height) const {
  constexpr std::size_t short_table = 12;
  constexpr std::size_t fewest_rows = 4;
  const std::string found = findings(width, std::max<std::size_t>(height / 2, 2));
  if (count_ <= short_table) return aligned_table(first_, width) + found;
  for (const bool narrows : {false, true}) {
    for (std::size_t shown = std::min({count_, rows_kept, height}); shown >= fewest_rows; --shown) {
      std::string text = rows(shown, width, narrows) + found;
      if (lines_in(text) <= height) return text;
    }
  }
  return rows(fewest_rows, width, true) + found;
}

}  // namespace pspm::cli
