#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <unordered_map>
#include <vector>

#include "runtime/model/birth_nodes.hpp"
#include "runtime/model/description.hpp"

namespace pspm::simulation {

struct Cohorts;
struct Train;

/// The values that parents give their offspring, for each `Inherited` of each population in turn.
/// It tells where the nodes at birth are needed.
class BirthTally {
 public:
  explicit BirthTally(const Description& model);

  /// One parent, with so many offspring. `read` gives its value of a definition, by number.
  void add(int population, double offspring, const std::function<double(int)>& read);
  /// The births of a step that has just ended, and those of one row at an event. They count by
  /// their share of the population of that time.
  void add_step(Train& train, double elapsed);
  void add_event(const Train& train, const Cohorts& cohorts, std::size_t row, double offspring);

  /// From the least value to the largest, without this share of the offspring at either end, and
  /// with the `values` if they are few. Nothing if none were born.
  [[nodiscard]] std::optional<BirthNodes::Range> range(std::size_t inherited, double share) const;

 private:
  /// Values that agree in their first three digits.
  struct Bin {
    double offspring = 0;
    double low = 0;
    double high = 0;
  };

  void add_fronts(const Train& train, const Cohorts& cohorts, double scale);

  const Description* model_;
  std::vector<std::size_t> firsts_;  ///< For each population.
  std::vector<std::unordered_map<std::uint64_t, Bin>> bins_;
};

}  // namespace pspm::simulation
