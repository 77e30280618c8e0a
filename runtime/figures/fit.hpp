#pragma once

#include "runtime/plot/figure.hpp"
#include "runtime/studies/fit/fit.hpp"

namespace pspm::figures {

/// For each series, the data with the fitted curve, and the residuals. Then each estimate's
/// profile.
std::vector<plot::Panel> fit_panels(const fit::Problem& problem, const fit::Predictor& predictor,
                                    const fit::Fit& fit, const std::string& time_unit);

}  // namespace pspm::figures
