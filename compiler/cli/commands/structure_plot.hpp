#pragma once

#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/model/state.hpp"
#include "runtime/plot/figure.hpp"

namespace pspm::cli {

/// How one population is spread over its first moving state, or else over age, as time goes by.
class StructurePlot {
 public:
  StructurePlot(const Description& description, int population);

  void add(const State& state);

  /// A map of the density where births are continuous, and otherwise a dot for each cohort.
  [[nodiscard]] plot::Panel panel(const plot::Axis& time) const;

 private:
  struct Point {
    double value = 0;
    double density = 0;
    bool is_spread = false;
  };
  struct Slice {
    double time = 0;
    std::vector<Point> points;  ///< By value.
  };

  [[nodiscard]] plot::Map map() const;

  const Population* population_;
  int index_;
  std::size_t state_ = 0;
  std::vector<Slice> slices_;
  bool is_spread_ = false;
};

}  // namespace pspm::cli
