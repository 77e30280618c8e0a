#pragma once

#include <Eigen/LU>
#include <vector>

#include "runtime/simulation/system.hpp"

namespace pspm::simulation {

/// The derivatives in which a system can be stiff: of all rates by the states of the environment,
/// and of each row's rates by its own states. What goes through sums is left to Newton's method.
/// It takes one evaluation for each such state, however many rows there are, and O(n) to solve.
class Jacobian : public NewtonMatrix {
 public:
  explicit Jacobian(System& system) : system_(&system) {}

  /// At the start of the step. Without `has_individuals`, only for the environment.
  void find(bool has_individuals);
  /// For each of `Cohorts::values`, the fastest rate at which an individual's returns to a balance.
  void find_relaxation(std::size_t population, Values& rates);
  /// The spectral radius of the environment's part, roughly.
  [[nodiscard]] double fastest_in_environment() const;
  /// The fastest rate at which a state of an individual returns to where it was.
  [[nodiscard]] double fastest_in_individuals() const;

  void factor(double gamma) override;
  void solve(Values& vector) const override;

 private:
  /// Of one population: entry (i, j) has a number for each row. Unknown 0 is the log density, which
  /// no rate of the row's own reads.
  struct Own {
    std::size_t order = 0;
    std::vector<Values> entries;
    std::vector<Values> factors;  ///< L and U in one, with the inverse of U's diagonal.
  };

  void find_own(const System::Block& block, Own& own);

  System* system_;
  std::vector<Values> by_environment_;
  std::vector<Own> own_;
  Eigen::PartialPivLU<Eigen::MatrixXd> environment_factors_;
  double gamma_ = 0;
  Values shifted_, rates_;
  mutable Eigen::VectorXd leading_;
};

}  // namespace pspm::simulation
