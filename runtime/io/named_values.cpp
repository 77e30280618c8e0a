#include "runtime/io/named_values.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <optional>
#include <sstream>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

using Line = Sheet::Row;

std::optional<std::size_t> column_called(const Line& line,
                                         std::initializer_list<std::string_view> words) {
  for (const auto word : words) {
    const auto found = std::ranges::find(line.cells, word, fold_case);
    if (found != line.cells.end()) return found - line.cells.begin();
  }
  return std::nullopt;
}

class Reader {
 public:
  Reader(const Sheet& sheet, std::span<const std::string> names) : sheet_(&sheet), names_(names) {}

  std::vector<NamedValue> read() && {
    const std::span lines(sheet_->rows);
    const auto first = std::ranges::find_if(lines, [&](const Line& line) {
      return line.cells.size() > 1 && known_names(line) > 0 &&
             std::ranges::any_of(line.cells, is_value);
    });
    if (first != lines.end()) {
      read_list(first - lines.begin());
    } else {
      read_across();
    }
    return values_;
  }

 private:
  [[nodiscard]] std::optional<std::size_t> find(const std::string& name) const {
    const auto exact = std::ranges::find(names_, canonical_name(name));
    if (exact != names_.end()) return exact - names_.begin();
    const std::string folded = fold_case(name);
    if (std::ranges::count(names_, folded, fold_case) != 1) return std::nullopt;
    return std::ranges::find(names_, folded, fold_case) - names_.begin();
  }

  [[nodiscard]] std::ptrdiff_t known_names(const Line& line) const {
    return std::ranges::count_if(line.cells,
                                 [&](const auto& cell) { return find(cell).has_value(); });
  }

  void take(const Line& line, const std::string& name, double value, const std::string& unit = "") {
    const auto index = find(name);
    if (name.empty()) throw InputError(sheet_->place(line) + ": this value has no name");
    if (!index) {
      throw InputError(fmt::format("{}: the model has no parameter '{:.80}'; {}",
                                   sheet_->place(line), name, suggest(name, names_)));
    }

    const auto earlier = std::ranges::find(values_, *index, &NamedValue::index);
    if (earlier == values_.end()) {
      values_.push_back({*index, value, unit});
    } else if (std::isnan(earlier->value)) {
      *earlier = {*index, value, unit};
    } else if (earlier->value != value && !std::isnan(value)) {
      throw InputError(fmt::format("{}: '{}' is given twice, as {} and {}", sheet_->place(line),
                                   name, earlier->value, value));
    }
  }

  /// `first` is the first line that holds a known name and a value.
  void read_list(std::size_t first) {
    const std::span lines(sheet_->rows);
    const auto& cells = lines[first].cells;
    std::size_t name_at =
        std::ranges::find_if(cells, [&](const auto& cell) { return find(cell).has_value(); }) -
        cells.begin();
    std::optional<std::size_t> value_at;
    std::optional<std::size_t> unit_at;
    // Without a header every line counts, so that a misspelt first name is not taken for a title.
    std::size_t start = 0;
    for (std::size_t at = 0; at < first; ++at) {
      const Line& line = lines[at];
      // pandas heads a Series with the number 0.
      const bool is_series = at == 0 && line.cells == std::vector<std::string>{"", "0"};
      if (line.cells.size() < 2 || (std::ranges::any_of(line.cells, is_value) && !is_series) ||
          known_names(line) > 0 || value_at) {
        continue;
      }
      start = at + 1;
      value_at = column_called(line, {"value", "values"});
      unit_at = column_called(line, {"unit", "units"});
      if (const auto named = column_called(line, {"symbol", "name", "parameter"});
          named && *named < cells.size() && find(cells[*named])) {
        name_at = *named;
      }
    }
    const bool has_header = start > 0;
    const std::size_t column = value_at ? *value_at : only_value(lines[first]);
    for (const Line& line : lines.subspan(start)) {
      const std::string name = name_at < line.cells.size() ? line.cells[name_at] : "";
      const bool has_value = std::ranges::any_of(line.cells, is_value);
      if (!has_value && !find(name)) continue;  // a title, a heading or a remark
      if (line.cells.size() >
              std::max(has_header ? lines[start - 1].cells.size() : 0, column + 1) &&
          is_value(line.cells[column + 1])) {
        only_value(line);
      }
      take(line, name, sheet_->number(line, column),
           unit_at && *unit_at < line.cells.size() ? line.cells[*unit_at] : "");
    }
  }

  std::size_t only_value(const Line& line) const {
    if (std::ranges::count_if(line.cells, is_value) > 1) {
      throw InputError(fmt::format(
          "{}: this row has several numbers; head the column to use 'value', or with decimal "
          "commas, separate cells by ';'",
          sheet_->place(line)));
    }
    return std::ranges::find_if(line.cells, is_value) - line.cells.begin();
  }

  void read_across() {
    const auto& lines = sheet_->rows;
    const auto header =
        std::ranges::find_if(lines, [&](const Line& line) { return known_names(line) > 0; });
    if (header == lines.end()) {
      for (const Line& line : lines) {
        if (line.cells.size() > 1 && is_value(line.cells[1]) && !is_value(line.cells[0])) {
          take(line, line.cells[0], 0);  // throws, with a suggestion
        }
      }
      throw InputError(sheet_->file + ": no row has the name of a parameter and its value");
    }
    if (lines.end() - header != 2 || header[1].cells.size() > header->cells.size()) {
      throw InputError(sheet_->place(*header) +
                       ": expected a number beside each name, or one row of numbers below them");
    }
    for (std::size_t at = 0; at < header->cells.size(); ++at) {
      if (!header->cells[at].empty())
        take(*header, header->cells[at], sheet_->number(header[1], at));
    }
  }

  const Sheet* sheet_;
  std::span<const std::string> names_;
  std::vector<NamedValue> values_;
};

using Json = nlohmann::json;

/// R puts each number in a list, pandas under its row's name, and pspm beside its unit.
std::string cell_of(const Json& json, int depth = 0) {
  if (json.contains("value") && depth == 0) return cell_of(json["value"], 1);
  if (json.is_structured())
    return json.size() == 1 && depth == 0 ? cell_of(json.front(), 1) : "several values";
  return json.is_string() ? json.get<std::string>() : json.dump();
}

Sheet json_sheet(const std::string& text, const std::string& file) {
  Sheet sheet{file, {}, {}};
  sheet.style.learn("0.5");
  const auto line_at = [&](std::size_t byte) {
    return 1 + static_cast<int>(std::ranges::count(std::string_view(text).substr(0, byte), '\n'));
  };
  const auto add = [&](const std::string& name, const Json& value) {
    sheet.rows.push_back({line_at(text.find('"' + name + '"')), {name, cell_of(value)}});
  };
  const auto add_record = [&](const Json& record) {
    if (!record.is_object())
      throw InputError(file + R"(: the values have no names; write {"name": value, ...})");
    for (const char* key : {"name", "parameter"}) {
      if (!record.contains(key) || !record.contains("value")) continue;
      add(cell_of(record[key]), record["value"]);
      return;
    }
    for (const auto& item : record.items()) add(item.key(), item.value());
  };
  try {
    const Json json = Json::parse(text);
    const Json& records = json.contains("format") && json.contains("rows") ? json["rows"] : json;
    if (records.is_array()) {
      for (const Json& record : records) add_record(record);
    } else {
      add_record(records);
    }
  } catch (const Json::parse_error& error) {
    throw InputError(fmt::format("{}:{}: this is not valid JSON, or it is cut short", file,
                                 line_at(error.byte - 1)));
  } catch (const Json::exception&) {
    throw InputError(file + ": a number is too large");
  }
  return sheet;
}

/// With `name=value` for each `name: value  # comment`; nothing if any line has another form.
std::optional<std::string> from_yaml(const std::string& text) {
  std::string plain;
  std::istringstream lines(text);
  for (std::string whole; std::getline(lines, whole); plain += '\n') {
    const std::string_view line = trim(std::string_view(whole).substr(0, whole.find('#')));
    if (line.empty() || line == "---" || line == "...") continue;
    const std::size_t colon = line.find(": ");
    if (colon == std::string::npos || line.find_first_of(",;=\t") < colon) return std::nullopt;
    plain += fmt::format("{}={}", line.substr(0, colon), line.substr(colon + 2));
  }
  return plain;
}

}  // namespace

Sheet parameter_sheet(const std::string& text, const std::string& file) {
  const std::string_view start = trim(text);
  if (start.starts_with('{') || (start.starts_with('[') && start.ends_with(']')))
    return json_sheet(text, file);
  return split_sheet(from_yaml(text).value_or(text), file);
}

std::vector<NamedValue> read_named_values(const Sheet& sheet, std::span<const std::string> names) {
  return Reader(sheet, names).read();
}

}  // namespace pspm::inline io
