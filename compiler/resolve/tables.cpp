#include "compiler/resolve/tables.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "runtime/io/dates.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::resolve {
namespace {

/// With the time of day, unless it is midnight.
std::string date_of(double days) {
  using namespace std::chrono;
  const sys_seconds moment{seconds(std::llround(days * 86400))};
  const sys_days day = floor<std::chrono::days>(moment);
  const year_month_day date(day);
  const hh_mm_ss time(moment - day);
  std::string text =
      fmt::format("{}-{:02}-{:02}", static_cast<int>(date.year()),
                  static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (moment == day) return text;
  return fmt::format("{} {:02}:{:02}:{:02}", text, time.hours().count(), time.minutes().count(),
                     time.seconds().count());
}

}  // namespace

std::filesystem::path path_of(const Word& quoted, const Sources& sources) {
  const auto folder = std::filesystem::path(sources.name(quoted.span.source)).parent_path();
  // The shorter spelling reads better in messages, but past a link it may be another file.
  std::error_code unknown;
  const auto normal = (folder / quoted.text).lexically_normal();
  return equivalent(normal, folder / quoted.text, unknown) ? normal : folder / quoted.text;
}

Tables::Tables(const Tree& tree, std::vector<std::filesystem::path>& files,
               Diagnostics& diagnostics)
    : diagnostics_(&diagnostics) {
  std::vector<Calendar> calendars;
  for (const Statement& table : tree.declarations) {
    if (table.kind != Statement::Kind::table) continue;
    files.push_back(path_of(table.path, diagnostics.sources()));
    try {
      const DataTable& data =
          tables_.emplace(table.name.text, DataTable::read(files.back())).first->second;
      if (const auto calendar = calendar_of(table, data)) {
        first_days_[table.name.text] = calendar->earliest - calendar->origin;
        calendars.push_back(*calendar);
      }
    } catch (const InputError& error) {
      diagnostics.error(table.path.span, say::unreadable, error.what());
    }
  }
  compare_origins(calendars);
}

std::optional<Tables::Calendar> Tables::calendar_of(const Statement& table, const DataTable& data) {
  std::vector<double> days;
  try {
    days = data.dates(data.argument_column()).value_or(days);
  } catch (const InputError&) {
    return std::nullopt;  // It is reported where a column is read.
  }
  std::erase_if(days, [](double day) { return std::isnan(day); });
  if (days.empty()) {
    if (table.origin) diagnostics_->error(table.origin->span, say::table_without_dates);
    return std::nullopt;
  }
  const double earliest = std::ranges::min(days);
  if (!table.origin) return Calendar{&table, earliest, earliest};
  const auto [day_first, month_first] = read_date(table.origin->text);
  if (day_first ? month_first.value_or(*day_first) == *day_first : month_first.has_value())
    return Calendar{&table, earliest, day_first ? *day_first : *month_first};
  diagnostics_->error(table.origin->span, say::not_a_date);
  return std::nullopt;
}

/// Tables that all say where they count from may differ on purpose.
void Tables::compare_origins(const std::vector<Calendar>& calendars) {
  const auto model = std::ranges::max_element(calendars, {}, [](const Calendar& each) {
    return std::pair{each.table->origin.has_value(), each.origin};
  });
  for (const auto& [table, earliest, origin] : calendars) {
    if (table->origin || origin == model->origin) continue;
    diagnostics_->warning(table->path.span, say::origins_differ, table->name.text, date_of(origin),
                          model->table->name.text, date_of(model->origin), table->path.text);
  }
}

std::optional<int> Tables::find(const std::string& table, const Word& column) {
  const std::string name = table + "." + column.text;
  const auto [known, is_new] = numbers_.try_emplace(name);
  if (!is_new || !tables_.contains(table)) return known->second;
  try {
    columns_.push_back(tables_.at(table).data_column(column.text));
    columns_.back().name = name;
    if (first_days_.contains(table)) {
      for (double& day : columns_.back().x) day += first_days_.at(table);
    }
    known->second = static_cast<int>(columns_.size()) - 1;
  } catch (const InputError& error) {
    diagnostics_->error(column.span, say::unreadable, error.what());
  }
  return known->second;
}

double Tables::read(int column, double x) const {
  return read_data(columns_.data(), column, static_cast<int>(TableReading::value), x);
}

}  // namespace pspm::compiler::resolve
