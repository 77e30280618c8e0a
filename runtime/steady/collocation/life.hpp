#pragma once

#include <Eigen/Core>
#include <vector>

#include "runtime/model/description.hpp"
#include "runtime/steady/collocation/radau.hpp"

namespace pspm::collocation {

/// A stretch of life in which the stage and the side of every jump and kink stay the same, so that
/// all is smooth. One with `whens` is an instant: its one point is the individual that they read.
struct Segment {
  int stage = 0;
  std::vector<double> sides;  ///< Of the jumps, then the kinks.
  /// The largest distance from each of them before the segment, by which to tell rounding.
  std::vector<double> reach;
  std::vector<int> whens;
  std::vector<double> cuts;  ///< The edges of its elements, from 0 to 1.
  double length = 0;
  /// It ends where this switch's distance is `level`; or `at_depth`, where log survival has fallen
  /// by `level`, so that the last age moves with the mortality; or `at_cutoff`.
  static constexpr int at_depth = -1;
  static constexpr int at_cutoff = -2;
  int ends_at = at_depth;
  double level = 0;
  /// The switch is approached so slowly that its age is ill-determined.
  bool shallow = false;
  bool pinned = false;  ///< The length is not an unknown.

  [[nodiscard]] int elements() const {
    return cuts.empty() ? 0 : static_cast<int>(cuts.size()) - 1;
  }
  [[nodiscard]] int points() const { return 1 + nodes_per_element * elements(); }
};

/// One element of a life. Its nodes follow the point `start`.
struct Element {
  int segment = 0;
  int start = 0;
  double from = 0;   ///< In its segment, from 0 to 1.
  double share = 0;  ///< Of its segment.
  double age = 0;    ///< The time since birth at its start.
  double length = 0;
};

/// The life of an individual in a constant world.
struct Life {
  int newborn = 0;
  std::vector<Segment> segments;
  /// The states and then log survival, at each point: every segment's start, then its nodes.
  Eigen::MatrixXd values;
  /// Survival never became negligible.
  bool endless = false;

  [[nodiscard]] int points() const { return static_cast<int>(values.cols()); }
  [[nodiscard]] double log_survival(int point) const { return values(values.rows() - 1, point); }
  /// Nobody outlives the mesh: the last die at a `when`, or fall below the cutoff.
  [[nodiscard]] bool is_finite() const {
    return !segments.back().whens.empty() || segments.back().ends_at == Segment::at_cutoff;
  }
  [[nodiscard]] int first_point(int segment) const;
  [[nodiscard]] std::vector<Element> elements() const;
  /// The time that each point stands for: 0 at the start of a segment.
  [[nodiscard]] Eigen::VectorXd durations() const;
  /// The time since birth at each point.
  [[nodiscard]] Eigen::VectorXd ages() const;
  [[nodiscard]] Eigen::VectorXd at(const Element& element, double position) const;
};

/// The same life on a mesh in which each element has become about `pieces[element]`, or with
/// `exactly`, that number rounded up. Otherwise, segments that are about right are left alone.
Life remeshed(const Life& life, const std::vector<double>& pieces, bool exactly);

/// A population's jumps, then its kinks.
const IndividualJump& switch_of(const Population& population, int index);
int switch_count(const Population& population);

/// The states, but for age, that have a rate.
std::vector<int> moving_states(const Population& population);

}  // namespace pspm::collocation
