#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/studies/fit/fit.hpp"
#include "runtime/studies/fit/statistics.hpp"
#include "tests/support/models.hpp"

namespace pspm::fit {
namespace {

double observed(Errors errors, double mean, std::mt19937& random) {
  if (errors == Errors::poisson) return std::poisson_distribution<int>(mean)(random);
  const double error = std::normal_distribution<double>()(random);
  return errors == Errors::log ? mean * std::exp(0.3 * error) : mean + (3 * error);
}

// For 1 and 2 degrees of freedom, Student's t has quantiles in closed form.
TEST_CASE("the quantiles of F are the squares of Student's") {
  CHECK(f_quantile(1) == Approx(std::pow(std::tan(0.475 * M_PI), 2)).epsilon(1e-9));
  CHECK(f_quantile(2) == Approx(2 * 0.95 * 0.95 / (1 - (0.95 * 0.95))).epsilon(1e-9));
  CHECK(f_quantile(1000000) == Approx(chi_squared_quantile).epsilon(1e-5));
}

// With so few values, intervals that took the variance for known would cover only 89%.
TEST_CASE("95% of the intervals cover the truth") {
  const Errors errors = GENERATE(Errors::normal, Errors::log, Errors::poisson);
  const ModelPtr model = test::compile_text(
      "model m parameters { k = 0.2 } environment { state N = 40  N' = -k * N }");
  const std::array truth{0.3, 60.0};
  constexpr int replicates = 400;
  std::mt19937 random(1);
  std::array covered{0, 0};
  for (int replicate = 0; replicate != replicates; ++replicate) {
    Problem problem{
        model, {}, {{{Quantity{}, "N"}}, {}}, {{"k", false, 0, 0.2}, {"N", true, 0, 40}}, errors};
    for (double t : {0, 1, 2, 3, 4, 6, 8})
      problem.observations.cells.push_back(
          {0, t, observed(errors, truth[1] * std::exp(-truth[0] * t), random)});
    Fit fit;
    fit_model(problem, Predictor(model, {}, problem.observations, {}), {}, fit);
    REQUIRE(fit.has_converged);
    for (std::size_t j = 0; j != 2; ++j) {
      const auto end = [&](int side) {
        const HalfProfile& half = fit.uncertainties[j].profile[side].value();
        REQUIRE(half.ending == HalfProfile::Ending::found);
        return problem.estimates[j].value(half.end);
      };
      covered[j] += end(0) < truth[j] && truth[j] < end(1) ? 1 : 0;
    }
  }
  CAPTURE(errors, covered);
  // Three standard deviations of such a count.
  for (const int count : covered) CHECK(count == Approx(0.95 * replicates).margin(13));
}

}  // namespace
}  // namespace pspm::fit
