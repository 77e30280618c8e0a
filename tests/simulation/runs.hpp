#pragma once

#include <string>

#include "runtime/simulation/simulator.hpp"
#include "tests/support/models.hpp"

namespace pspm::test {

inline simulation::Simulator run_to(double time, const ModelPtr& model,
                                    const simulation::SimulationOptions& options,
                                    const Settings& settings = {}) {
  simulation::Simulator simulator(model, settings, options);
  simulator.start();
  simulator.advance(time);
  return simulator;
}

inline int column_of(const ModelPtr& model, const std::string& name) {
  return model->description().find_column(name).value_or(-1);
}

inline double read(simulation::Simulator& simulator, const ModelPtr& model,
                   const std::string& name) {
  return simulator.columns().at(column_of(model, name));
}

}  // namespace pspm::test
