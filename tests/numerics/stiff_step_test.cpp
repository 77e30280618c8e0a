#include "runtime/numerics/stiff_step.hpp"

#include <catch2/catch.hpp>
#include <cmath>

using namespace pspm;
using Eigen::MatrixXd;
using Eigen::VectorXd;

TEST_CASE("a stiff step meets its error whatever matrix it is given") {
  const double slope = GENERATE(0.0, -2.0, -7.0);
  const auto rates = [](const VectorXd& y) -> VectorXd { return -y.cwiseAbs2(); };
  const VectorXd one = VectorXd::Ones(1);
  const StiffStep step =
      stiff_step({rates, one, rates(one), MatrixXd::Constant(1, 1, slope), 1e-8 * one}, 0.01);
  REQUIRE(step.end);
  CHECK((*step.end)[0] == Approx(1 / 1.01).epsilon(0).margin(1e-8));
}

TEST_CASE("a fast component that has settled does not shorten a stiff step") {
  const MatrixXd jacobian{{-1, 0}, {1e9, -1e9}};
  const auto rates = [&](const VectorXd& y) -> VectorXd { return jacobian * y; };
  const VectorXd ones = VectorXd::Ones(2);
  const StiffStep step = stiff_step({rates, ones, rates(ones), jacobian, 1e-6 * ones}, 0.1);
  REQUIRE(step.end);
  CHECK((*step.end)[1] == Approx(std::exp(-0.1)).epsilon(1e-6));
}

TEST_CASE("a stiff step that is too long, or leaves the rates' domain, asks for a shorter one") {
  const auto rates = [](const VectorXd& y) -> VectorXd { return -y.cwiseSqrt(); };
  const VectorXd one = VectorXd::Ones(1);
  const StiffProblem problem{rates, one, rates(one), MatrixXd::Zero(1, 1), 1e-12 * one};
  for (const double length : {0.5, 5.0}) {
    const StiffStep step = stiff_step(problem, length);
    CHECK_FALSE(step.end);
    CHECK(step.next_length < length);
    CHECK(step.met_no_rates == (length > 2));
  }
}
