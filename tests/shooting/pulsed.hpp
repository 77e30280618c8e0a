#pragma once

#include <catch2/catch.hpp>
#include <string>

#include "compiler/codegen/compile.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/steady/search/search.hpp"
#include "runtime/steady/shooting/solver.hpp"

namespace pspm::testing {

inline constexpr Member first_population{Member::Kind::population, 0};

/// A model with pulses, and its solver.
struct Pulsed {
  explicit Pulsed(const std::string& text, std::optional<double> period = {},
                  const compiler::resolve::LoadOptions& options = {})
      : model(compiler::codegen::compile(
            compiler::resolve::load_text(text, "models/m.pspm", options).equations,
            {.cache = compiler::codegen::default_cache()})),
        solver(shooting::make_periodic_solver(model, period)),
        period(period) {}

  void set(const std::string& name, double value) {
    settings.set_parameter(model->description().find_parameter(name).value(), value);
  }

  [[nodiscard]] std::vector<SteadyStatePtr> states(double tolerance = 1e-8) const {
    search::SearchOptions options{.tolerance = tolerance};
    options.period = period;
    return search::find_equilibria(model, *solver, settings, options).states;
  }

  /// The state with most members.
  [[nodiscard]] SteadyStatePtr fullest(double tolerance = 1e-8) const {
    const std::vector<SteadyStatePtr> all = states(tolerance);
    REQUIRE(all.size() > 1);
    return all.back();
  }

  ModelPtr model;
  std::unique_ptr<SteadyStateSolver> solver;
  std::optional<double> period;
  Settings settings;
};

inline double column(const SteadyStatePtr& state, const std::string& name) {
  return state->columns()[state->model()->description().find_column(name).value()];
}

inline Approx near(double value, double tolerance = 1e-7) {
  return Approx(value).epsilon(tolerance).scale(0);
}

}  // namespace pspm::testing
