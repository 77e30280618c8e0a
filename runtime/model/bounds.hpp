#pragma once

#include <vector>

#include "runtime/model/enclosure.hpp"
#include "runtime/model/formulas.hpp"
#include "runtime/model/frame.hpp"

namespace pspm {

/// Bounds a model's formulas over intervals of their inputs. A solver that only wants to know
/// whether its samples miss something should ask a `Lookout`.
///
///     Bounds bounds(frame, Task::life, population);     // -1 for the environment
///     bounds.set(own.stage, Enclosure::at(1));
///     bounds.set(own.states[0].value, Enclosure::between(20, 30));
///     bounds.run();
///     const double most = bounds[own.mortality].high;
///
/// It gives what the task writes of: mortality, fecundities, rates, summands and distances. A sum
/// is an input. Shared inputs start as the frame has them, an individual's sides as `natural`,
/// and its other inputs as 0. A formula that reads an input twice gets bounds that are too wide,
/// in proportion to that input's interval.
class Bounds {
 public:
  Bounds(const Frame& frame, Task task, int population);
  Bounds(const Frame& frame, const Tape& tape);

  void set(Scalar input, const Enclosure& value) { set(false, input.slot, value); }
  void set(Column input, const Enclosure& value) { set(true, input.slot, value); }
  void run();
  const Enclosure& operator[](Scalar result) const { return written(result.slot); }
  const Enclosure& operator[](Column result) const { return written(result.slot); }

  [[nodiscard]] const Tape& tape() const { return *tape_; }
  /// The value of a node of the tape. A leaf may be assigned; a side of NaN is natural.
  Enclosure& node(int index) { return values_[index]; }
  /// From now on `run` computes only these nodes, in this order, and takes `smooth` ones for such.
  void restrict_to(std::vector<int> nodes, std::vector<bool> smooth);
  /// The nodes that were abrupt of themselves in the last run.
  [[nodiscard]] const std::vector<int>& causes() const { return causes_; }
  /// Whether one of those reads nothing that varies but the individual's own states.
  [[nodiscard]] bool is_abrupt_in_life() const;

 private:
  void set(bool is_own, int slot, const Enclosure& value);
  [[nodiscard]] const Enclosure& written(int slot) const;
  [[nodiscard]] Enclosed compute(const Tape::Node& node) const;

  const Tape* tape_;
  const DataColumn* data_;
  std::vector<Enclosure> values_;
  std::vector<int> order_;
  std::vector<bool> smooth_;
  std::vector<bool> reads_world_;
  std::vector<int> causes_;
};

/// Cuts the range of an `initial ... over` line into pieces, and returns their edges in rising
/// order. On each piece the density is smooth enough for a Gauss rule and its error estimate, or
/// else what is abrupt there is under `tolerance` of the whole.
///
///     3 / x^4 over x in 1 .. 1e6   ->   1, 1.2, 1.5, 1.9, ..., 1e6
///
/// The frame must have run `Task::initial`.
std::vector<double> initial_pieces(const Frame& frame, int population, int line, double tolerance);

}  // namespace pspm
