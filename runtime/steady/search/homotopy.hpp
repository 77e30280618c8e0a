#pragma once

#include <vector>

#include "runtime/steady/state_metric.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::search {

/// What turned up as one member was followed upward in density.
struct HomotopyResult {
  /// Where its homotopy parameter is zero. They are non-negative, and have no free parameter.
  std::vector<SteadyStatePtr> states;
  bool is_neutral = false;    ///< It just replaces itself at every density.
  bool is_twin = false;       ///< It does so as it takes the place of a resident.
  bool is_unbounded = false;  ///< It would still grow at any density.
  bool is_cut_short = false;  ///< The curve was lost while a zero could still have come.
  double invasion = 0;        ///< Of the member, when it is rare.
};

/// How far a curve is followed.
enum class Reach : std::uint8_t {
  whole,  ///< Until no zero can come.
  brief,  ///< Until the member does clearly worse than replace itself, and is not recovering.
  /// The same, and on without any resident whose density reaches zero.
  displacing,
};

/// Brings an absent member into a steady state, with a homotopy parameter on its growth that keeps
/// it steady, and follows that curve from density zero until no zero of the homotopy parameter can
/// come.
///
/// Wherever one of the absent `partners` can invade that curve, the curve with both is followed
/// too. That finds members which need each other. `tolerance` decides close calls.
HomotopyResult follow_homotopy(const SteadyStatePtr& resident, Member member,
                               const std::vector<Member>& partners, const StateMetric& metric,
                               double tolerance, Reach reach);

}  // namespace pspm::search
