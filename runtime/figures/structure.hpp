#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/plot/figure.hpp"
#include "runtime/simulation/simulator.hpp"

namespace pspm::figures {

/// How one population is spread over a quantity of its individuals, as time goes by.
class StructurePlot {
 public:
  StructurePlot(const Population& population, Label quantity, Column column);

  void add(simulation::Simulator& simulator);

  /// A map of the density where births are continuous, and otherwise a curve for each cohort.
  [[nodiscard]] plot::Panel panel(const plot::Axis& time) const;

 private:
  struct Point {
    double value = 0;
    double density = 0;
    bool is_spread = false;
    double born = 0;
    int newborn = 0;
  };
  struct Slice {
    double time = 0;
    std::vector<Point> points;  ///< By value.
  };

  [[nodiscard]] plot::Map map() const;
  /// Dots, if the cohorts cannot be told apart by their birth or are seen too seldom.
  [[nodiscard]] plot::Series cohort_curves() const;

  const Population* population_;
  Label quantity_;
  Column column_;
  std::vector<Slice> slices_;
  bool is_spread_ = false;
};

/// One for each population that has `quantity`. Without that, each population's first moving state
/// or else its age. Throws `UsageError`.
std::vector<StructurePlot> structure_plots(const Description& description,
                                           const std::optional<std::string>& quantity);

}  // namespace pspm::figures
