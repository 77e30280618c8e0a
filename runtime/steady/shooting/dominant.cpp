#include "runtime/steady/shooting/dominant.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/model/job.hpp"

namespace pspm::shooting {
namespace {

using Complex = std::complex<double>;

/// A generic vector's share of a mode is rarely below this much of the usual one.
constexpr double least_share = 1e-3;

struct Survey {
  std::vector<Complex> converged;  ///< The leading ones, with imag >= 0.
  double next = 0;                 ///< The modulus of the first that has not converged.
  double log_bound = 0;            ///< The least of log |q| on the unit circle, away from those.
};

Survey survey_of(const Krylov& space, double accuracy) {
  constexpr int angles = 64;
  constexpr double apart = 0.1;
  std::vector<RitzValue> values = ritz_values(space);
  std::ranges::stable_sort(values, {}, [](const RitzValue& r) { return -std::abs(r.value); });
  Survey survey;
  for (const RitzValue& ritz : values) {
    survey.next = std::abs(ritz.value);
    if (!(ritz.residual <= accuracy * survey.next)) break;
    survey.converged.push_back(ritz.value.imag() == 0 ? ritz.value : std::conj(ritz.value));
    survey.next = 0;
  }
  survey.log_bound = HUGE_VAL;
  if (space.is_closed()) return survey;
  for (int angle = 0; angle <= angles; ++angle) {
    const Complex z = std::polar(1.0, std::numbers::pi * angle / angles);
    double bound = -space.hessenberg().diagonal(-1).array().log().sum();
    for (std::size_t i = 0; i < values.size(); ++i) {
      const Complex value = values[i].value;
      const double least = i < survey.converged.size() ? apart : 0;
      bound += std::log(std::max(std::abs(z - value), least));
      if (value.imag() != 0) bound += std::log(std::max(std::abs(z - std::conj(value)), least));
    }
    survey.log_bound = std::min(survey.log_bound, bound);
  }
  if (survey.next >= 1) survey.log_bound = -HUGE_VAL;
  return survey;
}

/// The vectors come from a step of inverse iteration.
std::vector<Eigenpair> pairs_of(const Krylov& space, const std::vector<Complex>& values) {
  constexpr double beside = 1e-13;
  std::vector<Eigenpair> pairs;
  for (const Complex value : values) {
    Eigen::MatrixXcd shifted = space.hessenberg().topRows(space.size()).cast<Complex>();
    shifted.diagonal().array() -= value * (1 + beside);
    const Eigen::VectorXcd parts =
        shifted.partialPivLu().solve(Eigen::VectorXcd::Ones(space.size())).normalized();
    pairs.push_back(
        {value, (space.combine(parts.real()).cwiseAbs2() + space.combine(parts.imag()).cwiseAbs2())
                    .cwiseSqrt()});
  }
  return pairs;
}

}  // namespace

LeadingEigenpairs dominant_eigenpairs(const LinearMap& map, Eigen::Index size, int count,
                                      double accuracy) {
  constexpr int small = 12;
  constexpr int most_powers = 20'000;
  constexpr double negligible = 1e-3;  // A smaller multiplier is not worth the wait.
  constexpr double swamped = -14;      // The log of a loss after which rounding hides other modes.
  if (size <= small) {
    Eigen::MatrixXd matrix(size, size);
    for (Eigen::Index i = 0; i < size; ++i) matrix.col(i) = map(Eigen::VectorXd::Unit(size, i));
    return {eigenpairs(matrix)};
  }
  const double wanted = std::log(std::sqrt(static_cast<double>(size)) / least_share);
  const int enough = 16 + (5 * count);  // to give up on `count`
  const int largest = std::max(enough, 100);
  Eigen::VectorXd start = generic_vector(size).normalized();
  double log_gain = 0;  // by which the powers have favoured any unstable mode
  for (int powers = 0;;) {
    Krylov space(Eigen::VectorXd::Ones(size), start);
    Survey survey;
    bool is_complete = false;
    while (!space.is_closed() && space.size() < largest) {
      const int aim = std::max(space.size() + 1 + (space.size() / 8), 4);
      while (!space.is_closed() && space.size() < aim) space.extend(map);
      stop_if_asked();
      survey = survey_of(space, accuracy);
      is_complete = survey.log_bound + log_gain >= wanted;
      if (is_complete && (std::ssize(survey.converged) >= count || survey.next < negligible ||
                          space.size() >= enough)) {
        break;
      }
    }
    if (is_complete || powers >= most_powers || log_gain < swamped) {
      return {pairs_of(space, survey.converged), is_complete};
    }
    // A long life spreads its modes just inside the circle, and only time makes them fade.
    for (const int aim = (2 * powers) + largest; powers < aim && log_gain >= swamped; ++powers) {
      stop_if_asked();
      start = map(start);
      const double length = start.norm();
      log_gain -= std::log(length);
      start /= length;
    }
  }
}

}  // namespace pspm::shooting
