#include "runtime/model/executor.hpp"

#include <algorithm>
#include <cstring>

namespace pspm {
namespace {

/// Fewer bounds than this are located sooner than compared with earlier ones.
constexpr std::size_t fewest_worth_comparing = 32;

}  // namespace

Executor::Executor(const Program& program)
    : program_(&program),
      scratch_(program.scratch),
      orderings_(program.orderings),
      locations_(program.locations),
      accumulations_(program.accumulations) {}

void Executor::run(const Memory& memory) {
  memory_ = memory;
  if (!prepared_) take(program_->prepare);
  prepared_ = true;
  located_.clear();
  for (const Step& step : program_->steps) {
    std::visit([this](const auto& each) { take(each); }, step);
  }
}

std::span<double> Executor::column(int population, int slot) const {
  double* const bank = memory_.banks[population * bank_count + scratch_bank];
  return {bank + slot * memory_.strides[population],
          static_cast<std::size_t>(memory_.counts[population])};
}

void Executor::take(Code code) {
  code(memory_.scalars, scratch_.data(), memory_.banks, memory_.counts, memory_.strides,
       memory_.data);
}

void Executor::take(const Sort& step) {
  orderings_[step.ordering].sort(column(step.population, step.key));
}

void Executor::take(const Locate& step) {
  const std::span<const double> bounds = column(step.population, step.bound);
  // One piece of a kernel mostly ends where another begins, though their formulas differ.
  const auto same = std::ranges::find_if(located_, [&](const Locate& earlier) {
    return earlier.ordering == step.ordering && earlier.population == step.population &&
           std::memcmp(column(step.population, earlier.bound).data(), bounds.data(),
                       bounds.size_bytes()) == 0;
  });
  if (same != located_.end()) {
    locations_[step.location] = locations_[same->location];
    return;
  }
  orderings_[step.ordering].locate(bounds, locations_[step.location]);
  if (bounds.size() >= fewest_worth_comparing) located_.push_back(step);
}

void Executor::take(const Accumulate& step) {
  accumulations_[step.accumulation].reset(orderings_[step.ordering],
                                          column(step.population, step.summand).data());
}

void Executor::take(const RangeSum& step) {
  accumulations_[step.accumulation].sum(locations_[step.lower], locations_[step.upper],
                                        column(step.population, step.result).data());
}

void Executor::take(const RangeEdge& step) {
  const int self = step.at.population;
  Cells cells{.summand = column(step.over, step.summand).data(),
              .from = column(step.over, step.cell_from).data(),
              .to = column(step.over, step.cell_to).data()};
  if (step.motion) {
    cells.bound_motion = column(self, step.motion->bound).data();
    cells.from_motion = column(step.over, step.motion->cell_from).data();
    cells.to_motion = column(step.over, step.motion->cell_to).data();
  }
  sum_at_edges(orderings_[step.at.ordering], cells, column(self, step.at.bound).data(),
               locations_[step.at.location], column(self, step.result).data());
}

}  // namespace pspm
