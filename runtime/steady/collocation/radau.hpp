#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

/// Radau IIA collocation with five nodes: order 9 at the end of an element, and L-stable.
/// See Hairer & Wanner (1996), Solving Ordinary Differential Equations II.
namespace pspm::collocation {

inline constexpr int nodes_per_element = 5;
using NodeVector = Eigen::Matrix<double, nodes_per_element, 1>;
using NodeMatrix = Eigen::Matrix<double, nodes_per_element, nodes_per_element>;

struct Radau {
  NodeVector position;  ///< In the element, from 0 to 1. The last is 1.
  NodeVector weight;
  /// Where each node lies in its own share of the element, from 0 to 1.
  NodeVector offset;
  /// Maps the values at the nodes, less that at the start, to the slopes there.
  NodeMatrix slope;
  /// Maps the values at the nodes to the highest Legendre coefficient.
  NodeVector highest_mode;
};

const Radau& radau();

/// The times of an element's start and nodes, from its start.
std::array<double, nodes_per_element + 1> sample_times(double length);

/// The weights of an element's start and nodes in its polynomial at `position`.
Eigen::Matrix<double, nodes_per_element + 1, 1> interpolation(double position);

/// An estimate of the error in the mean of a function over an element, from its values.
double mean_error(const NodeVector& values);

/// The power of an element's length that `mean_error` times that length follows.
inline constexpr double error_order = 8;

/// Solves the linearised collocation equations of elements,
///
///     (slope + shift * length) x - length * jacobian x = right side.
///
/// The unknowns at a node are the states and then log survival, on which no rate depends. Only
/// the states whose rates can depend on states need a joint solve.
class ElementSolver {
 public:
  ElementSolver(int unknowns, std::vector<int> moving);

  /// Adds an element. `jacobians` has `unknowns` squared numbers for each node, by columns, and
  /// must outlive the solver.
  void add(double length, double shift, const double* jacobians);
  void clear();

  /// `x` has `unknowns` numbers for each node, and holds the right side at first.
  void solve(int element, double* x) const;

 private:
  struct Element {
    double length;
    const double* jacobians;
    NodeMatrix plain;  ///< The inverse for a state whose rate is given.
  };

  int unknowns_;
  std::vector<int> moving_;
  std::vector<int> given_;
  std::vector<Element> elements_;
  std::vector<double> joint_;  ///< For each element, the inverse for the moving states.
  mutable Eigen::VectorXd right_;
};

}  // namespace pspm::collocation
