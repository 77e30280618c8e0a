#include "runtime/simulation/jacobian.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace pspm::simulation {
namespace {

/// The relative shift for a difference quotient: the square root of the rounding error.
constexpr double relative_shift = 1.5e-8;
constexpr int power_iterations = 12;
/// A pivot is kept above this. Only a state that grows too fast for the step has a lower one.
constexpr double least_pivot = 0.25;

double shift_for(double value) {
  return relative_shift * (std::isnormal(value * relative_shift) ? value : 1);
}

/// Takes `factor` times `other` from `values`.
void subtract(double* values, const Values& factor, const double* other) {
  for (std::size_t row = 0; row < factor.size(); ++row) values[row] -= factor[row] * other[row];
}

}  // namespace

void Jacobian::find_own(const System::Block& block, Own& own) {
  const Interpolant& step = system_->step();
  own.order = block.columns.size();
  own.entries.resize(own.order * own.order);
  for (Values& entry : own.entries) entry.assign(block.rows, 0);
  for (std::size_t j = 1; j < own.order; ++j) {
    const std::size_t first = block.first + (j * block.rows);
    for (std::size_t row = 0; row < block.rows; ++row) {
      // With the signs of Thue and Morse, the shifts cancel in smooth sums over the rows.
      const double sign = std::popcount(row) % 2 == 0 ? 1 : -1;
      const double value = step.start[first + row];
      shifted_[first + row] += (value == 0 ? 1 : sign) * shift_for(value);
    }
    const bool is_finite = system_->rates(0, shifted_, rates_);
    for (std::size_t i = 0; is_finite && i < own.order; ++i) {
      const std::size_t rate = block.first + (i * block.rows);
      for (std::size_t row = 0; row < block.rows; ++row) {
        own.entries[(i * own.order) + j][row] =
            (rates_[rate + row] - step.start_rates[rate + row]) /
            (shifted_[first + row] - step.start[first + row]);
      }
    }
    std::copy_n(step.start.data() + first, block.rows, shifted_.data() + first);
  }
}

void Jacobian::find(bool has_individuals) {
  const Interpolant& step = system_->step();
  shifted_ = step.start;
  by_environment_.resize(system_->environment_size());
  for (std::size_t k = 0; k < by_environment_.size(); ++k) {
    Values& column = by_environment_[k];
    column.assign(shifted_.size(), 0);
    const double shift = shift_for(step.start[k]);
    shifted_[k] += shift;
    if (system_->rates(0, shifted_, rates_)) {
      for (std::size_t i = 0; i < column.size(); ++i) {
        column[i] = (rates_[i] - step.start_rates[i]) / shift;
      }
    }
    shifted_[k] = step.start[k];
  }
  own_.resize(has_individuals ? system_->blocks().size() : 0);
  for (std::size_t p = 0; p < own_.size(); ++p) find_own(system_->blocks()[p], own_[p]);
}

void Jacobian::find_relaxation(std::size_t population, Values& rates) {
  const System::Block& block = system_->blocks()[population];
  shifted_ = system_->step().start;
  Own own;
  find_own(block, own);
  for (std::size_t j = 1; j < own.order; ++j) {
    double& fastest = rates[block.columns[j]] = 0;
    for (const double rate : own.entries[(j * own.order) + j]) fastest = std::max(fastest, -rate);
  }
}

double Jacobian::fastest_in_environment() const {
  const std::size_t order = by_environment_.size();
  if (order <= 1) return order == 0 ? 0 : std::abs(by_environment_[0][0]);
  // The power method.
  Values vector(order, 1);
  Values image(order);
  double log_growth = 0;
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    double largest = 0;
    for (std::size_t i = 0; i < order; ++i) {
      image[i] = 0;
      for (std::size_t k = 0; k < order; ++k) image[i] += by_environment_[k][i] * vector[k];
      largest = std::max(largest, std::abs(image[i]));
    }
    if (!std::isnormal(largest)) return 0;
    for (std::size_t i = 0; i < order; ++i) vector[i] = image[i] / largest;
    // The first half only turns the vector, whatever the units of the variables.
    if (2 * iteration >= power_iterations) log_growth += std::log(largest);
  }
  return std::exp(2 * log_growth / power_iterations);
}

double Jacobian::fastest_in_individuals() const {
  double fastest = 0;
  for (const Own& own : own_) {
    for (std::size_t j = 1; j < own.order; ++j) {
      for (const double rate : own.entries[(j * own.order) + j]) fastest = std::max(fastest, -rate);
    }
  }
  return fastest;
}

void Jacobian::factor(double gamma) {
  gamma_ = gamma;
  const auto order = std::ssize(by_environment_);
  if (order > 0) {
    environment_factors_.compute(Eigen::MatrixXd::NullaryExpr(order, order, [&](auto i, auto k) {
      return (i == k ? 1 : 0) - (gamma * by_environment_[k][i]);
    }));
  }
  for (Own& own : own_) {
    own.factors = own.entries;
    const auto at = [&](std::size_t i, std::size_t j) -> Values& {
      return own.factors[(i * own.order) + j];
    };
    for (Values& entry : own.factors) {
      for (double& value : entry) value *= -gamma;
    }
    for (std::size_t j = 1; j < own.order; ++j) {
      for (double& pivot : at(j, j)) pivot = 1 / std::max(1 + pivot, least_pivot);
      for (std::size_t i = j + 1; i < own.order; ++i) {
        std::ranges::transform(at(i, j), at(j, j), at(i, j).begin(), std::multiplies{});
        for (std::size_t k = j + 1; k < own.order; ++k) {
          subtract(at(i, k).data(), at(i, j), at(j, k).data());
        }
      }
    }
  }
}

void Jacobian::solve(Values& vector) const {
  const std::size_t order = by_environment_.size();
  if (order == 1) {
    vector[0] /= environment_factors_.matrixLU()(0, 0);
  } else if (order > 1) {
    Eigen::Map<Eigen::VectorXd> leading(vector.data(), static_cast<Eigen::Index>(order));
    leading_ = environment_factors_.solve(leading);
    leading = leading_;
  }
  for (std::size_t k = 0; k < order; ++k) {
    const double change = gamma_ * vector[k];
    for (std::size_t i = order; i < vector.size(); ++i) vector[i] += change * by_environment_[k][i];
  }
  for (std::size_t p = 0; p < own_.size(); ++p) {
    const Own& own = own_[p];
    const System::Block& block = system_->blocks()[p];
    const auto part = [&](std::size_t i) { return vector.data() + block.first + (i * block.rows); };
    const auto at = [&](std::size_t i, std::size_t j) -> const Values& {
      return own.factors[(i * own.order) + j];
    };
    for (std::size_t i = 2; i < own.order; ++i) {
      for (std::size_t j = 1; j < i; ++j) subtract(part(i), at(i, j), part(j));
    }
    for (std::size_t i = own.order; i-- > 0;) {
      for (std::size_t j = i + 1; j < own.order; ++j) subtract(part(i), at(i, j), part(j));
      if (i == 0) break;
      std::transform(at(i, i).begin(), at(i, i).end(), part(i), part(i), std::multiplies{});
    }
  }
}

}  // namespace pspm::simulation
