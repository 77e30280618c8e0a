#include "runtime/figures/evolution.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>

#include "runtime/steady/members.hpp"
#include "runtime/studies/evolution/invasibility.hpp"

namespace pspm::figures {
namespace {

plot::Axis trait_axis(const std::string& whose, const Heading& heading,
                      const evolution::Trait& trait) {
  plot::Axis axis = plot::axis_for({whose + heading.name, heading.unit}, plot::Scale::linear);
  axis.low = trait.range.low;
  axis.high = trait.range.high;
  return axis;
}

bool is_unstable_at(const evolution::Stretch& stretch, double trait) {
  const auto gap = [&](const evolution::Stretch::Resident& r) {
    return std::abs(r.trait() - trait);
  };
  const auto nearest = std::ranges::min_element(stretch.residents, {}, gap);
  return stretch.is_stable(nearest - stretch.residents.begin()) == false;
}

/// Whether a strategy's resident is one of a stretch's: it lies between two of them.
bool lies_on(const evolution::Strategy& strategy, const evolution::Stretch& stretch,
             const evolution::Trait& trait) {
  const SteadyStatePtr resident = strategy.resident->freed({trait.parameter});
  const CurvePoint& first = stretch.residents.front().point;
  const double value = trait.value_in(*resident);
  return present_members(*resident) == present_members(*as_steady(first.solution)) &&
         first.coordinates[0] <= value && value <= stretch.residents.back().trait() &&
         stretch.curve->passes_through(resident->coordinates(), 1e-2);
}

plot::Map invasibility_map(const evolution::Stretch& stretch, const evolution::Trait& trait) {
  constexpr int pixels = 240;
  const evolution::Invasibility invasibility(stretch, trait);
  plot::Map map;
  const double width = (trait.range.high - trait.range.low) / pixels;
  for (int i = 0; i < pixels; ++i) map.x.push_back(trait.range.low + ((i + 0.5) * width));
  map.y = map.x;
  map.categories = {"mutant invades", "mutant dies out"};
  if (stretch.has_unstable()) {
    append(map.categories,
           std::vector{"invades, resident unstable", "dies out, resident unstable"});
  }
  for (const double mutant : map.y) {
    for (const double resident : map.x) {
      const double fitness = invasibility.fitness(resident, mutant);
      map.values.push_back(std::isnan(fitness) ? NAN
                                               : (fitness > 0 ? 0.0 : 1.0) +
                                                     (is_unstable_at(stretch, resident) ? 2 : 0));
    }
  }
  return map;
}

std::string kind_of(const evolution::Strategy& strategy) {
  return strategy.kind ? name_of(*strategy.kind) : "singular";
}

void add_gradient(plot::Panel& panel, const evolution::Stretch& stretch, int colour,
                  const std::string& name) {
  for (const bool is_unstable : {false, true}) {
    plot::Series series{.name = is_unstable ? "" : name,
                        .style = is_unstable ? plot::Style::dashed : plot::Style::line,
                        .colour = colour};
    for (std::size_t i = 1; i < stretch.residents.size(); ++i) {
      const evolution::Stretch::Resident& from = stretch.residents[i - 1];
      const evolution::Stretch::Resident& to = stretch.residents[i];
      const bool belongs =
          (stretch.is_stable(i - 1) == false && stretch.is_stable(i) == false) == is_unstable;
      series.add(from.trait(), belongs ? from.gradient : NAN);
      if (belongs) series.add(to.trait(), to.gradient);
    }
    panel.series.push_back(std::move(series));
  }
}

/// Each points along the gradient. The longest fills its cell, and one for a hundredth as strong a
/// selection is half as long.
void add_arrows(plot::Panel& panel, std::span<const evolution::Arrow> arrows,
                const evolution::Traits& traits) {
  const Eigen::Array2d cell = evolution::widths_of(traits) / arrow_cells;
  double strongest = 0;
  for (const evolution::Arrow& arrow : arrows)
    strongest = std::fmax(strongest, (arrow.gradient.array() / cell).matrix().norm());
  plot::Series usual{.name = "selection gradient", .colour = 0};
  plot::Series unstable{.name = "resident unstable", .colour = plot::grey};
  for (const evolution::Arrow& arrow : arrows) {
    std::complex way(arrow.gradient[0] / cell[0], arrow.gradient[1] / cell[1]);
    if (!std::isnormal(std::abs(way))) continue;
    way =
        std::polar(0.42 * std::max(std::pow(std::abs(way) / strongest, 0.15), 0.3), std::arg(way));
    plot::Series& series = arrow.is_unstable ? unstable : usual;
    const std::complex barb(0.45, 0.3);
    const std::complex<double> gap(NAN, NAN);
    for (const auto point : {-way, way, gap, way * barb, way, way * std::conj(barb), gap}) {
      series.add(arrow.values[0] + (cell[0] * point.real()),
                 arrow.values[1] + (cell[1] * point.imag()));
    }
  }
  for (plot::Series* series : {&usual, &unstable}) {
    if (!series->x.empty()) panel.series.push_back(std::move(*series));
  }
}

}  // namespace

std::vector<plot::Panel> trait_planes(const TraitSpace& space, const evolution::Traits& traits,
                                      std::span<const Heading> headings) {
  std::vector<plot::Panel> panels;
  for (int other = 1; other < std::ssize(traits); ++other) {
    plot::Panel panel{.x = trait_axis("", headings[0], traits[0]),
                      .y = trait_axis("", headings[other], traits[other]),
                      .square = space.path.empty()};
    if (!space.arrows.empty()) add_arrows(panel, space.arrows, traits);
    if (!space.path.empty()) {
      plot::Series path{.name = "course of evolution", .colour = 1};
      for (const auto& moment : space.path) path.add(moment.values[0], moment.values[other]);
      panel.marks.push_back({path.x[0], path.y[0], "start"});
      panel.series.push_back(std::move(path));
    }
    for (const evolution::Strategy& strategy : space.strategies) {
      const Eigen::VectorXd values = evolution::values_in(*strategy.resident, traits);
      panel.marks.push_back({values[0], values[other], kind_of(strategy)});
    }
    panels.push_back(std::move(panel));
  }
  return panels;
}

std::vector<plot::Panel> evolution_panels(std::span<const evolution::Stretch> stretches,
                                          std::span<const evolution::Strategy> strategies,
                                          const evolution::Trait& trait, const Heading& heading) {
  constexpr std::size_t most_maps = 5;
  const bool has_stable = std::ranges::any_of(stretches, &evolution::Stretch::may_be_stable);
  std::vector<plot::Panel> panels;
  plot::Panel gradient{.x = trait_axis("resident ", heading, trait),
                       .y = {"selection gradient", plot::Scale::linear},
                       .y_rules = {0}};
  for (int s = 0; s < std::ssize(stretches); ++s) {
    const evolution::Stretch& stretch = stretches[s];
    const std::string name = stretches.size() > 1 ? fmt::format("branch {}", s + 1) : "";
    add_gradient(gradient, stretch, s, name);
    if ((has_stable && !stretch.may_be_stable()) || panels.size() == most_maps) continue;
    plot::Panel panel{.x = gradient.x,
                      .y = trait_axis("mutant ", heading, trait),
                      .title = name,
                      .map = invasibility_map(stretch, trait),
                      .square = true};
    for (const evolution::Strategy& strategy : strategies) {
      const double value = trait.value_in(*strategy.resident);
      if (lies_on(strategy, stretch, trait))
        panel.marks.push_back({value, value, kind_of(strategy)});
    }
    panels.push_back(std::move(panel));
  }
  for (const evolution::Strategy& strategy : strategies) {
    gradient.marks.push_back({trait.value_in(*strategy.resident), 0, kind_of(strategy)});
  }
  panels.push_back(std::move(gradient));
  return panels;
}

plot::Panel strategy_panel(const Table& table, const std::string& x, const std::string& column) {
  plot::Panel panel{.x = plot::axis_for(table.heading(x), plot::Scale::linear),
                    .y = plot::axis_for(table.heading(column))};
  const std::vector<double> xs = table.numbers(x);
  const std::vector<double> ys = table.numbers(column);
  const std::vector<double> branches = table.numbers("branch");
  std::vector<std::string> kinds;
  for (std::size_t i = 1; i < table.rows.size(); ++i) {
    if (branches[i] != branches[i - 1]) continue;
    const std::string kind = table.rows[i][table.index("kind")].text();
    const bool is_unstable = table.rows[i][table.index("stable")].truth() == false;
    if (std::ranges::count(kinds, kind) == 0) kinds.push_back(kind);
    const std::string name = kind + (is_unstable ? ", resident unstable" : "");
    if (panel.series.empty() || panel.series.back().name != name ||
        panel.series.back().x.back() != xs[i - 1]) {
      panel.series.push_back(
          {.name = name,
           .x = {xs[i - 1]},
           .y = {ys[i - 1]},
           .style = is_unstable ? plot::Style::dashed : plot::Style::line,
           .colour = static_cast<int>(std::ranges::find(kinds, kind) - kinds.begin())});
    }
    panel.series.back().add(xs[i], ys[i]);
  }
  return panel;
}

}  // namespace pspm::figures
