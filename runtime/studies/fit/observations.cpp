#include "runtime/studies/fit/observations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::fit {
namespace {

using Series = Observations::Series;
using Kind = Quantity::Kind;

std::vector<Series> state_columns(const Description& model) {
  std::vector<Series> all;
  all.reserve(model.columns.size());
  for (int c = 0; c < std::ssize(model.columns); ++c)
    all.push_back({{Kind::column, c}, model.columns[c].label});
  return all;
}

std::vector<Series> life_columns(const Description& model) {
  std::vector<Series> all;
  for (int p = 0; p < std::ssize(model.populations); ++p) {
    const auto& states = model.populations[p].states;
    for (int s = 1; s < std::ssize(states); ++s)
      all.push_back({{Kind::state, s, p}, states[s].label});
    for (int d = 0; d < std::ssize(model.definitions); ++d) {
      const Definition& definition = model.definitions[d];
      if (definition.population != p || definition.kind == Definition::Kind::birth ||
          definition.kind == Definition::Kind::event)
        continue;
      all.push_back({{Kind::definition, d, p}, definition.label});
    }
    all.push_back({{Kind::survival, 0, p}, "survival"});
    all.push_back({{Kind::offspring, 0, p}, "offspring"});
  }
  return all;
}

/// One table.
class Reader {
 public:
  Reader(const DataTable& table, const Description& model)
      : table_(table),
        model_(model),
        argument_(find_argument()),
        is_life_(table.find_column("age") == argument_),
        known_(is_life_ ? life_columns(model) : state_columns(model)) {}

  [[nodiscard]] std::optional<std::vector<double>> dates() const {
    return is_life_ ? std::nullopt : table_.dates(argument_);
  }
  [[nodiscard]] const std::string& argument_text(std::size_t row) const {
    return table_.text(row, argument_);
  }

  void read(double first_day, ReadObservations& result) const {
    const auto days = dates();
    std::vector<double> arguments = days ? *days : table_.numbers(argument_);
    for (double& argument : arguments) argument -= days ? first_day : 0;
    const std::size_t earlier = result.observations.cells.size();
    std::vector<std::string> unused;
    for (int column = 0; column < std::ssize(table_.names()); ++column) {
      const std::string& name = table_.names()[column];
      if (column == argument_ || name.empty() ||
          (is_life_ && (name == "population" || name == "newborn")))
        continue;
      const std::vector<Series> matches = matching(column);
      if (!matches.empty()) {
        read_column(column, matches, arguments, result.observations);
      } else {
        unused.push_back(fmt::format("the model has no {} '{:.80}'; {}",
                                     is_life_ ? "quantity of a life" : "state column", name,
                                     suggest(name, names())));
      }
    }
    if (result.observations.cells.size() == earlier) {
      throw InputError(fmt::format("{} has no values to fit{}", table_.file(),
                                   unused.empty() ? "" : ": " + unused.front()));
    }
    for (const std::string& why : unused)
      result.notes.push_back(fmt::format("a column of {} is left out: {}", table_.file(), why));
  }

 private:
  [[nodiscard]] int find_argument() const {
    const int usual = table_.argument_column();
    if (table_.find_column("age") == usual) return usual;
    for (const char* name : {"t", "time", "date"}) {
      if (const auto found = table_.find_column(name)) return *found;
    }
    if (const auto found = table_.find_column("age")) return *found;
    for (const Output& column : model_.columns) {
      if (table_.find_column(column.label.name) != usual) continue;
      throw InputError(fmt::format("{}: the first column is '{}'; it must be the time, or 'age'",
                                   table_.file(), table_.names()[usual]));
    }
    return usual;
  }

  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> names;
    names.reserve(known_.size());
    for (const Series& series : known_) names.push_back(series.heading.name);
    return names;
  }

  /// More than one if populations share the name.
  [[nodiscard]] std::vector<Series> matching(int column) const {
    const std::string name = canonical_name(table_.names()[column]);
    std::vector<Series> exact;
    std::vector<Series> loose;
    for (const Series& series : known_) {
      const std::string owner =
          is_life_ ? model_.populations[series.quantity.population].label.name + "." : "";
      const std::string& own = series.heading.name;
      if (name == own || name == owner + own) exact.push_back(series);
      if (table_.find_column(own) == column || table_.find_column(owner + own) == column)
        loose.push_back(series);
    }
    if (!exact.empty()) return exact;
    if (loose.size() > 1 && loose.front().heading.name != loose.back().heading.name) {
      throw InputError(fmt::format("{}: '{}' may be '{}' or '{}'; spell it as the model does",
                                   table_.file(), name, loose.front().heading.name,
                                   loose.back().heading.name));
    }
    return loose;
  }

  /// The one of `options` that the row names in `column`, which it need not if there is one.
  [[nodiscard]] int choose(std::size_t row, const std::string& column,
                           const std::vector<std::string>& options) const {
    const auto found = table_.find_column(column);
    const std::string word = found ? table_.text(row, *found) : "";
    const auto chosen = std::ranges::find(options, word);
    if (chosen != options.end()) return static_cast<int>(chosen - options.begin());
    if (options.size() == 1 && (word.empty() || model_.populations.size() == 1)) return 0;
    throw InputError(fmt::format("{}: a column '{}' must say whose life this is: {}",
                                 table_.place(row), column, fmt::join(options, " or ")));
  }

  [[nodiscard]] Series series_of(std::size_t row, const std::vector<Series>& matches) const {
    if (!is_life_) return matches.front();
    std::vector<std::string> options;
    options.reserve(matches.size());
    for (const Series& match : matches)
      options.push_back(model_.populations[match.quantity.population].label.name);
    Series series = matches[choose(row, "population", options)];
    const Population& population = model_.populations[series.quantity.population];
    if (model_.populations.size() > 1) series.heading.name.insert(0, population.label.name + ".");
    if (population.newborns.size() == 1) return series;
    options.clear();
    for (const Newborn& newborn : population.newborns) options.push_back(newborn.name);
    series.quantity.newborn = choose(row, "newborn", options);
    series.heading.name += " of " + options[series.quantity.newborn];
    return series;
  }

  void read_column(int column, const std::vector<Series>& matches,
                   const std::vector<double>& arguments, Observations& all) const {
    const std::vector<double> values = table_.numbers(column);
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (std::isnan(values[row])) continue;
      if (!(arguments[row] >= 0 && std::isfinite(arguments[row] + values[row]))) {
        throw InputError(fmt::format("{}: a value needs {} of 0 or more, and both must be finite",
                                     table_.place(row), is_life_ ? "an age" : "a time"));
      }
      const Series series = series_of(row, matches);
      auto known = std::ranges::find(all.series, series.quantity, &Series::quantity);
      if (known == all.series.end()) known = all.series.insert(known, series);
      all.cells.push_back({static_cast<std::size_t>(known - all.series.begin()), arguments[row],
                           values[row], table_.place(row)});
    }
  }

  const DataTable& table_;
  const Description& model_;
  int argument_;
  bool is_life_;
  std::vector<Series> known_;
};

}  // namespace

ReadObservations read_observations(std::span<const DataTable> tables, const Description& model) {
  ReadObservations result;
  double first_day = HUGE_VAL;
  for (const DataTable& table : tables) {
    const Reader reader(table, model);
    const std::vector<double> days = reader.dates().value_or(std::vector<double>());
    for (std::size_t row = 0; row < days.size(); ++row) {
      if (!(days[row] < first_day)) continue;
      first_day = days[row];
      result.first_date = reader.argument_text(row);
    }
  }
  for (const DataTable& table : tables) Reader(table, model).read(first_day, result);
  return result;
}

}  // namespace pspm::fit
