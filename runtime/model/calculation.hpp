#pragma once

#include <array>
#include <utility>
#include <vector>

#include "runtime/model/label.hpp"
#include "runtime/model/operation.hpp"

namespace pspm {

/// Formulas of shared values that are interpreted, since compiling them would take longer than it
/// could save. They give exactly what compiled code would.
struct Calculation {
  struct Instruction {
    Operation op = Operation::add;
    int result = 0;  ///< A scratch scalar, as the arguments are.
    std::array<int, 3> arguments{};
    int data = 0;  ///< The column that a table is read from.
  };
  /// Pairs of a slot of the frame and a scratch scalar.
  std::vector<std::pair<int, int>> loads;
  std::vector<Instruction> instructions;
  std::vector<std::pair<int, int>> stores;

  void run(double* scalars, double* scratch, const DataColumn* data) const;
};

/// An operation of a lowered formula that reads no table.
double calculate(Operation op, double a, double b = 0, double c = 0);

}  // namespace pspm
