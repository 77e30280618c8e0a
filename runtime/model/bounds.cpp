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
    const Enclosed found = compute(tape_->nodes[index]);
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
