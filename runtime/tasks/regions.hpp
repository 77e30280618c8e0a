#pragma once

#include "runtime/tasks/near.hpp"

namespace pspm::tasks {

/// Writes in each region of a plane of two parameters which steady states are stable there. They
/// are sought at a few spots of the region, and a name holds at its spot. Where the search is not
/// conclusive there is no name. A picture that is only saved for `pspm plot` gets none.
void name_regions(Context& context, const SearchPlan& plan, int x, int y, plot::Panel& panel);

}  // namespace pspm::tasks
