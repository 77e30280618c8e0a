#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/steady/shooting/census.hpp"
#include "runtime/steady/steady_state.hpp"

namespace pspm::shooting {

/// A cohort at the start of a period. All numbers of a dead one are 0, but for the amount of a
/// line's first class.
struct YearClass {
  Dual amount;  ///< Born, as a share of all births in a period.
  Dual log_survival;
  Values states;
  int stage = 0;
  bool is_dead = false;
  double born = 0;    ///< Its offspring in the last period, for each of `amount`.
  double lumped = 0;  ///< Of a line's last class: the share of it that is older than its age says.

  [[nodiscard]] double survival() const { return is_dead ? 0 : std::exp(log_survival.value); }
};

/// The year classes of a population, the youngest first. The last of each line holds all older.
struct Chain {
  Dual scale;   ///< The density born in a period. It may be 0 or negative.
  Dual births;  ///< At the latest pulse, in units of `scale`.
  int lines = 0;
  std::vector<YearClass> classes;  ///< Empty if the population is absent.
  double unit = 1;                 ///< A scale at which the population begins to matter.

  [[nodiscard]] bool is_present() const { return !classes.empty(); }
  [[nodiscard]] int length() const {
    return is_present() ? static_cast<int>(classes.size()) / lines : 0;
  }
  /// For each class, how much less its numbers matter than usual: above 1 where it and all older
  /// ones are few in their stage, and have few of the offspring.
  [[nodiscard]] std::vector<double> remoteness() const;
  YearClass& at(int year, int line) { return classes[(year * lines) + line]; }
  [[nodiscard]] const YearClass& at(int year, int line) const {
    return classes[(year * lines) + line];
  }
};

struct Variable {
  Dual value;
  double unit = 1;  ///< Its usual size.
  bool is_absent = false;
};

/// What keeps a member steady that would grow or shrink by itself.
struct Homotopy {
  enum class Kind : std::uint8_t {
    births,  ///< Births are divided by 1 + homotopy parameter.
    growth,  ///< In each period, densities are divided by exp(homotopy parameter).
  };
  Member member;
  Kind kind = Kind::births;
};

/// The state at the start of a period, and the problem that it is to solve.
struct Orbit {
  ModelPtr model;
  Settings settings;
  std::vector<int> free;  ///< The free parameters; none if there is a homotopy parameter.
  std::optional<Homotopy> homotopy;
  Values controls;  ///< The values of the free parameters, or of the homotopy parameter.
  std::vector<Variable> environment;
  std::vector<Chain> chains;

  int multiple = 1;       ///< The period, in shortest periods.
  int cells = 8;          ///< Spans of births between one pulse and the next.
  double cell_error = 0;  ///< How far the results moved when the cells were last halved.
  double tolerance = 1e-3;
  int threads = 1;  ///< For the columns of a Jacobian.
  bool holds_environment = false;
  std::optional<double> total;       ///< The density at which the one population is held.
  std::vector<double> least_scales;  ///< Of the first free parameters.

  [[nodiscard]] double least_scale(std::size_t control) const {
    return !homotopy && control < least_scales.size() ? least_scales[control] : 0;
  }
  [[nodiscard]] const Description& description() const { return model->description(); }
  [[nodiscard]] bool is_present(Member member) const;
  [[nodiscard]] bool is_homotopy_member(Member member) const {
    return homotopy && homotopy->member == member;
  }
  Dual& density(Member member);
  double& unit(Member member);
  /// The populations and the variables that stay zero, of those present.
  [[nodiscard]] std::vector<Member> members() const;
  /// Whether the model's cutoff applies. It would bar the way up from density zero.
  [[nodiscard]] bool is_cut(int population) const;
  /// The density below which a cohort is gone, or 0.
  [[nodiscard]] double cutoff(int population) const;
  /// The accuracy asked of one step in time.
  [[nodiscard]] double step_tolerance() const;
};

/// With the environment at its initial values, and no population.
Orbit empty_orbit(const ModelPtr& model, const Settings& settings);

/// Whether a pulse or a `when` sets the age, which otherwise follows from a class's place.
bool assigns_age(const Population& population);

/// Where one unknown stands in an orbit.
struct Slot {
  enum class Kind : std::uint8_t { control, variable, scale, births, amount, log_survival, state };
  Kind kind = Kind::control;
  int owner = 0;  ///< The control, the variable or the population.
  int year_class = 0;
  int state = 0;

  Dual& in(Orbit& orbit) const;
  [[nodiscard]] Dual of(const Orbit& orbit) const;
};

/// The unknowns of an orbit, as one vector. The coordinates come first: the controls, the
/// variables that are present, and the scale of each population that is.
class Unknowns {
 public:
  explicit Unknowns(const Orbit& orbit);

  [[nodiscard]] const std::vector<Slot>& slots() const { return slots_; }
  [[nodiscard]] Eigen::Index size() const { return std::ssize(slots_); }
  [[nodiscard]] Eigen::Index controls() const { return controls_; }
  [[nodiscard]] Eigen::Index coordinates() const { return coordinates_; }
  [[nodiscard]] std::optional<int> coordinate_of(Member member) const;

  [[nodiscard]] Eigen::VectorXd values(const Orbit& orbit) const;
  /// For each unknown, a change that is large; never zero.
  [[nodiscard]] Eigen::VectorXd scales(const Orbit& orbit) const;
  /// Adds to the values. The settings follow.
  void move(Orbit& orbit, const Eigen::VectorXd& change) const;
  void seed(Orbit& orbit, const Eigen::VectorXd& tangents) const;

 private:
  std::vector<Slot> slots_;
  Eigen::Index controls_ = 0;
  Eigen::Index coordinates_ = 0;
};

}  // namespace pspm::shooting
