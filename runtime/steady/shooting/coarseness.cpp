#include "runtime/steady/shooting/coarseness.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/periodic_state.hpp"

namespace pspm::shooting {

double loss_in_a_gap(const SteadyState& state) {
  const auto* own = dynamic_cast<const RepeatingState*>(&state);
  if (own == nullptr) return 0;
  const Orbit& orbit = own->orbit();
  const Timetable timetable = orbit.timetable();
  double most = 0;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const Chain& chain = orbit.chains[p];
    const auto newborns = static_cast<int>(orbit.description().populations[p].newborns.size());
    for (int line = 0; chain.is_present() && line < chain.lines; ++line) {
      if (!timetable.has_gap(p, line)) continue;
      const YearClass& older = chain.at(0, line);
      const YearClass& younger = chain.at(0, line + newborns);
      if (older.gap.is_cut() || older.is_dead || younger.is_dead) continue;
      most = std::max(most, std::abs(older.log_survival.value - younger.log_survival.value));
    }
  }
  return most;
}

}  // namespace pspm::shooting
