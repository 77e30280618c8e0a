#pragma once

#include <Eigen/Core>
#include <functional>
#include <map>
#include <memory>

#include "runtime/simulation/simulator.hpp"
#include "runtime/steady/steady_state.hpp"
#include "runtime/studies/fit/observations.hpp"

namespace pspm::fit {

/// The model's value for each observation.
struct Prediction {
  Eigen::VectorXd values;
  /// The equilibrium that the lives were in, as a guess for values nearby. Null if there is none.
  std::shared_ptr<const State> equilibrium;
  double work = 0;  ///< Of the simulation, in evaluations of one cohort.
};

/// Finds the equilibrium for the lives to this accuracy, near a guess if there is one. Null means
/// that nobody lives at equilibrium. For any thread.
using FindEquilibrium =
    std::function<SteadyStatePtr(const Settings&, double tolerance, const State* guess)>;

/// Computes the model at the times and ages of the observations, on a discretisation that is fixed
/// by a `level` from 0 upward. So on one level, a prediction is a smooth function of the
/// parameters, but for a noise. For any thread.
class Predictor {
 public:
  /// The coarsest level is made to suit the model at `settings`. Throws `ComputationError` for
  /// lives that it cannot follow.
  Predictor(ModelPtr model, const Settings& settings, const Observations& observations,
            FindEquilibrium find_equilibrium);

  /// Throws `ComputationError` if the model fails, or needs more work than `most_work`.
  [[nodiscard]] Prediction predict(const Settings& settings, int level,
                                   const Prediction* near = nullptr,
                                   double most_work = HUGE_VAL) const;
  /// The relative size of the noise.
  [[nodiscard]] double noise(int level) const;
  /// False if rounding errors would decide on the next one.
  [[nodiscard]] bool has_level_after(int level) const;

  /// The same levels, for other observations of the same series.
  [[nodiscard]] Predictor for_observations(const Observations& observations) const;

 private:
  struct Wanted {
    Eigen::Index cell;
    Quantity quantity;
  };
  /// By time or age.
  using Schedule = std::map<double, std::vector<Wanted>>;

  void schedule(const Observations& observations);
  [[nodiscard]] simulation::SimulationOptions resolution(int level) const;
  void simulate(const Settings& settings, int level, double most_work,
                Prediction& prediction) const;
  void live(const Settings& settings, int level, const Prediction* near,
            Prediction& prediction) const;

  ModelPtr model_;
  FindEquilibrium find_equilibrium_;
  Eigen::Index cells_ = 0;
  Schedule times_;
  std::map<std::pair<int, int>, Schedule> lives_;  ///< By population and state at birth.
  simulation::SimulationOptions coarsest_;
};

}  // namespace pspm::fit
