#include "runtime/model/frame.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <new>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/executor.hpp"
#include "runtime/model/invariant.hpp"
#include "runtime/model/mixture.hpp"

namespace pspm {
namespace {

/// Doubles that start on a cache line.
class Block {
 public:
  Block() = default;
  explicit Block(std::size_t size)
      : size_(size),
        data_(static_cast<double*>(::operator new(size * sizeof(double), alignment))) {}

  [[nodiscard]] double* data() const { return data_.get(); }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  static constexpr std::align_val_t alignment{widest_vector * sizeof(double)};
  struct Free {
    void operator()(double* data) const { ::operator delete(data, alignment); }
  };
  std::size_t size_ = 0;
  std::unique_ptr<double, Free> data_;
};

/// An odd number of vectors, so that columns do not compete for the same lines of the cache.
std::ptrdiff_t stride_for(std::ptrdiff_t count) {
  return (((count + count / 4 + most_lanes) / widest_vector + 1) | 1) * widest_vector;
}

double given(const Settable& settable, const std::vector<double>& values, std::size_t index) {
  if (index < values.size() && !std::isnan(values[index])) return values[index];
  return settable.literal.value_or(std::nan(""));
}

/// The inputs of a population that have a tangent.
std::vector<Column> differentiable_inputs(const Population& population) {
  std::vector<Column> inputs{population.log_density, population.factor};
  for (const IndividualState& state : population.states) {
    inputs.push_back(state.value);
    if (population.needs_extents) inputs.push_back(state.extent);
  }
  return inputs;
}

}  // namespace

struct Frame::Storage {
  std::vector<Block> blocks;  ///< `bank_count` for each population
  std::vector<double*> banks;
  /// For each task: without and with tangents, and then the same over all pairs.
  std::array<std::optional<Executor>, 4 * std::size_t{task_count}> executors;
  double kernel_error = 0;
  std::vector<std::vector<std::uint8_t>> samples;
  std::vector<std::vector<Column>> differentiable;
  /// The inputs of a new point, for each population.
  std::vector<std::vector<std::pair<Column, double>>> defaults;
  bool seeded = false;
  std::optional<Mixture> mixture;  ///< If the model can slide.

  void replace(int bank, Block block) {
    banks[bank] = block.data();
    blocks[bank] = std::move(block);
  }
};

Frame::Frame(ModelPtr model, const Settings& settings)
    : model_(std::move(model)),
      description_(&model_->description()),
      scalars_(2 * static_cast<std::size_t>(description_->scalar_count), 0.0),
      counts_(description_->populations.size(), 0),
      strides_(counts_.size(), 0),
      values_(counts_.size(), nullptr),
      storage_(std::make_unique<Storage>()) {
  storage_->blocks.resize(counts_.size() * bank_count);
  storage_->samples.resize(counts_.size());
  storage_->banks.resize(storage_->blocks.size());
  for (const Population& population : description_->populations) {
    make_room(population.factor.population, stride_for(0));
    auto& defaults = storage_->defaults.emplace_back();
    for (const Column input :
         storage_->differentiable.emplace_back(differentiable_inputs(population))) {
      defaults.emplace_back(input, input.slot == population.factor.slot ? 1 : 0);
    }
    defaults.emplace_back(population.stage, 0);
    if (population.needs_extents) defaults.emplace_back(population.offset, 0.5);
    for (const IndividualJump& jump : population.jumps) defaults.emplace_back(jump.side, natural);
    for (const IndividualJump& kink : population.kinks) defaults.emplace_back(kink.side, natural);
  }
  for (const SharedJump& jump : description_->jumps) (*this)[jump.side] = natural;
  for (const SharedJump& kink : description_->kinks) (*this)[kink.side] = natural;
  (*this)[description_->coupling] = 1;
  if (std::ranges::any_of(description_->jumps, &SharedJump::can_slide))
    storage_->mixture.emplace(*description_);
  set(settings);
}

Frame::Frame(Frame&& other) noexcept = default;
Frame& Frame::operator=(Frame&& other) noexcept = default;
Frame::~Frame() = default;

void Frame::set(const Settings& settings) {
  for (std::size_t i = 0; i < description_->parameters.size(); ++i) {
    const Settable& parameter = description_->parameters[i];
    (*this)[parameter.given] = given(parameter, settings.parameters, i);
    if (parameter.shapes_model && (*this)[parameter.given] != parameter.literal) {
      throw UsageError("'" + parameter.label.name +
                       "' shapes a family, so only --set can change it");
    }
  }
  for (std::size_t i = 0; i < description_->environment.size(); ++i) {
    const Settable& initial = description_->environment[i].initial;
    (*this)[initial.given] = given(initial, settings.initial_environment, i);
  }
  storage_->kernel_error = settings.kernel_error;
  run_constants(storage_->seeded);
}

void Frame::seed_parameter(int index) {
  if (index < 0 && !storage_->seeded) return;
  for (const Settable& parameter : description_->parameters) tangent(parameter.given) = 0;
  storage_->seeded = index >= 0;
  if (index < 0) {
    run_constants(true);
    return;
  }
  // A derived parameter has a tangent of its own only while it is given.
  const Settable& parameter = description_->parameters[index];
  const double before = std::exchange((*this)[parameter.given], (*this)[parameter.value]);
  tangent(parameter.given) = 1;
  run_constants(true);
  (*this)[parameter.given] = before;
}

void Frame::run_constants(bool tangent) {
  execute(Task::constants, tangent);
  for (auto& executor : storage_->executors) {
    if (executor) executor->forget_parameters();
  }
}

void Frame::make_room(int population, std::ptrdiff_t stride) {
  const int columns = description_->column_counts[population];
  for (const int bank : {value_bank, tangent_bank}) {
    const int index = population * bank_count + bank;
    const double* const old = storage_->banks[index];
    if (bank == tangent_bank && old == nullptr) continue;
    Block block(columns * stride);
    std::fill_n(block.data(), block.size(), 0.0);
    for (int slot = 0; old != nullptr && slot < columns; ++slot) {
      std::copy_n(old + slot * strides_[population], counts_[population],
                  block.data() + slot * stride);
    }
    storage_->replace(index, std::move(block));
  }
  strides_[population] = stride;
  values_[population] = storage_->banks[population * bank_count + value_bank];
}

void Frame::resize(int population, std::size_t count) {
  const auto wanted = static_cast<std::ptrdiff_t>(count);
  const std::ptrdiff_t old = counts_[population];
  if (wanted + most_lanes > strides_[population]) make_room(population, stride_for(wanted));
  counts_[population] = wanted;
  storage_->samples[population].clear();
  if (wanted <= old) return;
  for (const auto& [input, value] : storage_->defaults[population]) {
    std::fill((*this)[input] + old, (*this)[input] + wanted, value);
  }
  if (storage_->banks[population * bank_count + tangent_bank] == nullptr) return;
  for (const Column input : storage_->differentiable[population]) {
    std::fill(tangent(input) + old, tangent(input) + wanted, 0.0);
  }
}

double* Frame::tangent(Column column) {
  const int index = column.population * bank_count + tangent_bank;
  const std::ptrdiff_t stride = strides_[column.population];
  if (storage_->banks[index] == nullptr) {
    Block block(description_->column_counts[column.population] * stride);
    std::fill_n(block.data(), block.size(), 0.0);
    storage_->replace(index, std::move(block));
  }
  return storage_->banks[index] + column.slot * stride;
}

void Frame::clear_tangents() {
  tangent(description_->time) = 0;
  for (const SharedJump& jump : description_->jumps) tangent(jump.side) = 0;
  for (const EnvironmentState& state : description_->environment) tangent(state.value) = 0;
  for (const Feedback& feedback : description_->feedbacks) tangent(feedback.value) = 0;
  for (const Population& population : description_->populations) tangent(population.births) = 0;
  for (const auto& inputs : storage_->differentiable) {
    for (const Column input : inputs) std::fill_n(tangent(input), counts_[input.population], 0.0);
  }
}

std::vector<std::uint8_t>& Frame::samples(int population) { return storage_->samples[population]; }

void Frame::run(Task task) {
  std::optional<Mixture>& mixture = storage_->mixture;
  if (!mixture || !mixture->mix(*this, false, [&] { execute(task, false); })) execute(task, false);
}

void Frame::run_with_tangents(Task task) {
  for (const Population& population : description_->populations) tangent(population.factor);
  std::optional<Mixture>& mixture = storage_->mixture;
  if (!mixture || !mixture->mix(*this, true, [&] { execute(task, true); })) execute(task, true);
}

void Frame::execute(Task task, bool tangent) {
  const auto run = [&](Executor& executor) {
    for (std::size_t index = 0; index < counts_.size(); ++index) {
      const std::size_t size = executor.program().scratch_columns[index] * strides_[index];
      const auto bank = static_cast<int>(index * bank_count + scratch_bank);
      if (storage_->blocks[bank].size() >= size) continue;
      storage_->replace(bank, Block(size));
      std::fill_n(storage_->banks[bank], size, 0.0);
    }
    return executor.run({scalars_.data(), storage_->banks.data(), counts_.data(), strides_.data(),
                         description_->data.data(), storage_->kernel_error,
                         storage_->samples.data()});
  };
  const int place = 4 * static_cast<int>(task) + (tangent ? 1 : 0);
  auto& quick = storage_->executors[place];
  if (!quick) quick.emplace(model_->program(task, tangent));
  if (run(*quick)) return;
  auto& over_pairs = storage_->executors[place + 2];
  if (!over_pairs) over_pairs.emplace(quick->program().over_pairs());
  const bool has_run = run(*over_pairs);
  PSPM_ASSERT(has_run);
}

}  // namespace pspm
