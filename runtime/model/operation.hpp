#pragma once

#include <cstdint>

namespace pspm {

/// What a node of a formula does.
/// Every value is a double. Truth is 1 or 0, and any number but 0 counts as true.
enum class Operation : std::uint8_t {
  // Leaves.
  constant,
  parameter,  ///< `index`
  time,
  environment,  ///< state `index`
  births,       ///< `POP.births` of population `index`
  state,        ///< state `index` of an individual of `population`; 0 is age
  stage,        ///< the number of that individual's stage
  // Individuals together.
  other,     ///< (e): e, of the individual that the nearest enclosing sum runs over
  sum,       ///< (body) over population `index`
  largest,   ///< (body, condition) over population `index`; NaN over nobody
  smallest,  ///< likewise
  // Arithmetic.
  add,
  subtract,
  multiply,
  divide,
  negate,
  power,
  exp,
  expm1,
  log,
  log1p,
  log10,
  sqrt,
  sin,
  cos,
  tan,
  tanh,
  erf,
  abs,
  min,
  max,
  floor,
  less,
  less_equal,
  equal,
  logical_and,
  logical_or,
  logical_not,
  select,  ///< (condition, then, else)
  tent,    ///< (x, lo, peak, hi)
  lookup,  ///< (x) in data column `index`
  // Made by the analysis only.
  scalar_input,  ///< slot `index` of the frame
  column_input,  ///< slot `index` of `population`
  is_nan,
  is_finite,
  scale,         ///< (tangent, factor): their product, and 0 if the tangent is, whatever the factor
  coupled,       ///< (e): e, whose tangent counts only with `Description::coupling`
  lookup_slope,  ///< (x)
  lookup_row,    ///< (x): the row number, with a fraction between rows
  row_slope,     ///< (x): the slope of `lookup_row`
  row_middle,    ///< (row): halfway from that row to the next; NaN if there are no such rows
  range_sum,     ///< (lower, upper, key, summand): a `RangeSum` of runtime/model/program.hpp
  range_edges,   ///< (bound, key, summand, cell_from, cell_to[, their motion]): a `RangeEdge`
  smooth_sum,    ///< (core, own key, other's key, weight, the core's numbers...): a `SmoothSum`
  core,          ///< A leaf for the formula at node `index`; see compiler/analysis/cores.hpp.
  tangent_core,  ///< Likewise, in a tangent.
  // Gone before the analysis.
  /// A leaf in a `newborn` block: the parent's value of node `index`; below 0, the variable of
  /// `over`.
  stand_in,
};

}  // namespace pspm
