#include "runtime/model/executor.hpp"

namespace pspm {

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
  orderings_[step.ordering].locate(column(step.population, step.bound), locations_[step.location]);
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
