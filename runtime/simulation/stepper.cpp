#include "runtime/simulation/stepper.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace pspm::simulation {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr int most_newton_iterations = 6;
/// The error that Newton's method may leave in a stage, as a share of that allowed in a step.
constexpr double newton_share = 0.2;
/// Newton's method is not believed to improve by more than this from one iteration to the next.
constexpr double least_contraction_change = 0.3;

template <std::size_t Count>
void add_up(const double* first, const std::array<double, 7>& weights,
            const std::array<const double*, 7>& terms, Values& result) {
  double* out = result.data();
  const std::size_t size = result.size();
  const auto sum = [=](std::size_t i) {
    double total = weights[0] * terms[0][i];
    for (std::size_t k = 1; k < Count; ++k) total += weights[k] * terms[k][i];
    return total;
  };
  if (first == nullptr) {
    for (std::size_t i = 0; i < size; ++i) out[i] = sum(i);
    return;
  }
#pragma omp simd
  for (std::size_t i = 0; i < size; ++i) out[i] = first[i] + sum(i);
}

}  // namespace

/// The last stage of each is the end of the step.
struct Stepper::Tableau {
  using Weights = std::array<double, most_stages>;
  std::size_t stages;
  Weights times;
  std::array<Weights, most_stages> matrix;
  Weights embedded;

  [[nodiscard]] Weights error() const {
    Weights weights = matrix[stages - 1];
    for (std::size_t k = 0; k < stages; ++k) weights[k] -= embedded[k];
    return weights;
  }
};

int error_order(Method method) { return method == Method::fifth_order ? 5 : 4; }

double Stepper::attempt(Method method, Interpolant& step) {
  // clang-format off
  static constexpr Tableau kutta{5, {0, 1. / 3, 2. / 3, 1, 1},
      {{{}, {1. / 3}, {-1. / 3, 1}, {1, -1, 1}, {1. / 8, 3. / 8, 3. / 8, 1. / 8}}},
      {1. / 12, 1. / 2, 1. / 4, 0, 1. / 6}};
  static constexpr Tableau dormand_prince{7, {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1},
      {{{}, {1. / 5}, {3. / 40, 9. / 40}, {44. / 45, -56. / 15, 32. / 9},
        {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
        {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
        {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}}},
      {5179. / 57600, 0, 7571. / 16695, 393. / 640, -92097. / 339200, 187. / 2100, 1. / 40}};
  static constexpr Tableau esdirk{6, {0, 1. / 2, 83. / 250, 31. / 50, 17. / 20, 1},
      {{{}, {1. / 4, 1. / 4}, {8611. / 62500, -1743. / 31250, 1. / 4},
        {5012029. / 34652500, -654441. / 2922500, 174375. / 388108, 1. / 4},
        {15267082809. / 155376265600, -71443401. / 120774400, 730878875. / 902184768,
         2285395. / 8070912, 1. / 4},
        {82889. / 524892, 0, 15625. / 83664, 69875. / 102672, -2260. / 8211, 1. / 4}}},
      {4586570599. / 29645900160, 0, 178811875. / 945068544, 814220225. / 1159782912,
       -3700637. / 11593932, 61727. / 225920}};
  // clang-format on
  rates_[0] = step.start_rates;
  const double error =
      method == Method::implicit
          ? attempt_implicitly(esdirk, step)
          : attempt_explicitly(method == Method::fourth_order ? kutta : dormand_prince, step);
  if (std::isnan(error)) return infinity;
  return error;
}

void Stepper::combine(const Values* first, double size, std::span<const double> weights,
                      Values& result) const {
  static constexpr std::array adders{add_up<1>, add_up<2>, add_up<3>, add_up<4>,
                                     add_up<5>, add_up<6>, add_up<7>};
  std::array<double, most_stages> scaled{};
  std::array<const double*, most_stages> terms{};
  for (std::size_t k = 0; k < weights.size(); ++k) {
    scaled[k] = size * weights[k];
    terms[k] = rates_[k].data();
  }
  result.resize(rates_[0].size());
  adders[weights.size() - 1](first != nullptr ? first->data() : nullptr, scaled, terms, result);
}

double Stepper::attempt_explicitly(const Tableau& tableau, Interpolant& step) {
  for (std::size_t stage = 1; stage < tableau.stages; ++stage) {
    combine(&step.start, step.size, std::span(tableau.matrix[stage]).first(stage), step.end);
    if (!ode_->rates(tableau.times[stage] * step.size, step.end, rates_[stage])) return infinity;
  }
  const Tableau::Weights error = tableau.error();
  combine(nullptr, step.size, std::span(error).first(tableau.stages), change_);
  step.end_rates.swap(rates_[tableau.stages - 1]);
  return ode_->norm(change_, step.end, step.end_rates);
}

/// A slow unknown follows its extrapolated rate. The rate of a fast one is mostly noise, so that
/// follows its extrapolated value. The Newton matrix tells the two apart.
void Stepper::guess_stage(const Tableau& tableau, std::size_t stage, Interpolant& step) {
  const double gamma = tableau.matrix[stage][stage] * step.size;
  const double ahead = stage == 1 ? 0 : tableau.times[stage] / tableau.times[stage - 1];
  const Values& last = rates_[stage - 1];
  Values& values = step.end;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double change = ahead * (values[i] - step.start[i]);
    // A guess must not take a fast variable across zero.
    if (2 * std::abs(change) < std::abs(step.start[i])) values[i] = step.start[i] + change;
    change_[i] =
        known_[i] + (gamma * (rates_[0][i] + (ahead * (last[i] - rates_[0][i])))) - values[i];
  }
  matrix_->solve(change_);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] * (values[i] + change_[i]) >= 0) values[i] += change_[i];
  }
}

bool Stepper::solve_stage(double elapsed, double gamma, Values& values, Values& rates) {
  double before = infinity;
  for (int iteration = 0; iteration < most_newton_iterations; ++iteration) {
    if (!ode_->rates(elapsed, values, rates)) return false;
    for (std::size_t i = 0; i < values.size(); ++i) {
      change_[i] = known_[i] + (gamma * rates[i]) - values[i];
    }
    matrix_->solve(change_);
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] += change_[i];
      rates[i] = (values[i] - known_[i]) / gamma;
    }
    const double size = ode_->norm(change_, values, rates);
    if (iteration > 0) {
      contraction_ = std::max(least_contraction_change * contraction_, size / before);
    }
    if (size * std::min(contraction_, 1.0) <= newton_share) return true;
    if (!(size < 2 * before)) return false;
    before = size;
  }
  return false;
}

double Stepper::attempt_implicitly(const Tableau& tableau, Interpolant& step) {
  const double gamma = tableau.matrix[1][1] * step.size;
  matrix_->factor(gamma);
  contraction_ = 1;
  step.end = step.start;
  change_.resize(step.start.size());
  for (std::size_t stage = 1; stage < tableau.stages; ++stage) {
    combine(&step.start, step.size, std::span(tableau.matrix[stage]).first(stage), known_);
    guess_stage(tableau, stage, step);
    if (!solve_stage(tableau.times[stage] * step.size, gamma, step.end, rates_[stage])) {
      return infinity;
    }
  }
  const Tableau::Weights weights = tableau.error();
  combine(nullptr, step.size, std::span(weights).first(tableau.stages), change_);
  // The method damps the error of a fast variable, and its estimate must do so too.
  matrix_->solve(change_);
  step.end_rates.swap(rates_[tableau.stages - 1]);
  const double error = ode_->norm(change_, step.end, step.end_rates);
  // Newton's method stops one correction after its last evaluation.
  if (error <= 1 && !ode_->rates(step.size, step.end, known_)) return infinity;
  return error;
}

}  // namespace pspm::simulation
