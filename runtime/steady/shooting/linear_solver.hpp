#pragma once

#include <Eigen/LU>
#include <memory>
#include <optional>

#include "runtime/steady/shooting/chain_inverse.hpp"
#include "runtime/steady/shooting/layout.hpp"

namespace pspm::shooting {

/// What solving with one Jacobian has shown, for the next. Scales follow the
/// values, so its entries are nearly right in the units of a nearby orbit as they are.
struct Guide {
  Layout layout;
  Eigen::MatrixXd changes;
  Eigen::MatrixXd products;  ///< Of the Jacobian with each change.
  std::shared_ptr<const Sensitivities> sensitivities;
  int age = 0;  ///< How many Jacobians have used these sensitivities.
  /// Where year classes act strongly on each other, the whole Jacobian stands in for all that.
  Eigen::MatrixXd matrix{};
  Eigen::VectorXd remoteness{};  ///< The part of its scales that does not follow the values.
};

using GuidePtr = std::shared_ptr<const Guide>;

/// Solves with the square matrix that has `border` on top of a Jacobian: one row for each control,
/// on the scaled coordinates. It belongs to one thread.
///
/// A large one takes the generalised conjugate residual method of Eisenstat, Elman & Schultz
/// (1983), and keeps its directions from one right side to the next. The chains and the guide are
/// its preconditioner, or in a model with corners the matrix of an earlier Jacobian.
class LinearSolver {
 public:
  /// The guide may be null.
  LinearSolver(JacobianPtr jacobian, Eigen::MatrixXd border, const GuidePtr& guide);

  [[nodiscard]] LinearSolution solve(const Eigen::VectorXd& right, double accuracy);
  /// Null for a small Jacobian.
  [[nodiscard]] GuidePtr guide() const;

 private:
  /// Changes, whose products with the whole matrix are orthonormal.
  struct Directions {
    Eigen::MatrixXd changes;
    Eigen::MatrixXd products;
    Eigen::Index count = 0;

    /// False if the product adds nothing to the others.
    bool add(Eigen::VectorXd change, Eigen::VectorXd product);
  };

  void factorise(const Eigen::MatrixXd& matrix);
  void take_matrix(const Guide* guide);
  void take_directions(const Guide* guide);
  [[nodiscard]] LinearSolution iterate(const Eigen::VectorXd& right, double accuracy,
                                       Eigen::Index most_directions);
  [[nodiscard]] GuidePtr updated_matrix() const;
  [[nodiscard]] Eigen::VectorXd bordered(const Eigen::VectorXd& change,
                                         const Eigen::VectorXd& product) const;
  [[nodiscard]] Eigen::VectorXd guess(const Eigen::VectorXd& right) const;

  JacobianPtr jacobian_;
  Eigen::MatrixXd border_;
  std::optional<Eigen::PartialPivLU<Eigen::MatrixXd>> factors_;
  Eigen::MatrixXd matrix_;  ///< If not empty, the factors are only those of this approximation.
  bool is_exact_ = false;   ///< The factors are those of the Jacobian itself.
  LinearMap product_;
  std::shared_ptr<const Sensitivities> sensitivities_;
  int age_ = 0;
  Directions own_;
  Directions older_;
};

}  // namespace pspm::shooting
