#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <optional>
#include <variant>
#include <vector>

#include "runtime/model/calculation.hpp"

/// What the compiler hands to the runtime for one task: machine code, and between its pieces the
/// steps that sum a separable or a smooth kernel in O(n).
namespace pspm {

/// A population's columns lie in three banks, each column `stride` doubles after the last.
enum Bank : unsigned char { value_bank, tangent_bank, scratch_bank, bank_count };

/// Columns start at a multiple of this many doubles.
inline constexpr int widest_vector = 8;
/// A loop takes up to this many points at a time. Columns are padded, so it has no remainder.
inline constexpr int most_lanes = 16;

/// `banks` has `bank_count` entries for each population.
using Code = void (*)(double* scalars, double* scratch, double* const* banks,
                      const std::ptrdiff_t* counts, const std::ptrdiff_t* strides,
                      const DataColumn* data);

// The columns that the steps below name are slots of the scratch bank.

/// Puts a population in the order of a key.
struct Sort {
  int ordering = 0;
  int population = 0;
  int key = 0;
};

/// For each point of `population`, counts the keys of an ordering that lie below its bound.
struct Locate {
  int location = 0;
  int ordering = 0;
  int population = 0;
  int bound = 0;
};

/// Prepares sums of two columns over any range of an ordering. Two cost little more than one.
struct Accumulate {
  int accumulation = 0;
  int ordering = 0;
  int population = 0;
  std::array<int, 2> summands{};
};

/// For each point, the sum of each summand over the others with lower <= key < upper.
struct RangeSum {
  int accumulation = 0;
  int lower = 0;  ///< a location
  int upper = 0;
  int population = 0;
  std::array<int, 2> results{};  ///< The same twice if the summands are.
};

/// What a `RangeSum` gains at its upper bound (or loses at its lower) if each of the others is
/// spread evenly over its cell of keys; or, with `motion`, how that sum changes as the bound and
/// the cells move.
struct RangeEdge {
  struct Motion {
    int bound = 0;
    int cell_from = 0;
    int cell_to = 0;
  };
  Locate at;
  int over = 0;  ///< the population of the others
  int summand = 0;
  int cell_from = 0;
  int cell_to = 0;
  std::optional<Motion> motion;
  int result = 0;
};

/// For each point, the sum over the others of core(own key, other's key) * weight.
struct SmoothSum {
  /// The core is code for one population of its own, whose values are these columns.
  enum CoreColumn : unsigned char { own_key, other_key, core_value, core_columns };
  Code core = nullptr;
  int routine = 0;           ///< The core's number among the compiled functions.
  std::vector<int> numbers;  ///< The scratch scalars that the core takes as its scalars.
  bool is_fixed = true;      ///< They depend only on parameters.
  bool is_tangent = false;
  int population = 0;
  int over = 0;
  int key = 0;
  int others_key = 0;
  int weight = 0;
  int result = 0;
};

/// A loop whose code serves several populations, such as the members of a family. That code takes
/// these numbers as its scalars, these columns as its banks, and the counts of the two populations.
struct SharedLoop {
  struct Number {
    bool in_scratch = false;
    int slot = 0;
  };
  struct Place {
    int population = 0;
    int bank = 0;
    int slot = 0;
    auto operator<=>(const Place&) const = default;
  };
  Code code = nullptr;
  int routine = 0;
  std::array<int, 2> populations{};  ///< Its own, and the one that it sums over in pairs.
  std::vector<Number> numbers;
  std::vector<int> totals;  ///< The scratch scalars for its sums, which it puts after the numbers.
  std::vector<Place> columns;
};

using Step = std::variant<Code, Calculation, SharedLoop, Sort, Locate, Accumulate, RangeSum,
                          RangeEdge, SmoothSum>;

struct Program {
  /// Fills the scratch scalars that depend only on parameters.
  Calculation prepare;
  std::vector<Step> steps;
  /// The first values of the scratch scalars. The model's numbers are here and not in the code.
  std::vector<double> scratch;
  std::vector<int> scratch_columns;  ///< For each population.
  int orderings = 0;
  int locations = 0;
  int accumulations = 0;
  /// If it has a `SmoothSum`: the same task with those summed over all pairs.
  std::function<const Program&()> over_pairs;
};

enum class TableReading : unsigned char { value, slope, row, row_slope, row_middle };

/// Interpolates `data[index]` at `x`; NaN outside, but for the row number. Compiled code calls it.
double read_data(const DataColumn* data, int index, int reading, double x);

}  // namespace pspm
