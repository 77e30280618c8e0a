#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/model/model.hpp"
#include "runtime/model/state.hpp"
#include "runtime/simulation/narrows.hpp"

namespace pspm::simulation {

/// The most cohorts that one population may have.
inline constexpr std::size_t max_cohorts = 5'000'000;

class BirthTally;

struct SimulationOptions {
  /// The relative accuracy that steps in time, and dropping cohorts, aim at.
  double tolerance = 1e-4;
  /// The time between the births of two nodes; see `order_of` for the error. It must be
  /// above 0 if `needs_cohort_interval`. See `choose_cohort_interval`.
  double cohort_interval = 0;
  /// The cohorts of a starting state stay points, and no points are merged or dropped, so that they
  /// keep their identity and order. Those with survival 0 or below the model's cutoff still go.
  bool keep_cohorts = false;
  bool ignore_cutoff = false;
  /// Keep points apart even if they differ only in states that nothing reads, such as `age`.
  bool keep_structure = false;
  /// Change the last bit of what pulses compute, so that a comparison shows what rounding does.
  bool varies_rounding = false;
  /// Gets the values that parents give to those offspring who are shared among nodes.
  BirthTally* tally = nullptr;
  /// For each population, if known: what other runs have found. This one then thins out less there.
  std::vector<Narrows> narrows{};
};

/// Why a simulation has paused for its observer.
enum class Moment : std::uint8_t {
  step,          ///< A step has ended, and no pulse is due.
  before_pulse,  ///< A step has ended at a pulse, which comes next.
  after_pulse,
};

/// What a run has cost since its start.
struct Effort {
  std::int64_t steps = 0;
  std::int64_t evaluations = 0;
  std::int64_t points = 0;  ///< Summed over all evaluations.
  /// The offspring of `when`s have been gathered, over an interval that follows the tolerance.
  bool has_gathered = false;
};

/// One simulation at one resolution, by integration along characteristics with nodes in birth time
/// (docs/methods/simulation.md). It belongs to one thread at a time.
///
///     Simulator simulator(model, settings, {.tolerance = 1e-6, .cohort_interval = 0.1});
///     simulator.start();
///     simulator.advance(100, [&](Moment) { note(simulator.time(), simulator.columns()); });
///     const State end = simulator.state();
///
/// A run that cannot go on throws `ComputationError`, and `Interrupted` if its job is stopped.
/// Either way the simulator can be started again. A run depends only on the settings, the options,
/// its start and the times passed to `advance`, and not on earlier runs.
class Simulator {
 public:
  using Observer = std::function<void(Moment)>;

  Simulator(const ModelPtr& model, const Settings& settings, const SimulationOptions& options);
  Simulator(Simulator&& other) noexcept;
  Simulator& operator=(Simulator&& other) noexcept;
  ~Simulator();

  /// Each takes effect at the next `start`, which must follow.
  void set_settings(const Settings& settings);
  void set_options(const SimulationOptions& options);

  /// From the model's initial values at t = 0. A pulse at t = 0 is applied.
  void start();
  /// From a state, at its time. A pulse at that very time counts as done.
  void start(const State& state);

  /// Goes on to exactly `until`, a pulse at that time included.
  void advance(double until, const Observer& observer = {});

  [[nodiscard]] double time() const;
  /// The values of `Description::columns` now. Valid until the next call of any method.
  const std::vector<double>& columns();
  /// For an observer: the same at a time within the step that has just ended, by interpolation.
  /// That step's sides are held, so its ends give the one-sided limits at a jump.
  const std::vector<double>& columns_within(double time);
  [[nodiscard]] State state() const;
  /// The cohorts of `state` as points, after `Task::definitions`. Valid until the next call.
  const Frame& definitions();

  [[nodiscard]] std::size_t cohort_count() const;
  [[nodiscard]] Effort effort() const;
  /// For each population: those of the options, and what this run has met.
  [[nodiscard]] const std::vector<Narrows>& narrows() const;

 private:
  class Run;
  std::unique_ptr<Run> run_;
};

/// Whether anybody is born over a span of time, or starts spread over a state.
bool needs_cohort_interval(const Description& description);

/// The power of the cohort interval that errors can be counted on to fall with: 3, or 2 with a jump
/// inside an interaction. In a smooth model they fall with the fourth.
int order_of(const Description& description);

/// A cohort interval that is `factor` times shorter, and a tolerance that keeps up with its error.
SimulationOptions refined(const Description& description, const SimulationOptions& options,
                          double factor);

/// A cohort interval that gives about this relative accuracy over a few generations, from short
/// and coarse runs that begin at `start` (null: the model's initial values) and last at most
/// `duration`. It is 0 unless `needs_cohort_interval`, and throws only `Interrupted`.
double choose_cohort_interval(const ModelPtr& model, const Settings& settings, double tolerance,
                              double duration, const State* start = nullptr);

}  // namespace pspm::simulation
