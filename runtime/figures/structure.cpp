#include "runtime/figures/structure.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/simulation/positive_densities.hpp"

namespace pspm::figures {
namespace {

constexpr std::size_t bins = 120;
/// A part of a continuous distribution is not drawn below this share of all at its time.
constexpr double least_share = 1e-7;

/// Adds a density that is spread evenly from `low` to `high`, both counted in bins.
void pour(std::vector<double>& column, double low, double high, double density) {
  const auto bin_of = [](double at) {
    return std::min(static_cast<std::size_t>(std::max(at, 0.0)), bins - 1);
  };
  if (bin_of(low) == bin_of(high)) {
    column[bin_of(low)] += density;
    return;
  }
  for (std::size_t bin = bin_of(low); bin <= bin_of(high); ++bin) {
    const auto edge = static_cast<double>(bin);
    column[bin] += density * (std::min(high, edge + 1) - std::max(low, edge)) / (high - low);
  }
}

/// Where a colour bar should end: a few cells with a whole cohort in them would bleach the rest.
std::optional<double> nearly_highest(std::vector<double> values) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return std::nullopt;
  const auto place = values.end() - 1 - (std::ssize(values) / 100);
  std::ranges::nth_element(values, place);
  return *place;
}

struct Quantity {
  Label label;
  Column column;
};

/// The states, `age` first, and then the definitions.
std::vector<Quantity> quantities_of(const Description& description, int population) {
  std::vector<Quantity> quantities;
  for (const IndividualState& state : description.populations[population].states)
    quantities.push_back({state.label, state.value});
  for (const Definition& definition : description.definitions) {
    using enum Definition::Kind;
    if (definition.population == population && definition.kind != birth && definition.kind != event)
      quantities.push_back({definition.label, definition.column});
  }
  return quantities;
}

std::string most_telling_state(const Population& population) {
  const auto& states = population.states;
  const auto moving = std::find_if(states.begin() + 1, states.end(),
                                   [](const IndividualState& state) { return state.has_rate; });
  if (moving != states.end()) return moving->label.name;
  const bool differ_at_birth =
      states.size() > 1 && std::ranges::any_of(population.newborns, &Newborn::is_node);
  return states[differ_at_birth ? 1 : 0].label.name;
}

}  // namespace

std::vector<StructurePlot> structure_plots(const Description& description,
                                           const std::optional<std::string>& quantity) {
  const auto& populations = description.populations;
  std::vector<StructurePlot> plots;
  std::vector<std::string> names;
  for (int p = 0; p < std::ssize(populations); ++p) {
    const std::string wanted =
        quantity ? canonical_name(*quantity) : most_telling_state(populations[p]);
    for (const auto& [label, column] : quantities_of(description, p)) {
      names.push_back(label.name);
      if (label.name == wanted) plots.emplace_back(populations[p], label, column);
    }
  }
  if (quantity && plots.empty()) {
    throw UsageError(fmt::format("--plot-structure: no individual has '{}'; {}", *quantity,
                                 suggest(*quantity, names)));
  }
  return plots;
}

StructurePlot::StructurePlot(const Population& population, Label quantity, Column column)
    : population_(&population), quantity_(std::move(quantity)), column_(column) {}

void StructurePlot::add(simulation::Simulator& simulator) {
  const State state = simulator.state();
  const Frame& frame = simulator.definitions();
  const std::vector<Cohort>& cohorts = state.populations[column_.population].cohorts;
  const double total = state.populations[column_.population].total();
  const std::vector<double> densities =
      simulation::positive_densities(state.populations[column_.population]).densities;
  const bool is_continuous =
      population_->has_fecundity || std::ranges::any_of(population_->newborns, &Newborn::is_node);
  Slice& slice = slices_.emplace_back();
  slice.time = state.time;
  for (std::size_t index = 0; index < cohorts.size(); ++index) {
    const Cohort& cohort = cohorts[index];
    const double value = frame[column_][index];
    if (!std::isfinite(value)) continue;
    const bool is_spread = cohort.duration > 0;
    if (densities[index] <= (is_spread || is_continuous ? least_share * total : 0)) continue;
    slice.points.push_back(
        {value, densities[index], is_spread, state.time - cohort.states[0], cohort.newborn});
    is_spread_ = is_spread_ || is_spread;
  }
  std::ranges::sort(slice.points, {}, &Point::value);
}

plot::Map StructurePlot::map() const {
  double low = std::numeric_limits<double>::infinity();
  double high = -low;
  for (const Slice& slice : slices_) {
    if (slice.points.empty()) continue;
    low = std::min(low, slice.points.front().value);
    high = std::max(high, slice.points.back().value);
  }
  const double width = (high > low ? high - low : 1) / bins;
  plot::Map map;
  for (std::size_t bin = 0; bin < bins; ++bin) {
    map.y.push_back(low + ((static_cast<double>(bin) + 0.5) * width));
  }
  map.values.resize(bins * slices_.size());
  for (const Slice& slice : slices_) {
    std::vector<double> column(bins);
    const std::vector<Point>& points = slice.points;
    // A cohort with a duration reaches halfway to the next such one on either side.
    const auto edge = [&](std::size_t own, std::size_t other) {
      const bool joins = other < points.size() && points[own].is_spread && points[other].is_spread;
      return (((points[own].value + points[joins ? other : own].value) / 2) - low) / width;
    };
    for (std::size_t k = 0; k < points.size(); ++k) {
      pour(column, edge(k, k - 1), edge(k, k + 1), points[k].density / width);
    }
    for (std::size_t bin = 0; bin < bins; ++bin) {
      map.values[(bin * slices_.size()) + map.x.size()] = column[bin] > 0 ? column[bin] : NAN;
    }
    map.x.push_back(slice.time);
  }
  return map;
}

plot::Series StructurePlot::cohort_curves() const {
  // Ages carry the error of the integrator, so times of birth agree only so far.
  const double resolution = 1e-7 * std::max(slices_.empty() ? 0 : slices_.back().time, 1.0);
  std::map<std::pair<int, double>, plot::Series> curves;
  plot::Series dots{.style = plot::Style::dots};
  bool is_traceable = true;
  for (const Slice& slice : slices_) {
    for (const Point& point : slice.points) {
      auto found = curves.lower_bound({point.newborn, point.born - resolution});
      if (found == curves.end() || found->first > std::pair(point.newborn, point.born + resolution))
        found = curves.try_emplace({point.newborn, point.born}).first;
      plot::Series& curve = found->second;
      is_traceable = is_traceable && (curve.x.empty() || curve.x.back() < slice.time);
      for (plot::Series* series : {&curve, &dots}) {
        series->add(slice.time, point.value);
        series->shades.push_back(point.density);
      }
    }
  }
  constexpr std::size_t fewest_points = 3;  // for each curve, on average
  if (!is_traceable || dots.x.size() < fewest_points * curves.size()) return dots;
  plot::Series lines;
  for (const auto& [birth, curve] : curves) {
    append(lines.x, curve.x);
    append(lines.y, curve.y);
    append(lines.shades, curve.shades);
    lines.add(NAN, NAN);
    lines.shades.push_back(NAN);
  }
  return lines;
}

plot::Panel StructurePlot::panel(const plot::Axis& time) const {
  Heading quantity = quantity_;
  if (quantity.name == "age") quantity.unit = time.unit;
  plot::Panel panel{.x = time, .y = plot::axis_for(quantity, plot::Scale::linear)};
  panel.title = population_->label.name;
  panel.shade.column = "density";
  if (is_spread_ && slices_.size() > 1) {
    panel.shade.label = "density per unit of " + quantity_.name;
    panel.map = map();
    panel.shade.high = nearly_highest(panel.map->values);
  } else {
    panel.y.scale = plot::Scale::automatic;
    panel.shade.label = "density of the cohort";
    panel.series.push_back(cohort_curves());
  }
  return panel;
}

}  // namespace pspm::figures
