#pragma once

#include <Eigen/Core>
#include <complex>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/orbit.hpp"

namespace pspm::shooting {

class Tracers;

/// What rare newborns of a population go on to do, in the world that an orbit makes. It is their
/// renewal equation: births(n) = the sum over j of offspring[j] * births(n - j).
class Lives {
 public:
  /// Follows them until they are dead, no longer change, or no longer matter to a population that
  /// grows by exp(`discount`) a period. `traits` are as for `Tracers`.
  Lives(const Orbit& orbit, int population, const Values& traits = {}, double discount = 0);

  /// R0, which may be infinite.
  [[nodiscard]] double lifetime_offspring() const;
  /// Its derivative by the trait that has a tangent.
  [[nodiscard]] double gradient() const;
  /// The logarithm of the growth in a period; nothing if there are no offspring.
  [[nodiscard]] std::optional<double> log_growth() const;
  /// The mean age of mothers, where the population grows by exp(`discount`) a period.
  [[nodiscard]] double generation_time(double discount) const;
  /// The multipliers of the rare population, the leading one first.
  [[nodiscard]] std::vector<std::complex<double>> multipliers() const;
  /// The stable structure, if survival is divided by exp(`discount`) in each period and births are
  /// scaled to keep it steady.
  [[nodiscard]] Chain chain(double discount) const;
  [[nodiscard]] double period() const { return period_; }

 private:
  /// Whether nobody dies any more, and they multiply so fast that the rest of life does not matter.
  bool outgrow_immortals(const Tracers& tracers, double share);
  /// The next-generation matrix; infinite if it does not converge.
  [[nodiscard]] Eigen::MatrixXd generation(double discount) const;
  [[nodiscard]] std::vector<std::complex<double>> renewal_roots() const;

  std::vector<Eigen::MatrixXd> offspring_;  ///< In each period of life: to a line, from a line.
  Eigen::VectorXd tail_;  ///< For each line, by which the last period's offspring go on falling.
  Eigen::MatrixXd slope_;
  std::vector<YearClass> classes_;
  Eigen::VectorXd birth_times_;
  double period_ = 0;
  bool is_exact_ = false;  ///< Nothing was left out as negligible.
};

}  // namespace pspm::shooting
