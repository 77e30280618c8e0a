#include "runtime/simulation/system.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>

#include "runtime/simulation/sliding.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

Column input_column(const Population& population, std::size_t column) {
  return column == 0 ? population.log_density : population.states[column - 1].value;
}

bool all_finite(const Values& values) {
  constexpr std::uint64_t exponent = 0x7ff0000000000000U;
  constexpr std::uint64_t its_last_bit = 0x0010000000000000U;
  // Only a full exponent carries over into the sign.
  std::uint64_t carries = 0;
  for (const double value : values) {
    carries |= (std::bit_cast<std::uint64_t>(value) & exponent) + its_last_bit;
  }
  return carries >> 63U == 0;
}

std::span<const Source> open_sources(const Cohorts& cohorts) {
  return std::span(cohorts.sources).first(cohorts.is_open ? cohorts.sources.size() : 0);
}

std::span<const Index> newborn_rows(const Cohorts& cohorts, const Source& source) {
  const Node& newborn = cohorts.nodes[source.node + 1];
  return std::span(newborn.rows).first(newborn.count);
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
  recent_peaks_ = environment_peaks_;
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    blocks_[p].peaks.assign(train_->model->populations[p].states.size() + 1, 0);
    blocks_[p].floors = blocks_[p].peaks;
  }
  is_watching_ = false;
  watch_.emplace(*train_);
}

bool System::begin() {
  Values& values = step_.start;
  values.clear();
  for (const std::size_t k : moving_) values.push_back(train_->environment[k]);
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    const Cohorts& cohorts = train_->populations[p];
    blocks_[p].first = values.size();
    blocks_[p].rows = cohorts.size();
    for (const std::size_t column : blocks_[p].columns) {
      values.insert(values.end(), cohorts.values[column].begin(), cohorts.values[column].end());
    }
    blocks_[p].first_moment = values.size();
    for (const Source& source : open_sources(cohorts)) {
      for (const double moment : source.moments) values.push_back(moment);
    }
  }
  failed_values_.clear();
  pushes_.clear();
  start_samples();
  return gather(step_.start_rates);
}

void System::scatter(Cohorts& cohorts, const Block& block, double elapsed, const double* values) {
  Frame& frame = train_->frame;
  const Population& population = *cohorts.model;
  const double* next = values + block.first;
  for (const std::size_t column : block.columns) {
    std::copy_n(next, block.rows, frame[input_column(population, column)]);
    next += block.rows;
  }
  std::ranges::transform(cohorts.age(), frame[population.states[0].value],
                         [=](double age) { return age + elapsed; });
  if (cohorts.layers.empty()) return;
  for (std::size_t kind = 0; kind < open_sources(cohorts).size(); ++kind) {
    Source& source = cohorts.sources[kind];
    for (double& moment : source.moments) moment = *next++;
    for (std::size_t k = 0; k < population.states.size(); ++k) {
      const double drift = elapsed * (source.slope[k] + (elapsed * source.bend[k] / 2));
      for (const Index row : newborn_rows(cohorts, source)) {
        frame[population.states[k].value][row] =
            cohorts.state(k)[row] + (std::isnan(drift) ? 0 : drift);
      }
    }
  }
  locate_fronts(cohorts, train_->time, elapsed, frame);
  load_layers(cohorts, frame);
  if (!cohorts.offspring.empty()) load_births(cohorts, frame);
}

void System::scatter(double elapsed, const Values& values) {
  const Description& model = *train_->model;
  train_->frame[model.time] = train_->time + elapsed;
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    train_->frame[model.environment[moving_[i]].value] = values[i];
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    scatter(train_->populations[p], blocks_[p], elapsed, values.data());
  }
}

void System::gather(const Cohorts& cohorts, const Block& block, double* result) const {
  const Frame& frame = train_->frame;
  const Population& population = *cohorts.model;
  const double* mortality = frame[population.mortality];
  double* next =
      std::transform(mortality, mortality + block.rows, result + block.first, std::negate{});
  for (const std::size_t column : std::span(block.columns).subspan(1)) {
    next = std::copy_n(frame[population.states[column - 1].rate], block.rows, next);
  }
  for (std::size_t kind = 0; kind < open_sources(cohorts).size(); ++kind) {
    const Source& source = cohorts.sources[kind];
    for (const Index row : newborn_rows(cohorts, source)) {
      // A newborn stands still; but if its rate is not finite, that must still show.
      for (std::size_t k = 0; k < block.columns.size(); ++k) {
        result[block.first + (k * block.rows) + row] *= 0;
      }
    }
    // The offspring of `when`s are known as a sum and not as a rate, so they are taken by parts.
    const double births = legal_births(population, frame[population.newborns[kind].birth_rate]);
    const double since = cohorts.length(source.node);
    *next++ = births;
    *next++ = (since * births) - source.from_whens;
    *next++ = since * ((since * births) - (2 * source.from_whens));
  }
}

bool System::gather(Values& result) const {
  result.resize(step_.start.size());
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    result[i] = train_->frame[train_->model->environment[moving_[i]].rate];
  }
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    gather(train_->populations[p], blocks_[p], result.data());
  }
  return all_finite(result);
}

bool System::overshoots_zero(const Values& values, const Values& result) const {
  for (std::size_t i = 0; i < moving_.size(); ++i) {
    const double sign = std::copysign(1.0, step_.start[i]);
    if (std::isnormal(step_.start[i]) && values[i] * sign < 0 && result[i] * sign > 0) return true;
  }
  return false;
}

bool System::rates(double elapsed, const Values& values, Values& result) {
  if (is_sliding(*train_)) mix_sides(*train_, *this, elapsed, values);
  scatter(elapsed, values);
  train_->run_rates();
  if (gather(result)) {
    if (is_watching_ && watch_) watch_->sample(elapsed);
    return !pushes_.empty() || !overshoots_zero(values, result);
  }
  if (&values != &failed_values_) failed_values_ = values;
  failed_after_ = elapsed;
  return false;
}

void System::rates_ahead(double moment) {
  scratch_values_ = step_.start;
  for (std::size_t i = 0; i < scratch_values_.size(); ++i) {
    scratch_values_[i] += moment * step_.start_rates[i];
  }
  rates(moment, scratch_values_, scratch_rates_);
}

Values System::speeds(double elapsed, const Values& values, const Rows& jumps) {
  // A difference of second order, forward since an open interval may have no length yet.
  constexpr std::array<double, 3> weights{-1.5, 2, -0.5};
  constexpr double share_of_step = 2e-5;
  const double moment = share_of_step * train_->usual_step;
  Values speeds(jumps.size());
  Values rates;
  Values moved = values;
  for (Cohorts& cohorts : train_->populations) cohorts.has_free_fronts = true;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    scatter(elapsed + (static_cast<double>(k) * moment), moved);
    train_->run_rates();
    if (k == 0) gather(rates);
    pushes_.resize(moving_.size());
    for (std::size_t i = 0; i < pushes_.size(); ++i)
      pushes_[i] = std::max(pushes_[i], std::abs(rates[i]));
    for (std::size_t i = 0; i < moved.size(); ++i) moved[i] += moment * rates[i];
    for (std::size_t j = 0; j < jumps.size(); ++j)
      speeds[j] += weights[k] * train_->frame[train_->model->jumps[jumps[j]].distance] / moment;
  }
  for (Cohorts& cohorts : train_->populations) cohorts.has_free_fronts = false;
  return speeds;
}

void System::rewind() { scatter(0, step_.start); }

void System::start_samples() {
  is_watching_ = false;
  has_only_start_ = true;
  if (watch_) watch_->begin();
}

void System::start_watch() {
  if (!has_only_start_) {
    is_watching_ = false;
    rates(0, step_.start, scratch_rates_);
    start_samples();
  }
  has_only_start_ = false;
  is_watching_ = true;
}

std::optional<double> System::stray() {
  is_watching_ = false;
  return watch_ ? watch_->stray(step_tolerance()) : std::nullopt;
}

void System::accept(double elapsed, const Values& values) {
  elapsed_ = elapsed;
  is_watching_ = false;
  if (is_sliding(*train_)) keep_mixtures(*train_);
  for (std::size_t i = 0; i < moving_.size(); ++i) train_->environment[moving_[i]] = values[i];
  for (std::size_t p = 0; p < blocks_.size(); ++p) {
    Cohorts& cohorts = train_->populations[p];
    const Population& population = *cohorts.model;
    for (const std::size_t column : blocks_[p].columns) {
      std::copy_n(train_->frame[input_column(population, column)], cohorts.size(),
                  cohorts.values[column].begin());
    }
    std::copy_n(train_->frame[population.states[0].value], cohorts.size(),
                cohorts.state(0).begin());
    for (std::size_t kind = 0; kind < open_sources(cohorts).size(); ++kind) {
      // `renew_newborns` moves the state at birth.
      for (const Index row : newborn_rows(cohorts, cohorts.sources[kind])) {
        for (std::size_t k = 0; k < blocks_[p].columns.size(); ++k) {
          cohorts.values[blocks_[p].columns[k]][row] =
              step_.start[blocks_[p].first + (k * cohorts.size()) + row];
        }
      }
    }
  }
}

double System::change_since(std::size_t population, std::size_t column, std::size_t row,
                            double lag) const {
  const Block& block = blocks_[population];
  const auto place = std::ranges::find(block.columns, column);
  if (place == block.columns.end()) return column == 1 ? lag : 0;
  const std::size_t i = block.first + ((place - block.columns.begin()) * block.rows) + row;
  const double end = elapsed_ == step_.size ? step_.end[i] : step_.at(elapsed_, i);
  return end - step_.at(elapsed_ - lag, i);
}

void System::revisit_failure() {
  is_watching_ = false;
  rates(failed_after_, failed_values_, scratch_rates_);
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
    consider(std::abs(step_.start_rates[i] / step_.start[i]),
             train_->model->environment[moving_[i]].initial.label, "", step_.start[i]);
  }
  for (const Cohorts& cohorts : train_->populations) {
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      const double mortality = -cohorts.rates[0][row];
      consider(std::abs(mortality), cohorts.model->label, "a mortality in ", mortality);
      consider(cohorts.fecundity[row], cohorts.model->label, "the density of ",
               cohorts.weight[row] * std::exp(cohorts.log_density()[row]));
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
