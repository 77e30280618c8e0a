#include "runtime/simulation/system.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace pspm::simulation {
namespace {

/// The relative shift for a difference quotient: the square root of the rounding error.
constexpr double jacobian_shift = 1.5e-8;

Column input_column(const Population& population, std::size_t column) {
  return column == 0 ? population.log_density : population.states[column - 1].value;
}

bool all_finite(const double* values, std::size_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < count; ++i) sum += values[i] * 0;
  return sum == 0;
}

}  // namespace

System::System(Train& train) : train_(&train) {
  const Description& model = *train.model;
  for (std::size_t k = 0; k < model.environment.size(); ++k) {
    if (model.environment[k].has_rate) moving_.push_back(k);
  }
  for (const Population& population : model.populations) {
    Block& block = blocks_.emplace_back();
    block.columns = {0};
    for (std::size_t k = 1; k < population.states.size(); ++k) {
      if (population.states[k].has_rate) block.columns.push_back(k + 1);
    }
  }
}

void System::clear() {
  environment_peaks_.assign(moving_.size(), 0);
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    blocks_[p].peaks.assign(train_->model->populations[p].states.size() + 1, 0);
  }
}

bool System::begin() {
  Values& values = start_values_;
  values.clear();
  for (const std::size_t k : moving_) values.push_back(train_->environment[k]);
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    const Cohorts& cohorts = train_->populations[p];
    blocks_[p].first = values.size();
    for (const std::size_t column : blocks_[p].columns) {
      const double* first = cohorts.values[column].data();
      values.insert(values.end(), first, first + cohorts.closed());
    }
    blocks_[p].first_open = values.size();
    for (const OpenCohort& open : cohorts.open) {
      values.push_back(open.density);
      values.insert(values.end(), open.moments.begin(), open.moments.end());
    }
  }
  failed_values_.clear();
  start_rates_.resize(values.size());
  return gather(values.data(), start_rates_.data());
}

void System::scatter(const Cohorts& cohorts, const Block& block, double elapsed,
                     const double* values) {
  Frame& frame = train_->frame;
  const Population& population = *cohorts.model;
  const std::size_t count = cohorts.closed();
  const double* next = values + block.first;
  for (const std::size_t column : block.columns) {
    std::copy_n(next, count, frame[input_column(population, column)]);
    next += count;
  }
  std::transform(cohorts.age().data(), cohorts.age().data() + count,
                 frame[population.states[0].value], [=](double age) { return age + elapsed; });
  load_shares(cohorts, elapsed, frame);

  std::size_t row = count;
  for (const OpenCohort& open : cohorts.open) {
    const double density = *next++;
    frame[population.factor][row] = std::max(density, 0.0);
    for (std::size_t k = 0; k < open.origin.size(); ++k) {
      double offset = density > 0 ? next[k] / density : 0;
      if (k == 0) offset = std::clamp(offset, 0.0, train_->time - cohorts.opened + elapsed);
      frame[population.states[k].value][row] = open.origin[k] + offset;
      if (!population.needs_extents) continue;
      // The first stages of a step show no offset yet, but the cohort must shade half of itself.
      frame[population.states[k].extent][row] =
          offset != 0 ? 2 * offset : cohorts.rates[k + 1][row] * elapsed;
    }
    next += open.origin.size();
    ++row;
  }
}

void System::gather(const Cohorts& cohorts, const Block& block, const double* values,
                    double* result) const {
  const Frame& frame = train_->frame;
  const Population& population = *cohorts.model;
  const std::size_t count = cohorts.closed();
  const double* mortality = frame[population.mortality];
  double* next = std::transform(mortality, mortality + count, result + block.first, std::negate{});
  for (const std::size_t column : std::span(block.columns).subspan(1)) {
    next = std::copy_n(frame[population.states[column - 1].rate], count, next);
  }

  const double* value = values + block.first_open;
  for (std::size_t kind = 0; kind < cohorts.open.size(); ++kind) {
    const OpenCohort& open = cohorts.open[kind];
    const Newborn& newborn = population.newborns[kind];
    const std::size_t row = count + kind;
    const double births = std::max(frame[newborn.birth_rate], 0.0) + open.inflow;
    const double density = *value++;
    *next++ = births - (mortality[row] * density);
    for (std::size_t k = 0; k < open.origin.size(); ++k) {
      const double growth = k == 0 ? 1 : frame[population.states[k].rate][row];
      *next++ = (growth * density) - (mortality[row] * *value++) +
                (births * (frame[newborn.states[k]] - open.origin[k]));
    }
  }
}

bool System::gather(const double* values, double* result) const {
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    result[i] = train_->frame[train_->model->environment[moving_[i]].rate];
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    gather(train_->populations[p], blocks_[p], values, result);
  }
  return all_finite(result, size());
}

bool System::overshoots_zero(const double* values, const double* result) const {
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    const double sign = std::copysign(1.0, start_values_[i]);
    if (std::isnormal(start_values_[i]) && values[i] * sign < 0 && result[i] * sign > 0) {
      return true;
    }
  }
  return false;
}

bool System::rates(double elapsed, const double* values, double* result) {
  const Description& model = *train_->model;
  train_->frame[model.time] = train_->time + elapsed;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    train_->frame[model.environment[moving_[i]].value] = values[i];
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    scatter(train_->populations[p], blocks_[p], elapsed, values);
  }
  train_->run_rates();
  if (gather(values, result)) return !overshoots_zero(values, result);
  if (values != failed_values_.data()) failed_values_.assign(values, values + size());
  failed_after_ = elapsed;
  return false;
}

void System::accept(Cohorts& cohorts, const Block& block, double elapsed,
                    const double* values) const {
  const std::size_t count = cohorts.closed();
  const double* next = values + block.first;
  for (const std::size_t column : block.columns) {
    std::copy_n(next, count, cohorts.values[column].begin());
    next += count;
  }
  for (std::size_t row = 0; row < count; ++row) cohorts.state(0)[row] += elapsed;

  std::size_t row = count;
  for (OpenCohort& open : cohorts.open) {
    open.density = std::max(*next++, 0.0);
    open.owed -= open.inflow * elapsed;
    for (std::size_t k = 0; k < open.moments.size(); ++k) {
      open.moments[k] = *next++;
      cohorts.state(k)[row] = train_->frame[cohorts.model->states[k].value][row];
    }
    ++row;
  }
}

void System::accept(double elapsed, std::span<const double> values) {
  for (std::size_t i = 0; i < moving_.size(); ++i) train_->environment[moving_[i]] = values[i];
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    accept(train_->populations[p], blocks_[p], elapsed, values.data());
  }
}

void System::find_jacobian(Values& jacobian) {
  const std::size_t order = moving_.size();
  jacobian.assign(order * size(), 0);
  shifted_values_ = start_values_;
  shifted_rates_.resize(size());
  for (std::size_t k = 0; k < order; ++k) {
    const double value = start_values_[k];
    const double shift = jacobian_shift * (std::isnormal(value * jacobian_shift) ? value : 1);
    shifted_values_[k] = value + shift;
    if (rates(0, shifted_values_.data(), shifted_rates_.data())) {
      for (std::size_t i = 0; i < size(); ++i) {
        jacobian[(k * size()) + i] = (shifted_rates_[i] - start_rates_[i]) / shift;
      }
    }
    shifted_values_[k] = value;
  }
}

void System::revisit_failure() {
  shifted_rates_.resize(size());
  rates(failed_after_, failed_values_.data(), shifted_rates_.data());
}

std::string System::fastest_variable() const {
  double fastest = -1;
  std::string text = "the solution";
  const auto consider = [&](double speed, const Label& label, std::string_view what, double value) {
    if (!(speed > fastest)) return;
    fastest = speed;
    text = fmt::format("{}: {}'{}', which has reached {:.3g},", label.place.text(), what,
                       label.name, value);
  };
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    consider(std::abs(start_rates_[i] / start_values_[i]),
             train_->model->environment[moving_[i]].initial.label, "", start_values_[i]);
  }
  for (const Cohorts& cohorts : train_->populations) {
    for (std::size_t row = 0; row < cohorts.closed(); ++row) {
      const double mortality = -cohorts.rates[0][row];
      consider(std::abs(mortality), cohorts.model->label, "a mortality in ", mortality);
      consider(cohorts.fecundity[row], cohorts.model->label, "the density of ",
               std::exp(cohorts.log_density()[row]));
      for (std::size_t k = 1; k < cohorts.model->states.size(); ++k) {
        const double value = cohorts.state(k)[row];
        consider(std::abs(cohorts.rates[k + 1][row] / value), cohorts.model->states[k].label, "",
                 value);
      }
    }
  }
  return text;
}

}  // namespace pspm::simulation
