#pragma once

#include "runtime/model/frame.hpp"
#include "runtime/simulation/cohorts.hpp"

/// The weight of each row in the sums over a population.
namespace pspm::simulation {

/// The sheets that both ends of an interval have, and that some of it is still in or soon will be.
struct SharedSheets {
  std::size_t first = 0;   ///< Where they begin among the rows of the older end,
  std::size_t second = 0;  ///< and of the younger.
  std::size_t count = 0;
};
SharedSheets shared_sheets(const Cohorts& cohorts, std::size_t node);

/// The stencil between two rows, which belong to the nodes `older` and `younger`. It takes in the
/// nearest nodes of their sheet, even where that is `rough`, and so suits states and logarithms.
Stencil stencil_between(const Cohorts& cohorts, std::size_t older, std::size_t younger, Index first,
                        Index second);
/// The stencil by which an interval without a front is integrated.
Stencil own_stencil(const Cohorts& cohorts, std::size_t node);

/// Whether survival changes so much over the stencil that a cubic could turn negative.
bool is_rough(const Cohorts& cohorts, const Stencil& stencil);

/// The weight of each of the stencil's rows for births with these moments.
Four weights_by(Rule rule, const Stencil& stencil, const Four& moments);

/// Renews the stale weights and the layers of tidy cohorts. `interval` is the cohort interval.
void weigh(Cohorts& cohorts, double interval);

/// Finds the fronts and the births at `elapsed` into a step that began at `time`. The frame must
/// hold the states.
void locate_fronts(Cohorts& cohorts, double time, double elapsed, const Frame& frame);

/// Then gives the frame the weights that the layers change.
void load_layers(const Cohorts& cohorts, Frame& frame);

/// Makes final what `locate_fronts` has found: who has passed, and who is born.
void record_fronts(Cohorts& cohorts, double time);

}  // namespace pspm::simulation
