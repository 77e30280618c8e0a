#pragma once

#include <functional>

#include "runtime/simulation/series.hpp"
#include "runtime/studies/fit/observations.hpp"
#include "runtime/tasks/commands.hpp"
#include "runtime/tasks/context.hpp"

/// What each command tries in order to choose its nodes at birth; see birth_nodes.hpp.
namespace pspm::tasks {

/// For all but `simulate` and `fit`, which know their times only once they have read their files.
void choose_nodes_for(const Command& command, Context& context);

/// `plan` gives the series for the context's model.
void choose_nodes_for_series(Context& context,
                             const std::function<simulation::SeriesRequest()>& plan,
                             double margin = 0);

/// For a fit at these values.
void choose_nodes_for_fit(Context& context, const EquilibriumChoice& choice,
                          const Settings& settings, const fit::Observations& observations);

}  // namespace pspm::tasks
