#pragma once

#include <span>

#include "runtime/plot/figure.hpp"
#include "runtime/studies/evolution/atlas.hpp"
#include "runtime/studies/evolution/course.hpp"
#include "runtime/studies/evolution/selection.hpp"

namespace pspm::figures {

/// A pairwise invasibility plot for each stretch whose residents may be stable, or for all if none
/// may; then the selection gradient.
std::vector<plot::Panel> evolution_panels(std::span<const evolution::Stretch> stretches,
                                          std::span<const evolution::Strategy> strategies,
                                          const evolution::Trait& trait, const Heading& heading);

/// What is drawn over the ranges of several traits. Any part may be empty.
struct TraitSpace {
  std::vector<evolution::Arrow> arrows{};  ///< At the centres of `arrow_cells` cells each way.
  std::vector<evolution::Strategy> strategies{};
  std::vector<evolution::Course::Moment> path{};
};

inline constexpr int arrow_cells = 11;

/// The plane of the first trait and each of the others.
std::vector<plot::Panel> trait_planes(const TraitSpace& space, const evolution::Traits& traits,
                                      std::span<const Heading> headings);

/// From the table of `evolve --vary`: `column` against `x`, in a colour for each kind of strategy.
plot::Panel strategy_panel(const Table& table, const std::string& x, const std::string& column);

}  // namespace pspm::figures
