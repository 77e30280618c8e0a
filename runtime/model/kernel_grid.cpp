#include "runtime/model/kernel_grid.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace pspm {
namespace {

using Square = std::array<Terms, panel_terms>;

constexpr double infinity = std::numeric_limits<double>::infinity();

double angle(int node) { return std::numbers::pi * (node + 0.5) / panel_terms; }

/// For each node, what its value adds to each term.
const Square& transform() {
  static const Square weights = [] {
    Square all{};
    for (int node = 0; node < panel_terms; ++node) {
      for (int k = 0; k < panel_terms; ++k) {
        all[node][k] = (k == 0 ? 1.0 : 2.0) / panel_terms * std::cos(k * angle(node));
      }
    }
    return all;
  }();
  return weights;
}

Terms nodes_of(const Axis& axis, int panel, bool is_logarithmic) {
  Terms keys{};
  for (int node = 0; node < panel_terms; ++node) {
    const double position = transform()[node][1] * panel_terms / 2;
    const double place = axis.width * (axis.first + panel + (1 + position) / 2);
    keys[node] = is_logarithmic ? std::exp(place) : place;
  }
  return keys;
}

void add_scaled(Terms& to, double factor, const Terms& terms) {
  Terms sum = to;
  for (int k = 0; k < panel_terms; ++k) sum[k] += factor * terms[k];
  to = sum;
}

/// `values` run through the own nodes for each of the other's.
KernelGrid::Cell fitted(const double* values) {
  KernelGrid::Cell cell{{}, infinity, 0, 0, 0};
  for (int other = 0; other < panel_terms; ++other) {
    Terms line{};
    for (int own = 0; own < panel_terms; ++own) {
      const double value = values[other * panel_terms + own];
      if (!std::isfinite(value)) return {{}, 0, 0, infinity, infinity};
      cell.least = std::min(cell.least, std::abs(value));
      cell.most = std::max(cell.most, std::abs(value));
      add_scaled(line, value, transform()[own]);
    }
    for (int k = 0; k < panel_terms; ++k) add_scaled(cell.series[k], transform()[other][k], line);
  }
  // The last two terms, since a symmetric function has only every second one.
  for (int k = 0; k < panel_terms; ++k) {
    for (const int last : {panel_terms - 2, panel_terms - 1}) {
      cell.own_error += std::abs(cell.series[k][last]);
      cell.other_error += std::abs(cell.series[last][k]);
    }
  }
  return cell;
}

void keep_worst(std::array<double, 2>& worst, const KernelGrid::Cell& cell, double size) {
  worst[0] = std::max(worst[0], cell.own_error == 0 ? 0 : cell.own_error / size);
  worst[1] = std::max(worst[1], cell.other_error == 0 ? 0 : cell.other_error / size);
}

}  // namespace

Axis Axis::over(double low, double high, double width) {
  const double first = std::floor(low / width);
  return {width, first, static_cast<int>(std::floor(high / width) - first) + 1};
}

KernelGrid::KernelGrid(const GridShape& where, const Function& function) : shape(where) {
  cells.reserve(shape.cells());
  for (int own = 0; own < shape.own.panels; ++own) {
    const Terms own_nodes = nodes_of(shape.own, own, shape.is_logarithmic);
    double most_in_row = 0;
    for (int other = 0; other < shape.other.panels; ++other) {
      const Terms nodes = nodes_of(shape.other, other, shape.is_logarithmic);
      most_in_row =
          std::max(most_in_row, cells.emplace_back(fitted(function(own_nodes, nodes))).most);
    }
    for (const Cell& cell : row(own)) keep_worst(error_in_rows, cell, most_in_row);
    most = std::max(most, most_in_row);
  }
  for (const Cell& cell : cells) keep_worst(error_in_all, cell, most);
}

}  // namespace pspm
