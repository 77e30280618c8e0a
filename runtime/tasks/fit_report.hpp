#pragma once

#include "runtime/studies/fit/fit.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

std::vector<Heading> fit_headings();
/// One for each estimate; none before the model has been run once.
std::vector<Row> fit_rows(const fit::Problem& problem, const fit::Fit& fit);

/// Warns of data that will not count as the user may expect.
void comment_on_data(Context& context, const fit::Problem& problem);
/// Warns of all that makes a fit less than it seems.
void comment_on_fit(Context& context, const fit::Problem& problem, const fit::Fit& fit, int starts);

}  // namespace pspm::tasks
