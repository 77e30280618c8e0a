#include "runtime/model/executor.hpp"

#include <algorithm>
#include <cstring>

namespace pspm {
namespace {

/// Fewer bounds than this are located sooner than compared with earlier ones.
constexpr std::size_t fewest_worth_comparing = 32;
/// Up to so many points, looking at all pairs is quicker than sorting.
constexpr std::ptrdiff_t few_points = 16;
/// Up to so many pairs in a smooth sum, looking at all of them is quicker than interpolating.
constexpr double few_pairs = 1000;

}  // namespace

Executor::Executor(const Program& program)
    : program_(&program),
      scratch_(program.scratch),
      orderings_(program.orderings),
      locations_(program.locations),
      accumulations_(program.accumulations),
      gaps_(program.orderings),
      bounds_(program.locations),
      corners_(program.accumulations) {
  if (program.orderings > 0) plan_direct_steps();
  for (const Step& step : program.steps) {
    if (const auto* sum = std::get_if<SmoothSum>(&step)) summers_.emplace_back(*sum);
  }
}

void Executor::plan_direct_steps() {
  std::vector<Sort> sorts(program_->orderings);
  std::vector<int> bounds(program_->locations);
  std::vector<Accumulate> accumulates(program_->accumulations);
  for (const Step& step : program_->steps) {
    if (const auto* code = std::get_if<Code>(&step)) {
      direct_steps_.emplace_back(*code);
    } else if (const auto* calculation = std::get_if<Calculation>(&step)) {
      direct_steps_.emplace_back(*calculation);
    } else if (const auto* loop = std::get_if<SharedLoop>(&step)) {
      direct_steps_.emplace_back(*loop);
    } else if (const auto* sort = std::get_if<Sort>(&step)) {
      sorts[sort->ordering] = *sort;
    } else if (const auto* locate = std::get_if<Locate>(&step)) {
      bounds[locate->location] = locate->bound;
    } else if (const auto* accumulate = std::get_if<Accumulate>(&step)) {
      accumulates[accumulate->accumulation] = *accumulate;
    } else if (const auto* range = std::get_if<RangeSum>(&step)) {
      const Accumulate& sums = accumulates[range->accumulation];
      direct_steps_.emplace_back(DirectSum{sorts[sums.ordering], sums.summands,
                                           bounds[range->lower], bounds[range->upper], *range});
    } else {
      direct_steps_.clear();
      return;
    }
  }
}

bool Executor::has_few_points() const {
  return std::all_of(memory_.counts, memory_.counts + program_->scratch_columns.size(),
                     [](std::ptrdiff_t count) { return count <= few_points; });
}

bool Executor::run(const Memory& memory) {
  memory_ = memory;
  pairs_ = 0;
  for (const SmoothSummer& summer : summers_) {
    pairs_ += static_cast<double>(memory.counts[summer.step().population] *
                                  memory.counts[summer.step().over]);
  }
  if (pairs_ < few_pairs * static_cast<double>(summers_.size())) return false;
  next_summer_ = 0;
  has_failed_ = false;
  if (!prepared_) take(program_->prepare);
  prepared_ = true;
  located_.clear();
  const auto take_all = [this](const auto& steps) {
    for (const auto& step : steps) {
      if (!has_failed_) std::visit([this](const auto& each) { this->take(each); }, step);
    }
  };
  if (!direct_steps_.empty() && has_few_points()) {
    take_all(direct_steps_);
  } else {
    take_all(program_->steps);
  }
  return !has_failed_;
}

Sums Executor::columns(int population, std::array<int, 2> slots) const {
  return {column(population, slots[0]).data(), column(population, slots[1]).data()};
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

void Executor::take(const Calculation& step) {
  step.run(memory_.scalars, scratch_.data(), memory_.data);
}

void Executor::take(const SharedLoop& step) {
  loop_numbers_.resize(std::max(loop_numbers_.size(), step.numbers.size() + step.totals.size()));
  loop_columns_.resize(std::max(loop_columns_.size(), step.columns.size()));
  auto number = std::ranges::transform(step.numbers, loop_numbers_.begin(), [&](const auto& each) {
                  return each.in_scratch ? scratch_[each.slot] : memory_.scalars[each.slot];
                }).out;
  std::ranges::transform(step.columns, loop_columns_.begin(), [&](const auto& each) {
    return memory_.banks[each.population * bank_count + each.bank] +
           each.slot * memory_.strides[each.population];
  });
  const std::array counts{memory_.counts[step.populations[0]], memory_.counts[step.populations[1]]};
  step.code(loop_numbers_.data(), nullptr, loop_columns_.data(), counts.data(), nullptr,
            memory_.data);
  for (const int total : step.totals) scratch_[total] = *number++;
}

void Executor::take(const Sort& step) {
  orderings_[step.ordering].sort(column(step.population, step.key));
  const std::vector<std::uint8_t>& samples = memory_.samples[step.population];
  if (!samples.empty()) gaps_[step.ordering].find(orderings_[step.ordering], samples);
}

void Executor::take(const Locate& step) {
  const std::span<const double> bounds = column(step.population, step.bound);
  bounds_[step.location] = bounds;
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
  const auto [first, second] = columns(step.population, step.summands);
  accumulations_[step.accumulation].reset(orderings_[step.ordering], {first, second});
  std::optional<Corners>& corners = corners_[step.accumulation];
  if (memory_.samples[step.population].empty()) {
    corners.reset();
    return;
  }
  if (!corners) corners.emplace();
  corners->reset(orderings_[step.ordering], gaps_[step.ordering], {first, second});
}

void Executor::take(const RangeSum& step) {
  const Sums results = columns(step.population, step.results);
  accumulations_[step.accumulation].sum(locations_[step.lower], locations_[step.upper], results);
  if (const std::optional<Corners>& corners = corners_[step.accumulation]) {
    corners->round({bounds_[step.lower], locations_[step.lower]},
                   {bounds_[step.upper], locations_[step.upper]}, results);
  }
}

void Executor::take(const SmoothSum& step) {
  has_failed_ = !summers_[next_summer_++].sum({.keys = column(step.population, step.key),
                                               .others_keys = column(step.over, step.others_key),
                                               .weights = column(step.over, step.weight),
                                               .results = column(step.population, step.result),
                                               .scratch = scratch_,
                                               .error = memory_.kernel_error,
                                               .pairs = pairs_});
}

void Executor::take(const DirectSum& step) {
  const int self = step.range.population;
  const auto [first, second] = columns(step.others.population, step.summands);
  sum_directly(column(step.others.population, step.others.key), {first, second},
               column(self, step.lower), column(self, step.upper).data(),
               columns(self, step.range.results));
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
