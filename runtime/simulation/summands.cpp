#include "runtime/simulation/summands.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/calculation.hpp"
#include "runtime/model/formulas.hpp"
#include "runtime/model/program.hpp"

namespace pspm::simulation {
namespace {

/// About so many nodes are looked at. The oldest lie far apart, so they get more of these.
constexpr std::size_t sampled_nodes = 16;

/// The nodes of the tape whose sizes are wanted.
std::vector<int> summands_of(const Tape& tape) {
  std::vector<int> wanted;
  for (const Tape::Result& result : tape.results) {
    if (result.kind == Tape::Result::Kind::summand && tape.nodes[result.node].is_own) {
      wanted.push_back(result.node);
    }
  }
  for (int index = 0; index < std::ssize(tape.nodes); ++index) {
    const Tape::Node& node = tape.nodes[index];
    if (node.op == Operation::exp && tape.nodes[node.arguments[0]].op == Operation::state) {
      wanted.push_back(index);
    }
  }
  return wanted;
}

/// Those and all that they read, in rising order.
std::vector<int> parts_of(const Tape& tape, const std::vector<int>& roots) {
  std::vector<bool> is_read(tape.nodes.size());
  for (const int root : roots) is_read[root] = true;
  std::vector<int> parts;
  for (int index = static_cast<int>(tape.nodes.size()) - 1; index >= 0; --index) {
    if (!is_read[index]) continue;
    parts.push_back(index);
    for (const int argument : tape.nodes[index].arguments) {
      if (argument >= 0) is_read[argument] = true;
    }
  }
  std::ranges::reverse(parts);
  return parts;
}

double read_leaf(const Frame& frame, const Cohorts& cohorts, const Tape::Node& leaf, Index row) {
  if (leaf.op == Operation::constant) return leaf.value;
  if (!leaf.is_own) return frame[Scalar{leaf.index}];
  if (leaf.op == Operation::stage) return cohorts.stage[row];
  const auto& states = cohorts.model->states;
  for (std::size_t k = 0; k < states.size(); ++k) {
    if (states[k].value.slot == leaf.index) return cohorts.state(k)[row];
  }
  // A row that is newer than the frame takes its sums from the last.
  const int population = cohorts.model->stage.population;
  const std::size_t known = frame.size(population);
  return known == 0 ? 0
                    : frame[Column{population, leaf.index}][std::min<std::size_t>(row, known - 1)];
}

double apply(const Description& model, const Tape::Node& node, const Values& values) {
  const auto argument = [&](int place) { return values[std::max(node.arguments[place], 0)]; };
  if (node.op != Operation::lookup && node.op != Operation::lookup_row) {
    return calculate(node.op, argument(0), argument(1), argument(2));
  }
  const TableReading reading =
      node.op == Operation::lookup ? TableReading::value : TableReading::row;
  return read_data(model.data.data(), node.index, static_cast<int>(reading), argument(0));
}

std::vector<Values> sample(const Train& train, const Cohorts& cohorts, const Tape& tape,
                           const std::vector<int>& wanted) {
  if (wanted.empty()) return {};
  const std::vector<int> parts = parts_of(tape, wanted);
  const std::size_t count = cohorts.nodes.size();
  std::vector<Values> sizes(wanted.size(), Values(count));
  Values values(tape.nodes.size());
  for (std::size_t first = 0, stride = 1; first < count; first += stride) {
    stride = std::min({1 + (std::min(first / 2, count / sampled_nodes)), count - first});
    const Index row = cohorts.nodes[first].row();
    for (const int part : parts) {
      const Tape::Node& node = tape.nodes[part];
      if (first > 0 && !node.is_own) continue;
      values[part] = node.arguments[0] < 0 ? read_leaf(train.frame, cohorts, node, row)
                                           : apply(*train.model, node, values);
    }
    for (std::size_t k = 0; k < wanted.size(); ++k) {
      const double size = std::abs(values[wanted[k]]);
      std::fill_n(&sizes[k][first], stride, std::isfinite(size) ? size : 0);
    }
  }
  return sizes;
}

}  // namespace

std::vector<Values> sample_summands(const Train& train, const Cohorts& cohorts) {
  const int population = cohorts.model->stage.population;
  const Tape& rates = train.model->formulas->of(Task::rates, population);
  std::vector<Values> sizes = sample(train, cohorts, rates, summands_of(rates));
  // Only the tape of a life has the outputs, and the frame does not hold the sums that it reads.
  const Tape& life = train.model->formulas->of(Task::life, population);
  std::vector<int> wanted = summands_of(life);
  std::vector<bool> reads_sum;
  for (const Tape::Node& node : life.nodes) {
    reads_sum.push_back(node.op == Operation::sum || node.op == Operation::births ||
                        std::ranges::any_of(node.arguments, [&](int each) {
                          return each >= 0 && reads_sum[each];
                        }));
  }
  std::erase_if(wanted, [&](int summand) { return reads_sum[summand]; });
  for (Values& more : sample(train, cohorts, life, wanted)) {
    if (std::ranges::find(sizes, more) == sizes.end()) sizes.push_back(std::move(more));
  }
  return sizes;
}

}  // namespace pspm::simulation
