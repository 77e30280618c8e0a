#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

/// A function of two keys as a Chebyshev series on each cell of a grid.
namespace pspm {

inline constexpr int panel_terms = 16;
/// A series on one panel, or the moments of the points in it.
using Terms = std::array<double, panel_terms>;

/// Panels of one width, a power of two, that begin at its multiples. So they stay the same while
/// the keys move a little.
struct Axis {
  double width = 1;
  double first = 0;  ///< The first panel's start, in widths.
  int panels = 1;

  /// The panels of this width that cover a range.
  static Axis over(double low, double high, double width);
  bool operator==(const Axis&) const = default;
};

struct GridShape {
  bool is_logarithmic = false;  ///< The axes measure the logarithms of the keys.
  Axis own;
  Axis other;

  [[nodiscard]] int cells() const { return own.panels * other.panels; }
  bool operator==(const GridShape&) const = default;
};

struct KernelGrid {
  struct Cell {
    std::array<Terms, panel_terms> series;  ///< For each term in the other's key, that in the own.
    double least;                           ///< Of the absolute values at its nodes.
    double most;
    /// What the series leaves out in each key. Infinite if the function has no value at a node.
    double own_error;
    double other_error;
  };
  /// The function at all the own keys, for each of the other's in turn.
  using Function = std::function<const double*(const Terms&, const Terms&)>;

  KernelGrid(const GridShape& where, const Function& function);

  [[nodiscard]] std::span<const Cell> row(int own_panel) const {
    return std::span(cells).subspan(own_panel * shape.other.panels, shape.other.panels);
  }

  GridShape shape;
  std::vector<Cell> cells;
  double most = 0;
  /// The largest error in each key, against the largest value for that own panel, and for any.
  std::array<double, 2> error_in_rows{};
  std::array<double, 2> error_in_all{};
};

}  // namespace pspm
