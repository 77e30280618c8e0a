#pragma once

#include "runtime/model/label.hpp"
#include "runtime/model/operation.hpp"

/// Interval arithmetic that also tells smooth change from abrupt change. Rounding is to nearest,
/// so a bound may be off by what a value is. Values outside a function's domain are left out.
namespace pspm {

/// What is known of a quantity on a bundle of paths, such as the cohorts through one step.
struct Enclosure {
  double low = 0;
  double high = 0;
  /// The most by which it changes along one path.
  double change = 0;
  /// The part of that change which a few samples need not show: it comes from a comparison that
  /// may turn, or from a function whose argument runs through more than one of its scales.
  double abrupt = 0;

  static Enclosure at(double value) { return {value, value}; }
  /// One path that runs smoothly between two values.
  static Enclosure between(double a, double b) {
    return a < b ? Enclosure{a, b, b - a} : Enclosure{b, a, a - b};
  }

  [[nodiscard]] bool is_point() const { return low == high; }
  /// The largest and the least absolute value.
  [[nodiscard]] double largest() const { return -low > high ? -low : high; }
  [[nodiscard]] double least() const { return low > 0 ? low : high < 0 ? -high : 0; }
};

struct Enclosed {
  Enclosure value;
  /// The operation itself is abrupt here, whatever its arguments are.
  bool is_cause = false;
};

/// Any operation of an expanded formula on values, with the arguments that it takes.
/// `a` and `b` being one object makes a product a square.
Enclosed enclose(Operation op, const Enclosure& a, const Enclosure& b, const Enclosure& c);

/// `Operation::lookup` or `lookup_row`.
Enclosed enclose(Operation op, const DataColumn& data, const Enclosure& x);

}  // namespace pspm
