#include "runtime/steady/search/empty_states.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/confirmation/confirmation.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::search {
namespace {

/// Newton's method brings even a double root this close.
constexpr double same_root = 1e-6;
/// Starts for one choice of variables. Beside populations the environment is mostly simple, and a
/// second root is the sign that it is not.
constexpr int few_starts = 24;
constexpr int many_starts = 400;
constexpr int most_starts = 40'000;
/// The search goes on for this many times the starts that the latest root took.
constexpr int patience = 5;
/// With more variables that stay zero than this, not every choice among them is tried.
constexpr std::size_t most_combined = 8;
/// How many decades a start may lie from its centre, in turn.
constexpr std::array<double, 6> spreads{0.5, 1.5, 0.15, 3, 1, 9};

using Presence = std::vector<bool>;

/// Which variables may be other than zero: every subset, or for many the smallest and largest.
std::vector<Presence> choices_of(const Description& description) {
  std::vector<std::size_t> optional;
  Presence none;
  for (const EnvironmentState& variable : description.environment) {
    if (variable.stays_zero) optional.push_back(none.size());
    none.push_back(!variable.stays_zero);
  }
  std::vector<Presence> choices{none};
  if (optional.size() > most_combined) {
    choices.emplace_back(none.size(), true);
    return choices;
  }
  for (const std::size_t variable : optional) {
    for (Presence choice : std::vector(choices)) {
      choice[variable] = true;
      choices.push_back(std::move(choice));
    }
  }
  return choices;
}

bool can_change(const Description& description, int variable) {
  return description.environment[variable].has_rate ||
         std::ranges::any_of(description.pulses, [&](const EnvironmentPulse& pulse) {
           return pulse.states[variable].has_value();
         });
}

class Starts {
 public:
  Starts(const Description& description, const SteadyStateSolver& solver, const Settings& settings,
         const StateMetric& metric)
      : description_(&description), solver_(&solver), settings_(&settings), metric_(&metric) {}

  void search(const Presence& presence, int least_starts, EmptyStates& found) {
    roots_.clear();
    int wanted = std::ranges::count(presence, true) == 0 ? 1 : least_starts;
    for (int start = 0; start < wanted; ++start) {
      stop_if_asked();
      const SteadyStatePtr root = solve(guess(presence, start));
      if (!root || is_known(*root)) continue;
      // A steep rate can make any point look like a root. With pulses the check is too dear here.
      if (!description_->is_periodic() && confirmation::objection_to(*root, same_root)) continue;
      const bool non_negative = metric_->is_non_negative(*root);
      found.met_negative = found.met_negative || !non_negative;
      if (!non_negative) continue;
      if (!root->is_isolated()) {
        if (note_continuum(root, found)) wanted = std::min(wanted, start + few_starts);
        continue;
      }
      roots_.push_back(root);
      if (roots_.size() > 1) wanted = std::max({wanted, many_starts / 2, patience * start});
      found.exhausted = found.exhausted || wanted > most_starts;
      wanted = std::min(wanted, most_starts);
    }
    found.isolated.insert(found.isolated.end(), roots_.begin(), roots_.end());
  }

 private:
  /// From -1 to 1. The standard distributions differ between libraries.
  double uniform() { return (static_cast<double>(random_()) * 0x1p-31) - 1; }

  /// First the initial values, then all zero, then around those or a root.
  std::vector<double> guess(const Presence& presence, int start) {
    const bool around_root = !roots_.empty() && random_() % 2 == 0;
    const std::vector<double> centre =
        around_root ? roots_[random_() % roots_.size()]->environment() : metric_->initial();
    const double spread = start < 2 ? 0 : spreads[start % spreads.size()];
    // The variables often share a unit, so they move together as well as apart.
    const double common = random_() % 2 == 0 ? spread * uniform() : 0;
    std::vector<double> values(presence.size());
    for (int i = 0; std::cmp_less(i, values.size()); ++i) {
      const bool may_be_zero = !description_->environment[i].stays_zero;
      const double size = centre[i] != 0 ? centre[i] : metric_->typical(i);
      const double decades = common + ((common != 0 ? std::min(spread, 1.0) : spread) * uniform());
      values[i] = size * std::pow(10, decades);
      if (start > 1 && metric_->initial()[i] < 0 && random_() % 2 == 0) values[i] *= -1;
      if (may_be_zero && (start == 1 || (start > 1 && random_() % 8 == 0))) values[i] = 0;
      if (!can_change(*description_, i)) values[i] = metric_->initial()[i];
      if (!presence[i]) values[i] = 0;
    }
    return values;
  }

  /// Where a root is zero but for rounding, it is solved again from exactly zero.
  [[nodiscard]] SteadyStatePtr solve(const std::vector<double>& guess) const {
    SteadyStatePtr root = solver_->solve_empty(*settings_, guess);
    if (!root) return nullptr;
    const std::vector<double> values = root->environment();
    std::vector<double> cleaned = values;
    for (int i = 0; std::cmp_less(i, values.size()); ++i) {
      if (!metric_->is_rounding(i, values[i])) continue;
      // Such a variable is absent, which is another choice.
      if (description_->environment[i].stays_zero && guess[i] != 0) return nullptr;
      cleaned[i] = 0;
    }
    if (cleaned == values || is_known(*root)) return root;
    if (SteadyStatePtr clean = solver_->solve_empty(*settings_, cleaned)) return clean;
    return root;
  }

  [[nodiscard]] bool is_known(const SteadyState& root) const {
    return std::ranges::any_of(roots_, [&](const SteadyStatePtr& known) {
      return metric_->distance(*known, root) <= same_root;
    });
  }

  static bool note_continuum(const SteadyStatePtr& root, EmptyStates& found) {
    const bool is_new = std::ranges::none_of(found.continua, [&](const SteadyStatePtr& known) {
      return present_members(*known) == present_members(*root);
    });
    if (is_new) found.continua.push_back(root);
    return is_new;
  }

  const Description* description_;
  const SteadyStateSolver* solver_;
  const Settings* settings_;
  const StateMetric* metric_;
  std::vector<SteadyStatePtr> roots_;
  std::mt19937 random_;
};

}  // namespace

EmptyStates find_empty_states(const Description& description, const SteadyStateSolver& solver,
                              const Settings& settings, const StateMetric& metric) {
  const std::vector<Presence> choices = choices_of(description);
  const int shared = std::max(few_starts, 2 * many_starts / static_cast<int>(choices.size() + 1));
  EmptyStates found;
  found.tried_every_choice = std::cmp_less_equal(
      std::ranges::count_if(description.environment, &EnvironmentState::stays_zero), most_combined);
  Starts starts(description, solver, settings, metric);
  for (const Presence& presence : choices) {
    starts.search(presence, description.populations.empty() ? shared : few_starts, found);
  }
  return found;
}

}  // namespace pspm::search
