#pragma once

#include <span>
#include <vector>

#include "runtime/steady/steady_state.hpp"
#include "runtime/tasks/near.hpp"

/// What `life` and `growth` share: life histories as a table and as a picture.
namespace pspm::tasks {

/// Of the nodes of each block, only those at which 5%, 50% and 95% of its newborns are reached.
std::vector<LifeHistory> typical_lives(const Description& description,
                                       std::vector<LifeHistory> histories);

/// `population`, `age`, `survival` and `offspring`; then `newborn` and `stage` if the model names
/// any; then each state and named quantity. Those of one name share a column.
Table life_table(const Context& context, std::span<const LifeHistory> histories);

/// A panel for each of these columns against another, with a line for each history.
std::vector<plot::Panel> life_panels(const Context& context, std::span<const LifeHistory> histories,
                                     const std::vector<std::string>& columns,
                                     const std::string& against = "age");

/// The growth of one population. Throws `ComputationError` with the reason if it has none.
Growth growth_of(const Context& context, const EquilibriumChoice& choice, const Settings& settings,
                 int population, const GrowthOptions& options);

}  // namespace pspm::tasks
