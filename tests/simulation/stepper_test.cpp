// The Runge-Kutta methods and the quadrature, apart from any model.

#include "runtime/simulation/stepper.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "runtime/simulation/quadrature.hpp"

using namespace pspm::simulation;

namespace {

/// y' = -y^2 (1 + t), so that 1 / y = 1 + t + t^2 / 2.
class Decay : public Ode, public NewtonMatrix {
 public:
  bool rates(double elapsed, const Values& values, Values& result) override {
    result = {-values[0] * values[0] * (1 + elapsed)};
    return true;
  }
  [[nodiscard]] double norm(const Values& error, const Values& /*values*/,
                            const Values& /*rates*/) const override {
    return std::abs(error[0]) / 1e-11;
  }
  void factor(double gamma) override { gamma_ = gamma; }
  void solve(Values& vector) const override { vector[0] /= 1 + (2 * gamma_); }

 private:
  double gamma_ = 0;
};

}  // namespace

TEST_CASE("each method has its order, and so has its estimate of the error") {
  const auto [method, order] = GENERATE(table<Method, int>(
      {{Method::fourth_order, 4}, {Method::fifth_order, 5}, {Method::implicit, 4}}));
  Decay decay;
  Stepper stepper(decay, decay);
  const auto errors = [&, method = method](double h) {
    Interpolant step{.size = h, .start = {1}, .start_rates = {-1}, .end = {}, .end_rates = {}};
    const double estimate = stepper.attempt(method, step);
    return std::pair(std::abs(step.end[0] - (1 / (1 + h + (h * h / 2)))), estimate);
  };
  const auto [coarse, coarse_estimate] = errors(0.08);
  const auto [fine, fine_estimate] = errors(0.04);
  CHECK(std::log2(coarse / fine) > order + 0.5);
  CHECK(std::log2(coarse_estimate / fine_estimate) == Approx(error_order(method)).margin(0.5));
}

TEST_CASE("a stencil integrates a cubic against the births over any part of an interval") {
  Stencil stencil{.size = 4, .rows = {0, 1, 2, 3}, .at = {0, 1, -0.4, 3}};
  stencil.prepare();
  const Profile births{{1, 0, 3}};
  const Four weights = stencil.weights(births.moments({0.2, 0.7}));
  double sum = 0;
  for (std::size_t j = 0; j < 4; ++j) sum += weights[j] * std::pow(stencil.at[j], 3);
  const auto exact = [](double s) { return (std::pow(s, 4) / 4) + (std::pow(s, 6) / 2); };
  CHECK(sum == Approx(exact(0.7) - exact(0.2)).epsilon(1e-12));
}

TEST_CASE("the parts of an interval's births join up to what they were") {
  const Profile births{{2, -3, 4}};
  const Profile again = Profile::joined(births.part({0, 0.3}), births.part({0.3, 1}), 0.3);
  for (const double s : {0.0, 0.5, 1.0}) CHECK(again.at(s) == Approx(births.at(s)).epsilon(1e-11));
}
