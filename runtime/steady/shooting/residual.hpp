#pragma once

#include "runtime/steady/shooting/orbit_map.hpp"
#include "runtime/steady/shooting/unknowns.hpp"

/// The equations of a fixed point: one for each unknown but the controls, and in its order.
///
/// Most say that the image equals the orbit. That of a population's scale says that the amounts
/// born add up to one, and that of a variable that stays zero is the logarithm of its growth.
namespace pspm::shooting {

/// Whether the equation of this unknown is a ratio, and so needs no scale.
bool is_ratio(const Orbit& orbit, const Slot& slot);

/// A variable that stays zero is rare below this share of its unit. Its growth is then taken from
/// a derivative, since the quotient would be lost to rounding.
inline constexpr double rare_share = 1e-6;

/// The logarithm of a rare variable's growth over a period; NaN if it changes sign.
double rare_growth(OrbitMap& map, Orbit orbit, int variable);

Eigen::VectorXd residuals(OrbitMap& map, const Unknowns& unknowns, const Orbit& orbit,
                          const Orbit& image);

/// No variable may be rare.
Eigen::VectorXd residual_tangents(const Unknowns& unknowns, const Orbit& orbit, const Orbit& image);

/// The image, after the orbit has taken over from its first `image` who is dead and who is in which
/// stage.
Orbit reconciled_image(OrbitMap& map, Orbit& orbit, Orbit image);

/// Sets a member's unit to a density at which it moves the equations by about a tenth.
void measure_unit(Orbit& orbit, Member member);

}  // namespace pspm::shooting
