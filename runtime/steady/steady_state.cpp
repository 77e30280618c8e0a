#include "runtime/steady/steady_state.hpp"

#include <climits>

namespace pspm::inline steady {

double LifeHistory::generation_time() const {
  double ages = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    ages += (rows[i].offspring - rows[i - 1].offspring) *
            (rows[i].states[0] + rows[i - 1].states[0]) / 2;
  }
  return ages > 0 ? ages / rows.back().offspring : 0;
}

std::vector<int> trait_parameters(const Description& description, int population) {
  const Population& own = description.populations[population];
  std::vector<int> parameters;
  for (auto state = own.trait.value_or(INT_MAX); state < std::ssize(own.states); ++state) {
    parameters.push_back(description.find_parameter(own.states[state].label.name).value());
  }
  return parameters;
}

}  // namespace pspm::inline steady
