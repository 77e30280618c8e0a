#include "runtime/tasks/context.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <list>
#include <mutex>
#include <set>

#include "runtime/io/named_values.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"
#include "runtime/io/units.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/tasks/picture.hpp"

namespace pspm::tasks {
namespace {

template <class Item>
int index_of(const std::vector<Item>& items, const std::string& name,
             const std::string& complaint) {
  std::vector<std::string> names;
  names.reserve(items.size());
  for (const Item& item : items) names.push_back(item.label.name);
  const auto found = std::ranges::find(names, canonical_name(name));
  if (found == names.end())
    throw UsageError(fmt::format("{} '{}'; {}", complaint, name, suggest(name, names)));
  return static_cast<int>(found - names.begin());
}

/// Without control codes such as `\x1B[1m`.
std::string without_colours(std::string text) {
  for (auto at = text.find('\x1B'); at != std::string::npos; at = text.find('\x1B', at)) {
    text.erase(at, std::min(text.find('m', at), text.size()) - at + 1);
  }
  return text;
}

void add_values(Provenance& provenance, const ModelPtr& model, const Settings& settings) {
  const Frame frame(model, settings);
  const auto add = [&](auto& values, const Settable& settable, const std::vector<double>& given) {
    const bool is_set = values.size() < given.size() && !std::isnan(given[values.size()]);
    values.push_back({settable.label, frame[settable.value], is_set});
  };
  for (const auto& parameter : model->description().parameters) {
    add(provenance.parameters, parameter, settings.parameters);
  }
  for (const auto& state : model->description().environment) {
    add(provenance.initial_values, state.initial, settings.initial_environment);
  }
}

}  // namespace

struct Context::Output {
  std::optional<ResultTable> result;
  std::list<ResultTable> side_tables;
  std::set<std::filesystem::path> destinations;
  std::vector<std::function<void()>> when_written;
  Provenance provenance;
  std::mutex mutex;  ///< For `said` and the warnings.
  std::set<std::string> said;
};

Context::Context(const CommonOptions& options, Sink& sink)
    : options_(&options), sink_(&sink), output_(std::make_unique<Output>()) {
  Provenance& provenance = output_->provenance;
  provenance.version = PSPM_VERSION;
  provenance.command = {"pspm"};
  append(provenance.command, options.arguments);

  provenance.tolerance = options.tolerance;
}

Context::~Context() = default;

void Context::use(LoadedModel model) {
  loaded_ = std::move(model);
  for (const auto& file : loaded_.files) remember_file_read(file);
  Provenance& provenance = output_->provenance;
  if (!loaded_.warnings.empty()) {
    sink_->report(loaded_.warnings);
    provenance.warnings.push_back(without_colours(loaded_.warnings));
  }
  provenance.model = description().label;
  provenance.file = loaded_.file;
  provenance.hash = loaded_.hash;
  read_settings();
  if (options_->output || wants_plot()) add_values(provenance, loaded_.compiled, settings_);
}

double Context::in_unit_of(const Label& label, double value, const std::string& unit,
                           const std::string& file) {
  const auto from = Unit::parse(unit);
  const auto to = Unit::parse(label.unit);
  if (!from || !to || from->is_same_as(*to)) return value;
  const auto factor = from->factor_to(*to);
  if (!factor) {
    warn(
        fmt::format("{} gives '{}' in {}, which cannot be converted to the model's {}; the number "
                    "is taken as it is",
                    file, label.name, unit, label.unit));
    return value;
  }
  note(fmt::format("{} gives '{}' in {}, so {} is taken as {:.6g} {}", file, label.name, unit,
                   value, value * *factor, label.unit));
  return value * *factor;
}

void Context::read_settings() {
  // So far below the tolerance that --verify and the solvers' own estimates need not vary it.
  settings_.kernel_error = 1e-4 * tolerance();
  const Description& description = this->description();
  std::vector<std::string> names;
  for (const auto& parameter : description.parameters) names.push_back(parameter.label.name);
  for (const auto& state : description.environment) names.push_back(state.initial.label.name);
  const auto set = [&](std::size_t index, double value) {
    const auto parameters = description.parameters.size();
    set_values_[names[index]] = value;
    if (index < parameters) {
      settings_.set_parameter(static_cast<int>(index), value);
    } else {
      settings_.set_initial(static_cast<int>(index - parameters), value);
    }
  };
  for (const auto& file : options_->parameter_files) {
    for (const auto& [index, value, unit] :
         read_named_values(parameter_sheet(read_text(file), file), names)) {
      if (std::isnan(value)) {
        warn(fmt::format("{} has no value for '{}', which stays as it was", file, names[index]));
      } else {
        const auto parameters = description.parameters.size();
        const Settable& own = index < parameters
                                  ? description.parameters[index]
                                  : description.environment[index - parameters].initial;
        set(index, in_unit_of(own.label, value, unit, file));
      }
    }
  }
  for (const auto& [name, value] : options_->sets) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) {
      throw UsageError(
          fmt::format("--set: the model has no parameter or environment state '{}'; {}", name,
                      suggest(name, names)));
    }
    set(found - names.begin(), value);
  }
}

void Context::claim(const std::filesystem::path& path) {
  if (std::ranges::count(options_->plots, path.string()) == 0) check_destination(path);
  if (files_read_.contains(path)) {
    throw UsageError(fmt::format("cannot write {}: this command reads it", path.string()));
  }
  if (!output_->destinations.insert(std::filesystem::absolute(path).lexically_normal()).second) {
    throw UsageError(path.string() + " is named for two different results");
  }
}

int Context::parameter(const std::string& option, const std::string& name) const {
  const int index =
      index_of(description().parameters, name, option + ": the model has no parameter");
  if (description().parameters[index].shapes_model) {
    throw UsageError(fmt::format(
        "{}: a range or an index reads '{}', so each value makes another model; use --set", option,
        name));
  }
  return index;
}

int Context::column(const std::string& option, const std::string& name) const {
  return index_of(description().columns, name, option + ": there is no state column");
}

std::vector<Heading> Context::state_headings() const {
  std::vector<Heading> headings;
  for (const auto& column : description().columns) headings.emplace_back(column.label);
  return headings;
}

std::string Context::time_unit() const {
  constexpr std::array<std::string_view, 11> times{"s",    "min",   "h", "hour", "d",   "day",
                                                   "week", "month", "y", "yr",   "year"};
  std::set<std::string> found;
  for (const auto& parameter : description().parameters) {
    const std::string& unit = parameter.label.unit;
    for (std::size_t at = 0, end = 0; at < unit.size(); at = end + 1) {
      end = std::min(unit.find_first_of(" /*^()-", at), unit.size());
      std::string word = unit.substr(at, end - at);
      if (word.size() > 3 && word.ends_with('s')) word.pop_back();
      if (std::ranges::count(times, word) > 0) found.insert(word);
    }
  }
  return found.size() == 1 ? *found.begin() : "";
}

std::vector<Heading> Context::distinct(std::vector<Heading> headings) {
  for (Heading& heading : headings) {
    if (!heading.is_from_model || std::ranges::count(headings, heading.name, &Heading::name) == 1)
      continue;
    note(fmt::format(
        "the model's '{0}' is printed as 'model.{0}', since the result has a column of that name",
        heading.name));
    heading.name.insert(0, "model.");
  }
  return headings;
}

ResultTable& Context::table(std::vector<Heading> headings) {
  headings = distinct(std::move(headings));
  if (model()) check_picked_columns(*options_, headings, description());
  const auto& path = options_->output;
  if (path) claim(*path);
  for (const std::string& plot : options_->plots) claim(plot);
  auto writer = path ? make_file_writer(*path, headings) : sink_->table(headings);
  return output_->result.emplace(std::move(headings), std::move(writer), wants_plot() || verify());
}

ResultTable& Context::side_table(const std::filesystem::path& path, std::vector<Heading> headings) {
  headings = distinct(std::move(headings));
  claim(path);
  if (output_->provenance.parameters.empty() && output_->provenance.initial_values.empty()) {
    add_values(output_->provenance, model(), settings_);
  }
  auto writer = make_file_writer(path, headings);
  return output_->side_tables.emplace_back(std::move(headings), std::move(writer), wants_plot());
}

void Context::when_written(std::function<void()> action) {
  output_->when_written.push_back(std::move(action));
}

void Context::note(const std::string& text) {
  const std::scoped_lock lock(output_->mutex);
  if (output_->said.insert(text).second) sink_->note(text);
}

void Context::warn(const std::string& text) {
  const std::scoped_lock lock(output_->mutex);
  if (!output_->said.insert(text).second) return;
  output_->provenance.warnings.push_back(text);
  sink_->warn(text);
}

std::vector<std::string> Context::plotted_columns(std::vector<std::string> usual) const {
  if (auto picked = picked_columns(*options_); !picked.empty()) return picked;
  return usual.empty() ? telling_columns(description()) : std::move(usual);
}

void Context::abandon(const std::string& failure) {
  output_->provenance.failure = failure;
  if (output_->result && !options_->output) output_->result->finish(output_->provenance);
}

void Context::finish(const std::optional<std::string>& failure) {
  auto& [result, side_tables, destinations, when_written, provenance, mutex, said] = *output_;
  if (failure) provenance.failure = without_colours(*failure);
  const auto moved = verification_.warning(tolerance());
  Provenance recorded = provenance;
  if (moved && options_->output) recorded.warnings.push_back(*moved);
  if (result) result->finish(recorded);
  for (ResultTable& table : side_tables) table.finish(recorded);
  for (const auto& action : when_written) action();
  if (const auto lines = verification_.report(); !lines.empty()) sink_->report(lines);
  if (moved) warn(*moved);
  if (wants_plot()) write_picture(*this, result ? &result->kept() : nullptr, provenance);
}

}  // namespace pspm::tasks
