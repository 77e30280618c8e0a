#pragma once

#include <optional>
#include <vector>

#include "runtime/steady/collocation/community.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::collocation {

/// A member that is held steady by a free parameter h. That lowers a variable's relative rate, and
/// divides a population's offspring by 1 + h.
struct Homotopy {
  Member member;
  /// If not 0, h is instead a mortality in this unit: for those that are immortal when rare.
  double mortality = 0;
  double unit = 0;  ///< A large h, for a variable.
  /// If given, the environment's distance from these values grows at that mortality too.
  std::vector<double> rest{};
};

/// What is asked of a community: which of its numbers are unknown, and which equations hold.
struct Question {
  std::vector<int> parameters;  ///< Free; each must have a value in the settings.
  std::vector<bool> absent;     ///< For each state of the environment: held at zero.
  std::optional<Homotopy> homotopy;
  /// The growth rate at this total density, with the environment's states held.
  std::optional<double> density;
  /// The residents are weightless visitors in this community, which stays as it is.
  const Community* host = nullptr;
  /// For the spectrum: densities vary as logarithms, and the last age is held.
  bool dynamic = false;
  std::vector<double> least_scales{};  ///< Of the first free parameters.

  [[nodiscard]] bool holds_steady(Member member) const {
    return homotopy && homotopy->member == member;
  }
  [[nodiscard]] double homotopy_mortality() const { return homotopy ? homotopy->mortality : 0; }
};

/// Where each number of a community stands in the vector of unknowns, and so its equation in the
/// residual: first the points of every life, then local lengths, then the shared unknowns, with the
/// free ones last. -1 stands for a number that is not an unknown.
struct Unknowns {
  struct OfLife {
    int resident = 0;
    int newborn = 0;
    int values = 0;
    /// In a life with many segments most are local, and are eliminated with the points.
    std::vector<int> lengths;
  };
  struct OfResident {
    int births = -1;  ///< Its equation adds the shares up to one.
    int shares = -1;  ///< The first; each equation says that a kind of newborn replaces itself.
    int loss = -1;    ///< Its equation sets the total density.
  };

  Unknowns(const Description& model, const Community& community, const Question& question);

  std::vector<OfLife> lives;
  std::vector<OfResident> residents;
  std::vector<int> environment;
  std::vector<int> feedbacks;
  std::vector<int> sides;  ///< For each of the community's.
  int homotopy = -1;
  int parameters = -1;  ///< The first.
  int local = 0;        ///< The number of unknowns that belong to one life.
  int equations = 0;
  int size = 0;

  [[nodiscard]] int shared() const { return size - local; }
  [[nodiscard]] int free() const { return size - equations; }
  /// The unknown behind each coordinate: the free ones, the environment, then the birth rates.
  [[nodiscard]] std::vector<int> coordinates() const;
};

/// The conditions of equilibrium on the meshes of a community, and their derivatives.
///
/// With the mass matrix M they are also the dynamics, M dz/dt = residual(z), on a mesh whose
/// breakpoints move with the thresholds. The system has the frame to itself while it is used.
class System {
 public:
  /// A weighted sum over a life, or over the times that a `when` fires, in a shared equation.
  struct Integral {
    int row = 0;
    int life = 0;
    std::optional<Column> summand;  ///< 1 if there is none.
    bool per_capita = false;        ///< For each one born, and not for the population.
    int when = -1;                  ///< The terms are those of this `when`, and not of all nodes.
  };

  /// A life as it lies in the frame.
  struct Placed : Unknowns::OfLife {
    const Population* population = nullptr;
    int first = 0;  ///< Its first point in the frame.
    std::vector<Element> elements;
    /// For each `when`, the segments at which it fires, and their points.
    std::vector<std::vector<std::pair<int, int>>> firings;
    Eigen::VectorXd survival;
    Eigen::VectorXd time;   ///< That each point stands for, times survival.
    Eigen::MatrixXd rates;  ///< Of each unknown at each point.
  };

  /// It keeps all three, and evaluates the community as it stands.
  System(Frame& frame, Community& community, const Question& question);

  [[nodiscard]] Frame& frame() const { return *frame_; }
  [[nodiscard]] const Community& community() const { return *community_; }
  [[nodiscard]] const Question& question() const { return *question_; }
  [[nodiscard]] const Unknowns& unknowns() const { return unknowns_; }
  [[nodiscard]] const std::vector<Placed>& lives() const { return lives_; }
  [[nodiscard]] const std::vector<Integral>& integrals() const { return integrals_; }
  [[nodiscard]] const Life& life(const Placed& placed) const {
    return community_->residents[placed.resident].lives[placed.newborn];
  }
  /// Whether the points act on each other other than through the shared unknowns.
  [[nodiscard]] bool is_coupled() const;

  [[nodiscard]] const Eigen::VectorXd& values() const { return values_; }
  /// Changes the community, and evaluates it.
  void set_values(const Eigen::VectorXd& values);
  [[nodiscard]] const Eigen::VectorXd& residual() const { return residual_; }

  /// For each unknown, a change that is large.
  [[nodiscard]] Eigen::VectorXd scales() const;
  /// What each point adds to an integral, for each one born of its kind.
  [[nodiscard]] Eigen::VectorXd terms(const Integral& integral) const;
  /// What multiplies those terms.
  [[nodiscard]] double multiplier(const Integral& integral) const;

  /// The derivative of the residual along a direction, from the compiler's tangents.
  Eigen::VectorXd derivative(const Eigen::VectorXd& direction);
  /// The same along a length or the share of one life. Where no compiled code reads those, it
  /// takes only that life's equations.
  Eigen::VectorXd derivative_within(int life, int unknown);
  /// The mass matrix times a direction.
  [[nodiscard]] Eigen::VectorXd mass(const Eigen::VectorXd& direction) const;

 private:
  template <class Number>
  class Assembly;

  template <class Visit>
  void each_shared_unknown(const Visit& visit);
  void list_integrals();
  void evaluate();
  void seed(const Eigen::VectorXd& direction);

  Frame* frame_;
  Community* community_;
  const Question* question_;
  Unknowns unknowns_;
  std::vector<Placed> lives_;
  std::vector<Integral> integrals_;
  Eigen::VectorXd values_;
  Eigen::VectorXd residual_;
};

}  // namespace pspm::collocation
