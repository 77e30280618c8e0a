#include "runtime/io/cohort_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

/// The position of a name: as written, or else in another letter case.
int find_name(const std::string& text, const std::vector<std::string>& names, std::string_view what,
              const std::string& place) {
  auto found = std::ranges::find(names, canonical_name(text));
  if (found == names.end()) found = std::ranges::find(names, fold_case(text), fold_case);
  if (found != names.end()) return static_cast<int>(found - names.begin());
  throw InputError(
      fmt::format("{}: the model has no {} '{}'; {}", place, what, text, suggest(text, names)));
}

class CohortReader {
 public:
  CohortReader(const DataTable& table, const StateSetting& setting)
      : table_(table), setting_(setting) {
    for (const Population& population : setting.description->populations) {
      populations_.push_back(population.label.name);
      for (const auto& state : population.states) states_.push_back(state.label.name);
    }
  }

  LoadedState read() {
    if (populations_.empty()) {
      throw InputError(
          fmt::format("{}: the model has no population for these cohorts", table_.file()));
    }
    result_.state.environment = setting_.initial_environment;
    result_.state.populations.resize(populations_.size());
    const int density = table_.column("density");
    const auto whose =
        populations_.size() > 1 ? table_.column("population") : table_.find_column("population");
    for (const std::size_t row : chosen_rows()) {
      const int index =
          whose ? find_name(table_.text(row, *whose), populations_, "population", table_.place(row))
                : 0;
      result_.state.populations[index].cohorts.push_back(
          cohort(row, density, setting_.description->populations[index]));
    }
    for (std::size_t index = 0; index != populations_.size(); ++index) {
      auto& cohorts = result_.state.populations[index].cohorts;
      std::ranges::stable_sort(cohorts, std::greater(),
                               [](const Cohort& one) { return one.states[0]; });
      if (!cohorts.empty()) continue;
      result_.notes.push_back(fmt::format("{} has no cohort of {}, which is therefore absent",
                                          table_.file(), populations_[index]));
    }
    return std::move(result_);
  }

 private:
  /// A column with a meaning of its own, unless the model has a state of that name.
  std::optional<int> own_column(const std::string& name) {
    const auto [entry, is_new] = own_columns_.try_emplace(name);
    if (is_new && std::ranges::find(states_, name, fold_case) == states_.end()) {
      entry->second = table_.find_column(name);
    }
    return entry->second;
  }

  std::optional<int> state_column(const std::string& name) {
    const auto [entry, is_new] = state_columns_.try_emplace(name);
    if (is_new) entry->second = table_.find_column(name);
    return entry->second;
  }

  const std::vector<double>& numbers(int column) {
    auto [entry, is_new] = numbers_.try_emplace(column);
    if (is_new) entry->second = table_.numbers(column);
    return entry->second;
  }

  double value(std::size_t row, int column, bool may_be_negative) {
    const double number = numbers(column)[row];
    if (std::isnan(number) || (number < 0 && !may_be_negative)) {
      throw InputError(fmt::format("{}: '{}' is {}", table_.place(row), table_.names()[column],
                                   number < 0 ? "negative" : "empty"));
    }
    return number;
  }

  std::vector<std::size_t> chosen_rows() {
    std::vector<std::size_t> rows(table_.row_count());
    std::iota(rows.begin(), rows.end(), 0);
    if (const auto column = own_column("equilibrium")) {
      for (const std::size_t row : rows) {
        if (table_.text(row, *column) == table_.text(0, *column)) continue;
        throw InputError(fmt::format("{}: a second equilibrium begins here; keep the rows of one",
                                     table_.place(row)));
      }
    }
    // Only the `t` that --structure writes: `T` may be a temperature.
    if (const auto column = own_column("t"); column && table_.names()[*column] == "t") {
      double last = -HUGE_VAL;
      for (const std::size_t row : rows) last = std::max(last, value(row, *column, true));
      std::erase_if(rows, [&](std::size_t row) { return numbers(*column)[row] != last; });
      if (last != 0) {
        result_.notes.push_back(
            fmt::format("the cohorts of t = {:g} in {} start at t = 0, in the initial environment",
                        last, table_.file()));
      }
    }
    return rows;
  }

  Cohort cohort(std::size_t row, int density, const Population& population) {
    Cohort cohort;
    cohort.density = value(row, density, false);
    if (const auto column = own_column("duration"); column && !is_gap(table_.text(row, *column))) {
      cohort.duration = value(row, *column, false);
    }
    if (const auto column = own_column("stage"); column && !is_gap(table_.text(row, *column))) {
      std::vector<std::string> stages;
      stages.reserve(population.stages.size());
      for (const Label& stage : population.stages) stages.push_back(stage.name);
      cohort.stage = find_name(table_.text(row, *column), stages, "stage", table_.place(row));
    }
    for (const IndividualState& state : population.states) {
      const std::string& name = state.label.name;
      const bool is_age = cohort.states.empty();
      const auto column = state_column(name);
      if (!column && is_age && state.last_stage_read < 0) {
        cohort.states.push_back(0);
      } else {
        cohort.states.push_back(value(row, column ? *column : table_.column(name), !is_age));
      }
    }
    return cohort;
  }

  const DataTable& table_;
  const StateSetting& setting_;
  std::vector<std::string> populations_;
  std::vector<std::string> states_;
  std::map<std::string, std::optional<int>> own_columns_;
  std::map<std::string, std::optional<int>> state_columns_;
  std::map<int, std::vector<double>> numbers_;
  LoadedState result_;
};

}  // namespace

LoadedState state_from_table(const DataTable& table, const StateSetting& setting) {
  return CohortReader(table, setting).read();
}

}  // namespace pspm::inline io
