#include <catch2/catch.hpp>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/eigenvalues.hpp"
#include "runtime/numerics/extrapolation.hpp"
#include "runtime/numerics/krylov.hpp"

using namespace pspm;

TEST_CASE("GMRES solves a shift with feedback, and says when it has too few steps") {
  constexpr int size = 50;
  const LinearMap map = [](const Eigen::VectorXd& x) {
    Eigen::VectorXd y = -x;
    y.tail(size - 1) += 0.7 * x.head(size - 1);
    y[0] += 0.1 * x.sum();
    return y;
  };
  const Eigen::VectorXd right = generic_vector(size);
  const LinearSolution whole = gmres(map, right, Eigen::VectorXd::Ones(size), 1e-12, size);
  CHECK(whole.converged);
  CHECK((map(whole.x) - right).norm() < 1e-10);
  const LinearSolution hasty = gmres(map, right, Eigen::VectorXd::Ones(size), 1e-12, 3);
  CHECK_FALSE(hasty.is_usable());
  CHECK(hasty.residual == Approx((map(hasty.x) - right).norm() / right.norm()));
}

TEST_CASE("a Leslie matrix that breeds at one age has its eigenvalues on a circle") {
  constexpr int ages = 67;
  Eigen::MatrixXd leslie = Eigen::MatrixXd::Zero(ages, ages);
  leslie.diagonal(-1).setConstant(0.9);
  leslie(0, ages - 1) = 0.9;
  for (const auto value : eigenvalues(leslie)) CHECK(std::abs(value) == Approx(0.9));
  CHECK(perron(leslie).root == Approx(0.9));
  leslie(3, 3) = NAN;
  CHECK_THROWS_AS(eigenvalues(leslie), ComputationError);
}

TEST_CASE("extrapolation takes out an error of second order") {
  const auto result = [](double step) { return 2 + (5 * step * step); };
  CHECK(extrapolate(result(0.2), result(0.1), second_order_gain) == Approx(2).epsilon(1e-14));
}
