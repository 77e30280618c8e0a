#include "runtime/simulation/birth_tally.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/simulation/train.hpp"

namespace pspm::simulation {
namespace {

constexpr unsigned dropped_bits = 42;
constexpr std::size_t most_values = 24;

double density_of(const Frame& frame, const Population& population, std::size_t row) {
  return frame[population.factor][row] * std::exp(frame[population.log_density][row]);
}

}  // namespace

BirthTally::BirthTally(const Description& model) : model_(&model) {
  for (const Population& population : model.populations) {
    firsts_.push_back(bins_.size());
    bins_.resize(bins_.size() + population.inherited.size());
  }
}

void BirthTally::add(int population, double offspring, const std::function<double(int)>& read) {
  if (!std::isnormal(offspring)) return;
  std::size_t index = firsts_[population];
  for (const Inherited& inherited : model_->populations[population].inherited) {
    auto& bins = bins_[index++];
    double shares = 0;
    for (const Inherited::Sample& sample : inherited.samples) shares += read(sample.share);
    for (const Inherited::Sample& sample : inherited.samples) {
      const double value = read(sample.value);
      const double part = offspring * read(sample.share) / shares;
      if (!std::isfinite(value) || !std::isnormal(part)) continue;
      const std::uint64_t key = std::bit_cast<std::uint64_t>(value + 0.0) >> dropped_bits;
      Bin& bin = bins.try_emplace(key, Bin{0, value, value}).first->second;
      bin = {bin.offspring + part, std::min(bin.low, value), std::max(bin.high, value)};
    }
  }
}

void BirthTally::add_fronts(const Train& train, const Cohorts& cohorts, double scale) {
  for (std::size_t k = 0; k < cohorts.layers.size(); ++k) {
    const Layer& layer = cohorts.layers[k];
    if (layer.is_last || layer.speed == 0) continue;
    const Index after = cohorts.layers[k + 1].stencil.rows[0];
    double offspring = 0;
    for (const Values& kind : cohorts.offspring) offspring += kind[after];
    const double flow = layer.speed * cohorts.nodes[layer.node].births.at(layer.edge);
    add(cohorts.model->stage.population, scale * flow * offspring, [&](int definition) {
      const double* values = train.frame[model_->definitions[definition].column];
      return value_at(layer.stencil.cubic([&](Index row) { return values[row]; }), layer.edge);
    });
  }
}

void BirthTally::add_step(Train& train, double elapsed) {
  // After the first steps, a few tell the range as well as all do.
  constexpr std::int64_t first_steps = 32;
  constexpr std::int64_t stride = 7;
  if (bins_.empty() || (train.effort.steps > first_steps && train.effort.steps % stride != 0))
    return;
  if (train.effort.steps > first_steps) elapsed *= stride;
  Frame& frame = train.frame;
  frame.run(Task::definitions);
  for (const Cohorts& cohorts : train.populations) {
    const Population& population = *cohorts.model;
    if (!population.is_signed()) continue;
    double total = 0;
    for (std::size_t row = 0; row < cohorts.size(); ++row)
      total += density_of(frame, population, row);
    const double scale = elapsed / std::abs(total);
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      add(population.stage.population,
          scale * density_of(frame, population, row) * frame[population.fecundity][row],
          [&](int definition) { return frame[model_->definitions[definition].column][row]; });
    }
    add_fronts(train, cohorts, scale);
  }
}

void BirthTally::add_event(const Train& train, const Cohorts& cohorts, std::size_t row,
                           double offspring) {
  const Frame& frame = train.frame;
  const int population = cohorts.model->stage.population;
  double total = 0;
  for (std::size_t other = 0; other < frame.size(population); ++other)
    total += density_of(frame, *cohorts.model, other);
  add(population, offspring / std::abs(total),
      [&](int definition) { return frame[model_->definitions[definition].column][row]; });
}

std::optional<BirthNodes::Range> BirthTally::range(std::size_t inherited, double share) const {
  std::vector<Bin> bins;
  for (const auto& entry : bins_[inherited]) bins.push_back(entry.second);
  std::ranges::sort(bins, {}, &Bin::low);
  double total = 0;
  for (const Bin& bin : bins) total += bin.offspring;
  if (total == 0) return std::nullopt;
  const auto first_that_counts = [&](auto bin) {
    for (double sum = bin->offspring; std::abs(sum) <= share * std::abs(total);
         sum += bin->offspring)
      ++bin;
    return bin;
  };
  BirthNodes::Range range{first_that_counts(bins.begin())->low,
                          first_that_counts(bins.rbegin())->high};
  for (const Bin& bin : bins) {
    range.values.push_back(bin.low);
    if (bin.high > bin.low) range.values.push_back(bin.high);
  }
  if (range.values.size() > most_values) range.values.clear();
  return range;
}

}  // namespace pspm::simulation
