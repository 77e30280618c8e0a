#include "runtime/steady/shooting/lives.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/numerics/continuation/roots.hpp"
#include "runtime/numerics/eigenvalues.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/tracers.hpp"

namespace pspm::shooting {
namespace {

/// Whether what is left of each life is below `share` of it, in survival and in offspring. Before
/// its first offspring, no survival is too low to matter.
bool is_negligible(const Tracers& tracers, double so_far, double log_weight, double share) {
  return std::ranges::all_of(tracers.classes(), [&](const YearClass& now) {
    return now.is_dead || (now.log_survival.value + log_weight <= std::log(share) &&
                           std::log(std::abs(now.born)) + log_weight < std::log(share * so_far));
  });
}

/// Powers mostly find it at a small share of the cost of `perron`.
Perron leading(const Eigen::MatrixXd& matrix, bool wants_left = false) {
  constexpr double converged = 1e-13;
  constexpr Eigen::Index small = 16;
  const Eigen::Index size = matrix.rows();
  Eigen::VectorXd right = Eigen::VectorXd::Constant(size, 1.0 / static_cast<double>(size));
  for (Eigen::Index i = 0; size > small && i < 10 * size; ++i) {
    const Eigen::VectorXd next = matrix * right;
    const double root = next.sum();
    if (!(root > 0)) break;
    if (((next / root) - right).lpNorm<1>() < converged) {
      return {root, right, wants_left ? leading(matrix.transpose()).right : Eigen::VectorXd()};
    }
    // The shift makes the root the only eigenvalue of its modulus.
    right = (0.7 / root * next) + (0.3 * right);
  }
  return perron(matrix);
}

}  // namespace

Lives::Lives(const Orbit& orbit, int population, const Values& traits, double discount) {
  constexpr double max_entries = 4e7;
  constexpr int first_year_of_immortals = 8;
  Tracers tracers(orbit, population, all_lines(orbit, population), traits);
  // Only `growth` holds the environment, and nothing else looks at the values of its lives.
  if (orbit.problem.holds_environment) tracers.check_values();
  const Timetable& timetable = tracers.timetable();
  const int lines = timetable.lines(population);
  period_ = timetable.period;
  slope_.setZero(lines, lines);
  Eigen::VectorXd so_far = Eigen::VectorXd::Zero(lines);
  for (int year = 0; year < max_years && 1.0 * year * lines * lines < max_entries; ++year) {
    tracers.advance();
    classes_.insert(classes_.end(), tracers.classes().begin(), tracers.classes().end());
    Eigen::MatrixXd& offspring = offspring_.emplace_back(lines, lines);
    for (int from = 0; from < lines; ++from) {
      for (int to = 0; to < lines; ++to) {
        offspring(to, from) = tracers.offspring()[from][to].value;
        slope_(to, from) += tracers.offspring()[from][to].tangent;
      }
    }
    const Eigen::ArrayXd born = offspring.cwiseAbs().colwise().sum();
    so_far.array() += (born > 0).select((born.log() - (discount * year)).exp(), 0);
    if (year == 0) continue;
    is_exact_ = tracers.have_converged(orbit.resolution.step_tolerance());
    const double share = 3 * orbit.resolution.step_tolerance();
    if (is_exact_ || lines == 0 ||
        is_negligible(tracers, so_far.maxCoeff(), -discount * year, share))
      break;
    // Only `growth` and `evolve` show R0, which a late end of life could still make finite.
    const bool needs_whole_life = orbit.problem.holds_environment || !traits.empty();
    if (!needs_whole_life && year >= first_year_of_immortals &&
        std::has_single_bit(static_cast<unsigned>(year)) && outgrow_immortals(tracers, share)) {
      break;
    }
  }
  tail_.resize(lines);
  birth_times_.resize(lines);
  for (int from = 0; from < lines; ++from) {
    const Dual ratio = tracers.survival(from);
    tail_[from] = ratio.value;
    birth_times_[from] = timetable.birth(population, from).time;
    for (int to = 0; to < lines && ratio.value < 1; ++to) {
      slope_(to, from) += (tracers.offspring()[from][to] * ratio / (Dual{1} - ratio)).tangent;
    }
  }
}

bool Lives::outgrow_immortals(const Tracers& tracers, double share) {
  const auto lines = static_cast<int>(slope_.rows());
  for (int line = 0; line < lines; ++line) {
    if (tracers.survival(line).value < 1) return false;
  }
  tail_.setOnes(lines);
  is_exact_ = true;
  const double growth = log_growth().value_or(0);
  const auto years = static_cast<double>(offspring_.size());
  is_exact_ = growth > 0 && is_negligible(tracers, 1, -growth * years, share);
  return is_exact_;
}

Eigen::MatrixXd Lives::generation(double discount) const {
  Eigen::MatrixXd sum = offspring_.back();
  for (int from = 0; from < sum.cols(); ++from) {
    const double ratio =
        is_exact_ || tail_[from] * std::exp(-discount) < 1 ? tail_[from] * std::exp(-discount) : 0;
    if (!sum.col(from).isZero(0)) sum.col(from) /= std::max(1 - ratio, 0.0);
  }
  for (auto year = std::ssize(offspring_) - 2; year >= 0; --year) {
    sum = (std::exp(-discount) * sum) + offspring_[year];
  }
  return sum;
}

double Lives::lifetime_offspring() const {
  const Eigen::MatrixXd matrix = generation(0);
  return matrix.allFinite() ? leading(matrix).root : HUGE_VAL;
}

double Lives::gradient() const {
  const Perron mode = leading(generation(0), true);
  return mode.left.dot(slope_ * mode.right) / mode.left.dot(mode.right);
}

std::optional<double> Lives::log_growth() const {
  constexpr double widest = 512;  // Growth by more in one period overflows.
  constexpr double huge = 1e3;
  const auto excess = [&](double discount) {
    const Eigen::MatrixXd matrix = generation(discount);
    return matrix.allFinite() ? std::log(std::max(leading(matrix).root, 1e-300)) : huge;
  };
  if (!(lifetime_offspring() > 0)) return std::nullopt;
  Sample near{0, excess(0)};
  for (double reach = 1.0 / 16; reach <= widest && near.value != 0; reach *= 2) {
    const double discount = std::copysign(reach, near.value);
    const Sample far{discount, excess(discount)};
    if (far.value * near.value <= 0) return bracketed_zero(excess, near, far, 1e-15 * reach).at;
    near = far;
  }
  return near.value == 0 ? std::optional(near.at) : std::nullopt;
}

double Lives::generation_time(double discount) const {
  const Eigen::VectorXd mothers = leading(generation(discount)).right;
  const Eigen::ArrayXd phases = (-discount / period_ * birth_times_.array()).exp();
  double births = 0;
  double ages = 0;
  for (int year = 0; year < std::ssize(offspring_); ++year) {
    for (int from = 0; from < mothers.size(); ++from) {
      const Eigen::ArrayXd born = offspring_[year].col(from).array() * phases;
      if (born.isZero(0)) continue;
      const double ratio =
          year + 1 == std::ssize(offspring_) ? tail_[from] * std::exp(-discount) : 0;
      const double weight = mothers[from] * std::exp(-discount * year) / (1 - ratio);
      const double waited = ((year + (ratio / (1 - ratio))) * period_) - birth_times_[from];
      births += weight * born.sum();
      ages += weight * (born * (birth_times_.array() + waited)).sum();
    }
  }
  return ages / births;
}

// The eigenvalues of the renewal equation's companion matrix.
std::vector<std::complex<double>> Lives::renewal_roots() const {
  constexpr Eigen::Index max_size = 300;
  const Eigen::Index lines = tail_.size();
  Eigen::Index years = std::ssize(offspring_) - 1;
  while (years > 1 && offspring_[years].isZero(0)) --years;
  const Eigen::Index size = lines * years;
  if (size > max_size) return {};
  const bool has_tail = years + 1 == std::ssize(offspring_);
  const auto within = (Eigen::MatrixXd::Identity(lines, lines) - offspring_[0]).partialPivLu();
  // Older births count for less, which keeps the entries of one size.
  const double fall = has_tail && tail_.maxCoeff() > 0 ? tail_.maxCoeff() : 1;
  Eigen::MatrixXd companion = Eigen::MatrixXd::Zero(size, size);
  for (Eigen::Index year = 0; year < years; ++year) {
    companion.block(0, year * lines, lines, lines) =
        within.solve(offspring_[year + 1]) / std::pow(fall, year);
  }
  companion.bottomLeftCorner(size - lines, size - lines).diagonal().setConstant(fall);
  if (has_tail) companion.diagonal().tail(lines) += tail_;
  std::vector<std::complex<double>> roots;
  if (!companion.allFinite()) return roots;
  for (const Eigenpair& pair : eigenpairs(companion)) roots.push_back(pair.value);
  return roots;
}

std::vector<std::complex<double>> Lives::multipliers() const {
  // Below this share of the leading one, zeros of a singular block look like roots.
  constexpr double noise = 1e-4;
  constexpr double unaffected = 1e-5;  // by what was left out
  const std::optional<double> growth = log_growth();
  if (!growth) return {{tail_.size() > 0 ? tail_.maxCoeff() : 0.0}};
  const double first = std::exp(*growth);
  std::vector<std::complex<double>> values{first};
  bool has_met_leading = false;
  for (const std::complex<double> root : renewal_roots()) {
    const double size = std::abs(root);
    if (!has_met_leading && std::abs(root - first) < noise * first) {
      has_met_leading = true;
    } else if (size > noise * first && size < (1 + noise) * first &&
               (is_exact_ ||
                offspring_.back().norm() < unaffected * std::pow(size, offspring_.size()))) {
      values.push_back(root);
    }
  }
  return values;
}

Chain Lives::chain(double discount) const {
  constexpr double most_lumped = 1 - 1e-12;
  const Eigen::VectorXd amounts = leading(generation(discount)).right;
  Chain chain;
  chain.lines = static_cast<int>(amounts.size());
  chain.classes = classes_;
  for (int year = 0; year < chain.length(); ++year) {
    for (int line = 0; line < chain.lines; ++line) {
      YearClass& year_class = chain.at(year, line);
      year_class.amount = {amounts[line]};
      year_class.born *= std::exp(-discount * year);
      if (year_class.is_dead) continue;
      year_class.log_survival.value -= discount * (year + 1);
      if (year + 1 < chain.length()) continue;
      year_class.lumped = std::min(tail_[line] * std::exp(-discount), most_lumped);
      year_class.log_survival.value -= std::log1p(-year_class.lumped);
    }
  }
  return chain;
}

}  // namespace pspm::shooting
