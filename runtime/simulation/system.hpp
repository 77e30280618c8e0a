#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/simulation/interpolant.hpp"
#include "runtime/simulation/train.hpp"
#include "runtime/simulation/watch.hpp"

namespace pspm::simulation {

/// The differential equations of a train over one step, with all sides and stages held.
///
/// The unknowns are the states of the environment that have rates, and for each population the log
/// densities, the states that have rates, and the moments of the births in each open interval.
class System : public Ode {
 public:
  /// Where one population lies among the unknowns.
  struct Block {
    std::vector<std::size_t> columns;  ///< Those of `Cohorts::values` that are integrated.
    std::size_t first = 0;
    std::size_t rows = 0;
    std::size_t first_moment = 0;
    Values peaks;   ///< The largest size so far of each of `Cohorts::values`.
    Values floors;  ///< The least size that a sample's value is measured against.
  };

  explicit System(Train& train);

  /// For a new run.
  void clear();

  /// Starts a step. The frame must hold the train, evaluated. False if a rate is not finite.
  bool begin();
  /// Its start is filled in.
  Interpolant& step() { return step_; }
  [[nodiscard]] const Interpolant& step() const { return step_; }

  /// Sets up `norm` for a step of this size.
  void aim(double size, double longest_step);

  bool rates(double elapsed, const Values& values, Values& result) override;
  [[nodiscard]] double norm(const Values& error, const Values& values,
                            const Values& rates) const override;

  /// Evaluates a moment into the step, along the rates at its start.
  void rates_ahead(double moment);
  /// How fast the distances of shared jumps change, with the sides that the frame holds.
  Values speeds(double elapsed, const Values& values, const Rows& jumps);
  /// Undoes what evaluations within the step have done to the train. The frame is then out of date.
  void rewind();

  /// Call it before each attempt, and `stray` after one that is accurate.
  void start_watch();
  /// The time into the step of something that its stages have missed, such as a short season.
  std::optional<double> stray();

  /// Moves the train to `elapsed` into the step, which must be the last point evaluated.
  void accept(double elapsed, const Values& values);
  [[nodiscard]] double elapsed() const { return elapsed_; }
  /// What the last `lag` of that time has added to one of a row's `Cohorts::values`.
  [[nodiscard]] double change_since(std::size_t population, std::size_t column, std::size_t row,
                                    double lag) const;

  [[nodiscard]] std::size_t environment_size() const { return moving_.size(); }
  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }

  /// Whether this step has met a point at which a rate is not finite.
  [[nodiscard]] bool has_failed() const { return !failed_values_.empty(); }
  /// Evaluates the last such point again.
  void revisit_failure();
  /// The name of the variable that changes fastest for its size, and its value.
  [[nodiscard]] std::string fastest_variable() const;

 private:
  void start_samples();
  void scatter(double elapsed, const Values& values);
  void scatter(Cohorts& cohorts, const Block& block, double elapsed, const double* values);
  void gather(const Cohorts& cohorts, const Block& block, double* result) const;
  bool gather(Values& result) const;
  [[nodiscard]] bool overshoots_zero(const Values& values, const Values& result) const;

  static void aim(const Cohorts& cohorts, Block& block);
  [[nodiscard]] double squared_error(const Cohorts& cohorts, const Block& block,
                                     const double* error, const double* values,
                                     const double* rates) const;
  [[nodiscard]] double step_tolerance() const;

  Train* train_;
  std::vector<std::size_t> moving_;  ///< The states of the environment that have rates.
  std::vector<Block> blocks_;
  Interpolant step_;
  double elapsed_ = 0;
  Values environment_peaks_, recent_peaks_;
  Values pushes_;  ///< While it slides: the size of each moving state's rate on either side.
  Values scratch_values_, scratch_rates_;

  double planned_step_ = 0;
  double longest_step_ = 0;

  std::optional<Watch> watch_;
  bool is_watching_ = false;
  bool has_only_start_ = false;  ///< The watch has no other sample.

  Values failed_values_;
  double failed_after_ = 0;
};

}  // namespace pspm::simulation
