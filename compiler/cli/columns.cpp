#include "compiler/cli/columns.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace pspm::cli {
namespace {

/// Cells do not tell a count from a measure, and empty ones tell nothing.
std::string type_by_name(const Heading& heading) {
  static const std::set<std::string> integers{"branch", "equilibrium", "phase", "df"};
  static const std::set<std::string> logicals{"stable", "settled", "identified"};
  static const std::set<std::string> texts{"point",   "kind",       "attractor", "direction",
                                           "outcome", "population", "stage",     "name"};
  if (heading.is_from_model) return "number";
  if (integers.contains(heading.name)) return "integer";
  if (logicals.contains(heading.name)) return "logical";
  return texts.contains(heading.name) ? "text" : "number";
}

std::string type_of(const Table& table, std::size_t column) {
  const auto any = [&](const auto& test) {
    return std::ranges::any_of(table.rows, [&](const Row& row) { return test(row[column]); });
  };
  if (any([](const Cell& cell) { return cell.is_text(); })) return "text";
  if (any([](const Cell& cell) { return cell.truth().has_value(); })) return "logical";
  std::string type = type_by_name(table.headings[column]);
  const auto belies = [&](const Cell& cell) {
    return !cell.is_empty() && (type != "integer" || std::fmod(cell.number(), 1) != 0);
  };
  return any(belies) ? "number" : type;
}

Json value_of(const Cell& cell, bool is_text) {
  if (cell.is_empty()) return nullptr;
  if (is_text || std::isinf(cell.number())) return cell.text();
  if (const auto truth = cell.truth()) return *truth;
  return cell.number();
}

}  // namespace

Json columns_of(const Table& table) {
  Json columns = Json::array();
  for (std::size_t column = 0; column < table.headings.size(); ++column) {
    const Heading& heading = table.headings[column];
    const std::string type = type_of(table, column);
    Json values = Json::array();
    for (const Row& row : table.rows) values.push_back(value_of(row[column], type == "text"));
    columns.push_back({{"name", heading.name},
                       {"unit", heading.unit},
                       {"description", heading.description},
                       {"type", type},
                       {"values", std::move(values)}});
  }
  return columns;
}

}  // namespace pspm::cli
