#include "runtime/steady/steady_state.hpp"

namespace pspm::inline steady {

double LifeHistory::generation_time() const {
  double ages = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    ages += (rows[i].offspring - rows[i - 1].offspring) *
            (rows[i].states[0] + rows[i - 1].states[0]) / 2;
  }
  return ages > 0 ? ages / rows.back().offspring : 0;
}

}  // namespace pspm::inline steady
