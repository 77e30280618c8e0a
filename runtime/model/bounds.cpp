#include "runtime/model/bounds.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/model/invariant.hpp"

namespace pspm {
namespace {

/// A singularity takes about fifty pieces, and a wave one for each radian.
constexpr std::size_t most_initial_pieces = 2000;

bool is_leaf(const Tape::Node& node) { return node.arguments[0] < 0; }

/// What `enclose` gives for the commonest cases, at a fraction of its cost: a sum, a difference, or
/// a product of positive factors, with nothing abrupt or infinite in them. False for all else.
bool enclose_plainly(Operation op, const Enclosure& a, const Enclosure& b, Enclosure& result) {
  double change = a.change + b.change;
  if (op == Operation::add) {
    result.low = a.low + b.low;
    result.high = a.high + b.high;
  } else if (op == Operation::subtract) {
    result.low = a.low - b.high;
    result.high = a.high - b.low;
  } else if ((op == Operation::multiply || op == Operation::scale) && a.low >= 0 && b.low >= 0) {
    result.low = a.low * b.low;
    result.high = a.high * b.high;
    change = (a.change * b.high) + (b.change * a.high);
  } else {
    return false;
  }
  const double width = result.high - result.low;
  result.change = std::min(width, change);
  result.abrupt = 0;
  return a.abrupt + b.abrupt == 0 && width + change < HUGE_VAL;
}

}  // namespace

Bounds::Bounds(const Frame& frame, Task task, int population)
    : Bounds(frame, frame.description().formulas->of(task, population)) {}

Bounds::Bounds(const Frame& frame, const Tape& tape)
    : tape_(&tape),
      data_(frame.description().data.data()),
      values_(tape.nodes.size()),
      smooth_(tape.nodes.size(), false) {
  for (int index = 0; index < std::ssize(tape.nodes); ++index) {
    const Tape::Node& node = tape.nodes[index];
    const auto is_of_world = [this](int argument) {
      return argument >= 0 && reads_world_[argument];
    };
    reads_world_.push_back(node.op == Operation::time || node.op == Operation::environment ||
                           node.op == Operation::sum || node.op == Operation::births ||
                           std::ranges::any_of(node.arguments, is_of_world));
    if (!is_leaf(node)) {
      order_.push_back(index);
    } else if (node.op == Operation::constant) {
      values_[index] = Enclosure::at(node.value);
    } else if (!node.is_own) {
      values_[index] = Enclosure::at(frame[Scalar{node.index}]);
    } else if (node.op == Operation::column_input) {
      values_[index] = Enclosure::at(natural);
    }
  }
}

void Bounds::set(bool is_own, int slot, const Enclosure& value) {
  for (std::size_t index = 0; index < values_.size(); ++index) {
    const Tape::Node& node = tape_->nodes[index];
    if (is_leaf(node) && node.is_own == is_own && node.index == slot) values_[index] = value;
  }
}

const Enclosure& Bounds::written(int slot) const {
  const auto found = std::ranges::find(tape_->results, slot, &Tape::Result::slot);
  PSPM_ASSERT(found != tape_->results.end());
  return values_[found->node];
}

bool Bounds::is_abrupt_in_life() const {
  return std::ranges::any_of(
      causes_, [this](int cause) { return tape_->nodes[cause].is_own && !reads_world_[cause]; });
}

void Bounds::restrict_to(std::vector<int> nodes, std::vector<bool> smooth) {
  order_ = std::move(nodes);
  smooth_ = std::move(smooth);
}

Enclosed Bounds::compute(const Tape::Node& node) const {
  const auto argument = [&](int place) -> const Enclosure& {
    return values_[std::max(node.arguments[place], 0)];
  };
  if (node.op == Operation::lookup || node.op == Operation::lookup_row) {
    return enclose(node.op, data_[node.index], argument(0));
  }
  if (node.side >= 0 && !std::isnan(values_[node.side].low)) return {values_[node.side]};
  return enclose(node.op, argument(0), argument(1), argument(2));
}

void Bounds::run() {
  causes_.clear();
  for (const int index : order_) {
    const Tape::Node& node = tape_->nodes[index];
    if (node.side < 0 && enclose_plainly(node.op, values_[node.arguments[0]],
                                         values_[std::max(node.arguments[1], 0)], values_[index])) {
      continue;
    }
    const Enclosed found = compute(node);
    values_[index] = found.value;
    if (smooth_[index]) {
      values_[index].abrupt = 0;
    } else if (found.is_cause) {
      causes_.push_back(index);
    }
  }
}

std::vector<double> initial_pieces(const Frame& frame, int population, int line, double tolerance) {
  const Population& own = frame.description().populations[population];
  const Initial& initial = own.initials[line];
  Bounds bounds(frame, frame.description().formulas->initials[population][line]);
  const auto density = [&](double from, double to) {
    bounds.set(own.states[*initial.over].value, Enclosure::between(from, to));
    bounds.run();
    return bounds[initial.density];
  };
  struct Piece {
    double from;
    double to;
    double least;     ///< individuals in it
    double doubtful;  ///< of them
  };
  const auto piece = [&](double from, double to) {
    const Enclosure all = density(from, to);
    const bool divides = from < std::midpoint(from, to) && std::midpoint(from, to) < to;
    return Piece{from, to, all.least() * (to - from), divides ? all.abrupt * (to - from) : 0};
  };
  std::vector<Piece> pieces{piece(frame[initial.from], frame[initial.to])};
  for (double least = pieces[0].least; pieces.size() < most_initial_pieces;) {
    const auto worst = std::ranges::max_element(pieces, {}, &Piece::doubtful);
    const Piece whole = *worst;
    if (!(whole.doubtful * static_cast<double>(pieces.size()) > tolerance * least)) break;
    const double middle = std::midpoint(whole.from, whole.to);
    const Piece left = *worst = piece(whole.from, middle);
    least += left.least + pieces.insert(worst + 1, piece(middle, whole.to))->least - whole.least;
  }
  std::vector<double> edges{pieces[0].from};
  for (const Piece& each : pieces) edges.push_back(each.to);
  return edges;
}

}  // namespace pspm
