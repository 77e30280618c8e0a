#pragma once

#include <span>

#include "runtime/plot/figure.hpp"
#include "runtime/studies/evolution/selection.hpp"

namespace pspm::figures {

/// A pairwise invasibility plot for each stretch whose residents may be stable, or for all if none
/// may; then the selection gradient.
std::vector<plot::Panel> evolution_panels(std::span<const evolution::Stretch> stretches,
                                          std::span<const evolution::Strategy> strategies,
                                          const evolution::Trait& trait, const Heading& heading);

/// From the table of `evolve --vary`: `column` against `x`, in a colour for each kind of strategy.
plot::Panel strategy_panel(const Table& table, const std::string& x, const std::string& column);

}  // namespace pspm::figures
