#pragma once

#include <array>
#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/model/operation.hpp"

/// A model's formulas as data, for `Bounds` to interpret.
namespace pspm {

/// The expanded formulas of the environment, of one population or of one `initial` line.
struct Tape {
  /// Arguments precede their users. `Operation::sum` and `births` are leaves here.
  struct Node {
    Operation op = Operation::constant;
    std::array<int, 3> arguments{-1, -1, -1};
    /// A lookup's column of data, or a leaf's slot in the frame once the task has run.
    int index = -1;
    double value = 0;
    bool is_own = false;  ///< It differs between individuals, so a slot is a column.
    int side = -1;        ///< The leaf that holds its side, if it is a switch.
  };

  struct Result {
    enum class Kind : std::uint8_t { mortality, fecundity, rate, summand, distance };
    Kind kind = Kind::summand;
    int node = 0;
    int slot = -1;  ///< Where the task writes it, if it does.
    int leaf = -1;  ///< The state of a rate, or the side of a distance.
    Switch threshold{};
  };

  int population = -1;
  int stage = -1;  ///< The leaf, in a population.
  std::vector<Node> nodes;
  std::vector<Result> results;
};

struct Formulas {
  /// For the environment, and then each population.
  std::vector<Tape> rates;
  std::vector<Tape> life;
  /// For each population and line. The density is a summand.
  std::vector<std::vector<Tape>> initials;

  /// The tape of `Task::rates` or `Task::life`; population -1 is the environment.
  [[nodiscard]] const Tape& of(Task task, int population) const {
    return (task == Task::life ? life : rates)[population + 1];
  }
};

}  // namespace pspm
