#include "compiler/cli/commands/structure_plot.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm::cli {
namespace {

constexpr std::size_t bins = 120;
/// Cohorts below this share of all at their time are not drawn.
constexpr double least_share = 1e-9;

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

}  // namespace

StructurePlot::StructurePlot(const Description& description, int population)
    : population_(&description.populations[population]), index_(population) {
  const auto& states = population_->states;
  const auto moving = std::find_if(states.begin() + 1, states.end(),
                                   [](const IndividualState& state) { return state.has_rate; });
  if (moving != states.end()) state_ = moving - states.begin();
}

void StructurePlot::add(const State& state) {
  const std::vector<Cohort>& cohorts = state.populations[index_].cohorts;
  double total = 0;
  for (const Cohort& cohort : cohorts) total += cohort.density;
  Slice& slice = slices_.emplace_back();
  slice.time = state.time;
  for (const Cohort& cohort : cohorts) {
    const bool is_spread = cohort.duration > 0;
    if (cohort.density <= (is_spread || population_->has_fecundity ? least_share * total : 0)) {
      continue;
    }
    slice.points.push_back({cohort.states[state_], cohort.density, is_spread});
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

plot::Panel StructurePlot::panel(const plot::Axis& time) const {
  const Label& state = population_->states[state_].label;
  plot::Panel panel{.x = time, .y = plot::axis_for(state, plot::Scale::linear)};
  panel.title = population_->label.name;
  if (is_spread_ && slices_.size() > 1) {
    panel.shade.label = "density per unit of " + state.name;
    panel.map = map();
    return panel;
  }
  panel.y.scale = plot::Scale::automatic;
  panel.shade.label = "density of the cohort";
  plot::Series& dots = panel.series.emplace_back();
  dots.style = plot::Style::dots;
  for (const Slice& slice : slices_) {
    for (const Point& point : slice.points) {
      dots.add(slice.time, point.value);
      dots.shades.push_back(point.density);
    }
  }
  return panel;
}

}  // namespace pspm::cli
