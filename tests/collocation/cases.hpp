#pragma once

#include <algorithm>
#include <catch2/catch.hpp>

#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/search/search.hpp"
#include "tests/support/models.hpp"

namespace pspm::test {

inline Approx near(double value, double tolerance = 1e-7) {
  return Approx(value).epsilon(tolerance);
}

inline double column(const SteadyStatePtr& state, const std::string& name) {
  return state->columns().at(state->model()->description().find_column(name).value());
}

/// The equilibrium at which a column is largest.
inline SteadyStatePtr fullest(const ModelPtr& model, const std::string& name,
                              const Settings& settings = {}, double tolerance = 1e-8) {
  const auto states = search::find_equilibria(model, *collocation::make_continuous_solver(model),
                                              settings, {.tolerance = tolerance})
                          .states;
  REQUIRE_FALSE(states.empty());
  return std::ranges::max(states, {},
                          [&](const auto& state) { return std::fmax(column(state, name), 0); });
}

}  // namespace pspm::test
