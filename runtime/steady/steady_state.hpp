#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "runtime/model/model.hpp"
#include "runtime/model/state.hpp"
#include "runtime/numerics/continuation/solution.hpp"
#include "runtime/steady/spectrum.hpp"

namespace pspm {
class Frame;
}

namespace pspm::inline steady {

/// Something that can be absent: a population, or a state of the environment that stays zero.
struct Member {
  enum class Kind : std::uint8_t { population, variable };
  Kind kind = Kind::population;
  int index = 0;

  bool operator==(const Member&) const = default;
};

/// The life of a newborn, as rows in rising age.
struct LifeHistory {
  struct Row {
    double survival = 0;
    double offspring = 0;  ///< So far, for each one born.
    int stage = 0;
    std::vector<double> states;       ///< `age` first.
    std::vector<double> definitions;  ///< By `Description::definitions`; NaN for other blocks'.
  };
  int population = 0;
  int newborn = 0;
  std::vector<Row> rows;
  double share = 1;  ///< That this state at birth has of the population's births.

  /// The mean age at which it has its offspring; 0 if it has none.
  [[nodiscard]] double generation_time() const;
};

class SteadyState;
using SteadyStatePtr = std::shared_ptr<const SteadyState>;

/// How members come into a steady state, and leave it. A pointer is null if Newton's method fails.
class Membership {
 public:
  virtual ~Membership() = default;

  /// For an absent member: above zero if it can invade, below if it cannot, and of order one when
  /// that is clear. For a population it is R0 - 1.
  [[nodiscard]] virtual double invasion(Member member) const = 0;
  /// For an absent population: whether its inflow is above zero. The state is then no equilibrium,
  /// but `introduced` leads from it to those that have the population.
  [[nodiscard]] virtual bool is_fed(Member /*member*/) const { return false; }
  /// Brings in an absent member at density zero, with no parameter free. Coordinate 0 is then a
  /// homotopy parameter on its growth that keeps it steady, and equals `invasion` at first.
  /// Wherever the homotopy parameter is zero on that curve lies a true steady state, which
  /// `freed({})` gives.
  [[nodiscard]] virtual SteadyStatePtr introduced(Member member) const = 0;

  /// Where `invasion` is zero: the same point with the member present at density zero.
  /// The free parameters stay free.
  [[nodiscard]] virtual SteadyStatePtr joined(Member member) const = 0;
  /// Where a member's density is zero: the same point with it absent.
  [[nodiscard]] virtual SteadyStatePtr without(Member member) const = 0;

  /// A population may have parts that stay zero once zero, and have no name: an infection that is
  /// a state of its hosts, or a kind of newborn that breeds true. These are the states that
  /// Newton's method finds with other such parts present. No parameter may be free.
  [[nodiscard]] virtual std::vector<SteadyStatePtr> awakened() const { return {}; }
  /// The least share that such a part has of its population; below zero if one is negative.
  [[nodiscard]] virtual double least_part() const { return 1; }
  /// Numbers that tell apart two states which differ only in such parts.
  [[nodiscard]] virtual std::vector<double> parts() const { return {}; }
};

/// How small perturbations of a steady state fare.
class Linearisation {
 public:
  virtual ~Linearisation() = default;

  /// Of the members present: every unstable value, and at least `count` if there are that many.
  /// With `tolerance` it refines until they hold still to that; without, it is quick and as good
  /// as the discretisation. A `count` of 0 asks only for the verdict: it may stop at the first
  /// value that is clearly unstable.
  [[nodiscard]] virtual Spectrum spectrum(int count, std::optional<double> tolerance) const = 0;
  /// The same for an absent member on its own. The first value is real.
  [[nodiscard]] virtual Spectrum invader_spectrum(Member member, int count,
                                                  double tolerance) const = 0;

  /// The kink that so much of a population sits on that the spectrum does not decide, if any.
  [[nodiscard]] virtual std::optional<Place> kink() const = 0;
};

/// The parameters of which the individuals of a population carry their own values, in the order of
/// those states. There are none unless the model was compiled with traits.
std::vector<int> trait_parameters(const Description& description, int population);

/// How mutants fare among the residents of a steady state.
class Selection {
 public:
  virtual ~Selection() = default;

  /// R0 - 1 of a rare mutant that has these values of its population's `trait_parameters`.
  [[nodiscard]] virtual double mutant_fitness(int population,
                                              const std::vector<double>& traits) const = 0;
  /// Its derivative by the mutant's value of one of them, at the resident's values.
  [[nodiscard]] virtual double selection_gradient(int population, int parameter) const = 0;
  /// The births in a unit of time, among which mutants arise; over a period, their mean.
  [[nodiscard]] virtual double birth_rate(int population) const = 0;
};

/// An equilibrium, or for a pulsed model a state that repeats, with a fixed set of members present.
///
/// A present member's equation is divided by its density. So a branch runs smoothly through density
/// zero, where it meets the branch without that member, and on into negative densities.
/// Methods that return a pointer return null if Newton's method fails.
class SteadyState : public Solution {
 public:
  [[nodiscard]] virtual const ModelPtr& model() const = 0;
  /// With the free parameters at their values here.
  [[nodiscard]] virtual const Settings& settings() const = 0;

  /// The coordinate that measures a member's density; nothing if it is absent.
  [[nodiscard]] virtual std::optional<int> coordinate_of(Member member) const = 0;
  /// The states of the environment.
  [[nodiscard]] virtual std::vector<double> environment() const = 0;
  /// The values of `Description::columns`.
  [[nodiscard]] virtual std::vector<double> columns() const = 0;

  /// The same point with these parameters free: none, one or two. A parameter that may pass zero
  /// needs a `least_scales` entry: the size below which its own is no measure of a change.
  [[nodiscard]] virtual SteadyStatePtr freed(
      const std::vector<int>& parameters, const std::vector<double>& least_scales = {}) const = 0;

  /// The same point on a discretisation meant for this relative accuracy, which `advance` then
  /// keeps up. With free parameters it moves at right angles to its tangents. Never null.
  [[nodiscard]] virtual SteadyStatePtr refined(double tolerance) const = 0;
  /// How far `columns` moved, relatively, in the last check that `refined` made.
  [[nodiscard]] virtual double error() const = 0;
  /// False if it is one of a continuum of steady states at these parameters.
  [[nodiscard]] virtual bool is_isolated() const = 0;

  /// As cohorts that each span at most `cohort_interval` of births, to start a simulation.
  [[nodiscard]] virtual State state(double cohort_interval) const = 0;
  /// For an equilibrium: puts its environment, sums and weighted points in a frame, and returns the
  /// birth rate of each kind in each population present. Nothing for a state that repeats.
  [[nodiscard]] virtual std::optional<std::vector<std::vector<double>>> load(
      Frame& /*frame*/) const {
    return std::nullopt;
  }
  /// For each population present and each of its states at birth.
  [[nodiscard]] virtual std::vector<LifeHistory> life_histories() const = 0;

  /// The other jobs, each of which lasts as long as the state does.
  [[nodiscard]] virtual const Membership& membership() const = 0;
  [[nodiscard]] virtual const Linearisation& linearisation() const = 0;
  [[nodiscard]] virtual const Selection& selection() const = 0;
};

/// The exponential growth of a population with the environment's states held.
struct Growth {
  int population = 0;
  double rate = 0;
  double lifetime_offspring = 0;
  double generation_time = 0;
  std::vector<double> sensitivities;  ///< Of `rate`, to each parameter, if asked for.
  std::vector<LifeHistory> life_histories;
  double error = 0;  ///< The relative change under the last refinement.
};

struct GrowthOptions {
  double density = 0;  ///< Sums run over the stable structure at this total density.
  bool sensitivities = false;
  double tolerance = 1e-6;
  bool lives_only = false;  ///< Then a rare population need not have a growth rate.
};

/// One way of finding steady states: in continuous time, or from pulse to pulse.
class SteadyStateSolver {
 public:
  virtual ~SteadyStateSolver() = default;

  /// Newton's method from one guess of the environment, with no population. Variables that stay
  /// zero are absent if the guess has them at zero. Null if it fails.
  [[nodiscard]] virtual SteadyStatePtr solve_empty(const Settings& settings,
                                                   const std::vector<double>& guess) const = 0;

  /// Newton's method from the state of a simulation, with all that it holds present.
  [[nodiscard]] virtual SteadyStatePtr solve_near(const Settings& settings,
                                                  const State& state) const = 0;

  /// Throws `ComputationError` with the reason if the population has no growth rate.
  [[nodiscard]] virtual Growth growth(const Settings& settings, int population,
                                      const GrowthOptions& options) const = 0;
};

}  // namespace pspm::inline steady
