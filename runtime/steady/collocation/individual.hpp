#pragma once

#include "runtime/model/frame.hpp"
#include "runtime/steady/collocation/life.hpp"

namespace pspm::collocation {

/// One weightless individual among the points of a frame, which are its constant world.
/// It has a point for the start of an element and one for each node.
class Individual {
 public:
  static constexpr int points = nodes_per_element + 1;

  /// With `ageless`, survival stays as it is.
  Individual(Frame& frame, int population, double loss, bool ageless);
  Individual(const Individual&) = delete;
  Individual& operator=(const Individual&) = delete;
  ~Individual();

  void hold(int stage, const std::vector<double>& sides);
  /// Evaluates the model with every point at this state.
  void stand_at(const Eigen::VectorXd& state);
  /// The rates of change of the switches' distances where it stands.
  std::vector<double> speeds();

  /// Solves the collocation equations of an element, and leaves the model evaluated there.
  bool advance(const Eigen::VectorXd& start, double length);

  [[nodiscard]] const Eigen::MatrixXd& values() const { return values_; }
  /// The rate of each unknown at each point.
  [[nodiscard]] const Eigen::MatrixXd& rates() const { return rates_; }
  /// The rate at which a state's deviation from its path dies away or grows.
  [[nodiscard]] double stiffness(int state) const;
  /// Its first point in the frame.
  [[nodiscard]] int point() const { return first_; }
  [[nodiscard]] double read(Column column, int point = 0) const {
    return (*frame_)[column][first_ + point];
  }
  [[nodiscard]] NodeVector at_nodes(Column column) const {
    return NodeVector::Map((*frame_)[column] + first_ + 1);
  }

 private:
  void evaluate();
  void differentiate();

  Frame* frame_;
  const Population* population_;
  int index_;
  int first_;
  double loss_;
  bool ageless_;
  std::vector<int> moving_;
  Eigen::MatrixXd values_;
  Eigen::MatrixXd rates_;
  Eigen::MatrixXd jacobians_;
  ElementSolver solver_;
};

}  // namespace pspm::collocation
