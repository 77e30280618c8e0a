#pragma once

#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/steady/collocation/life.hpp"

namespace pspm::collocation {

/// A share of the births below this is zero but for rounding.
inline constexpr double dormant_share = 1e-13;

/// A population with a constant birth rate.
struct Resident {
  int population = 0;
  double births = 0;
  /// A mortality on top of the model's: its growth rate, if it grows exponentially.
  double loss = 0;
  std::vector<double> shares;  ///< Of the births, for each state at birth.
  std::vector<Life> lives;     ///< Likewise.

  /// The total density for a birth rate of one.
  [[nodiscard]] double lifetime() const;
  /// `POP.births`, which leaves out the immigrants.
  [[nodiscard]] double born(const Description& model) const;
};

/// All the unknowns of an equilibrium.
struct Community {
  Settings settings;
  std::vector<double> environment;
  std::vector<double> feedbacks;
  std::vector<Resident> residents;  ///< In the order of the populations.
  double homotopy = 0;
  /// The largest size that each state of the environment has had, by which to tell zero.
  std::vector<double> typical;
  /// The shared jumps that it slides on, or is held on one side of. All others take their own.
  struct Side {
    int jump = 0;
    double share = 0;
    bool slides = true;  ///< The share is an unknown, and the distance is zero.
  };
  std::vector<Side> sides{};

  [[nodiscard]] const Resident* find(int population) const;
  [[nodiscard]] int points() const;
};

/// Puts a community in a frame: its settings, its shared values, and its lives as weighted points.
void load(Frame& frame, const Community& community);

/// Those who come to a population without parents in a unit of time, once `Task::life` has run.
double inflow_of(const Frame& frame, int population);

/// Adds a life's points to those in the frame, and returns the index of the first.
int append(Frame& frame, int population, const Life& life, double births);

/// Writes the values of a life that is in the frame from point `first` on; or their tangents.
void write_values(Frame& frame, const Population& population, int first,
                  const std::vector<Element>& elements,
                  const Eigen::Ref<const Eigen::MatrixXd>& values, bool as_tangents);

/// The feedbacks that the points in a frame give. It runs `Task::life`, and leaves them in place.
std::vector<double> compute_feedbacks(Frame& frame);

}  // namespace pspm::collocation
