#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/simulation/ode.hpp"
#include "runtime/simulation/train.hpp"

namespace pspm::simulation {

/// The differential equations of a train over one step, with all sides and stages held.
///
/// The unknowns are the states of the environment that have rates, and for each population the log
/// densities, the states that have rates, and each open cohort's density and moments.
class System : public Ode {
 public:
  explicit System(Train& train);

  /// Forgets the sizes that variables had in an earlier run.
  void clear();

  /// Starts a step. The frame must hold the train, evaluated. False if a rate is not finite.
  bool begin();
  [[nodiscard]] std::span<const double> start_values() const { return start_values_; }
  [[nodiscard]] std::span<const double> start_rates() const { return start_rates_; }

  /// Sets up `norm` for a step of this size. Without `test_error`, any finite error is acceptable.
  void aim(double size, double longest_step, bool test_error);

  [[nodiscard]] std::size_t size() const override { return start_values_.size(); }
  bool rates(double elapsed, const double* values, double* result) override;
  double norm(const double* error) override;

  /// The rates at the last point evaluated. False if one is not finite.
  bool gather(const double* values, double* result) const;

  /// Moves the train to the end of the step, which must be the last point evaluated.
  void accept(double elapsed, std::span<const double> values);

  /// Of all rates by the environment's states at the start, column by column.
  void find_jacobian(Values& jacobian);
  [[nodiscard]] std::size_t environment_size() const { return moving_.size(); }

  /// Whether this step has met a point at which a rate is not finite.
  [[nodiscard]] bool has_failed() const { return !failed_values_.empty(); }
  /// Evaluates the last such point again.
  void revisit_failure();
  /// The name of the variable that changes fastest for its size, and its value.
  [[nodiscard]] std::string fastest_variable() const;

 private:
  /// Where one population lies among the unknowns.
  struct Block {
    std::vector<std::size_t> columns;  ///< Those of `Cohorts::values` that are integrated.
    std::size_t first = 0;
    std::size_t first_open = 0;
    Values peaks;        ///< The largest size so far of each of `Cohorts::values`.
    Values weights;      ///< Of each row's squared error.
    Values open_scales;  ///< The density that each open cohort is likely to reach.
  };

  void scatter(const Cohorts& cohorts, const Block& block, double elapsed, const double* values);
  void gather(const Cohorts& cohorts, const Block& block, const double* values,
              double* result) const;
  void accept(Cohorts& cohorts, const Block& block, double elapsed, const double* values) const;
  [[nodiscard]] bool overshoots_zero(const double* values, const double* result) const;

  void aim(const Cohorts& cohorts, Block& block) const;
  [[nodiscard]] double squared_error(const Cohorts& cohorts, const Block& block,
                                     const double* error) const;
  [[nodiscard]] double squared_open_error(const Cohorts& cohorts, const Block& block,
                                          const double* error) const;

  Train* train_;
  std::vector<std::size_t> moving_;  ///< The states of the environment that have rates.
  std::vector<Block> blocks_;
  Values start_values_, start_rates_;
  Values environment_peaks_;
  Values shifted_values_, shifted_rates_;

  double planned_step_ = 0;
  double longest_step_ = 0;
  bool test_error_ = true;

  Values failed_values_;
  double failed_after_ = 0;
};

}  // namespace pspm::simulation
