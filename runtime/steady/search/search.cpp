#include "runtime/steady/search/search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/search/empty_states.hpp"
#include "runtime/steady/search/homotopy.hpp"
#include "runtime/steady/state_metric.hpp"

namespace pspm::search {
namespace {

/// Two coarse states that differ by less than this may be one, and are refined to tell.
constexpr double maybe_same = 0.05;
/// Refined states are one if they differ by less than this many times their accuracy.
constexpr double same_within = 20;
constexpr double same_at_least = 1e-6;
constexpr double guess_accuracy = 2e-3;
constexpr std::size_t most_states = 2000;

struct Candidate {
  SteadyStatePtr coarse;
  SteadyStatePtr fine = nullptr;
  bool repeats_sooner = false;
};

/// Fewest members first; then by which they are, and by the densities and the environment.
std::vector<double> order_of(const SteadyStatePtr& state) {
  const auto members = members_of(state->model()->description());
  std::vector<double> key{static_cast<double>(present_members(*state).size())};
  for (const Member member : members) key.push_back(state->coordinate_of(member) ? 0 : 1);
  for (const Member member : present_members(*state)) {
    key.push_back(state->coordinates()[*state->coordinate_of(member)]);
  }
  std::ranges::copy(state->environment(), std::back_inserter(key));
  return key;
}

class Search {
 public:
  Search(const ModelPtr& model, const SteadyStateSolver& solver, const Settings& settings,
         const SearchOptions& options)
      : description_(&model->description()),
        solver_(&solver),
        settings_(&settings),
        options_(&options),
        metric_(model, settings) {}

  Equilibria run() {
    start_empty();
    spread();
    const bool has_pulsed_populations =
        description_->has_pulses() && !description_->populations.empty();
    if (options_->guesses && (has_pulsed_populations || !lost_.empty() || found_.empty())) {
      for (const State& guess : options_->guesses(*settings_)) {
        // Equilibria that are about to merge have been told apart on their homotopy parameter
        // curve.
        const SteadyStatePtr state = solver_->solve_near(*settings_, guess);
        const auto is_near = [&](const Candidate& known) {
          return metric_.distance(*known.coarse, *state) < guess_accuracy;
        };
        if (state && std::ranges::none_of(found_, is_near)) add(state);
      }
      spread();
    }
    return results();
  }

 private:
  void start_empty() {
    const EmptyStates empty = find_empty_states(*description_, *solver_, *settings_, metric_);
    for (const SteadyStatePtr& state : empty.isolated) add(state);
    for (const SteadyStatePtr& state : empty.continua) {
      note_continuum(*state);
      invade(state);
    }
    has_tried_all_ = empty.tried_every_choice && description_->populations.empty();
    if (empty.exhausted) note("new equilibria were still turning up when the search stopped");
    if (empty.met_negative && found_.empty() && empty.continua.empty()) {
      note("there is an equilibrium, but a state of the environment is negative in it");
    }
  }

  void spread() {
    while (invaded_ < found_.size()) {
      const SteadyStatePtr resident = found_[invaded_++].coarse;
      invade(resident);
    }
  }

  void invade(const SteadyStatePtr& resident) {
    std::vector<Member> failed;
    for (const Member member : absent_members(*resident)) {
      if (!climb(resident, member, {})) failed.push_back(member);
    }
    // Two that cannot live here alone may do so together.
    for (const Member member : failed) {
      std::vector<Member> partners = failed;
      std::erase(partners, member);
      if (!partners.empty()) climb(resident, member, partners);
    }
  }

  bool climb(const SteadyStatePtr& resident, Member member, const std::vector<Member>& partners) {
    const HomotopyResult followed =
        follow_homotopy(resident, member, partners, metric_, options_->tolerance);
    const std::string& name = name_of(member, *description_);
    if (followed.is_neutral) {
      met_continuum_ = true;
      note(
          fmt::format("there is a continuum of equilibria, which is not listed: '{}' just "
                      "replaces itself at any density",
                      name));
    }
    if (followed.is_unbounded) unbounded_.push_back(member);
    if (followed.is_cut_short && !has_tried_all_) {
      lost_.push_back(
          fmt::format("the search lost its way as it brought '{}' into a state {}, so "
                      "equilibria may be missing",
                      name, describe_members(*resident)));
    }
    for (const SteadyStatePtr& state : followed.states) add(state);
    return !followed.states.empty();
  }

  const SteadyStatePtr& fine(Candidate& candidate) const {
    if (!candidate.fine) candidate.fine = candidate.coarse->refined(options_->tolerance);
    return candidate.fine;
  }

  bool is_known(Candidate& candidate) {
    for (Candidate& known : found_) {
      const double apart = metric_.distance(*known.coarse, *candidate.coarse);
      if (apart <= same_at_least) return true;
      if (apart > maybe_same) continue;
      const double error = std::max(fine(known)->error(), fine(candidate)->error());
      const double same = std::max(same_within * error, same_at_least);
      if (metric_.distance(*known.fine, *candidate.fine) <= same) return true;
    }
    return false;
  }

  void add(const SteadyStatePtr& state) {
    if (!state || !metric_.is_non_negative(*state)) return;
    Candidate candidate{.coarse = state};
    if (is_known(candidate)) return;
    if (!state->is_isolated()) {
      note_continuum(*state);
      return;
    }
    if (found_.size() >= most_states) {
      note(fmt::format("the search stopped at {} equilibria", most_states));
      return;
    }
    std::vector<SteadyStatePtr> phases{state};
    if (options_->phase_count > 1) phases = options_->phases(state);
    candidate.repeats_sooner = phases.size() < options_->phase_count;
    found_.push_back(candidate);
    for (std::size_t i = 1; i < phases.size(); ++i) {
      Candidate phase{.coarse = phases[i], .repeats_sooner = candidate.repeats_sooner};
      if (!is_known(phase)) found_.push_back(std::move(phase));
    }
  }

  void note(std::string text) {
    if (std::ranges::find(notes_, text) == notes_.end()) notes_.push_back(std::move(text));
  }

  void note_continuum(const SteadyState& state) {
    met_continuum_ = true;
    const std::string members = present_members(state).empty() ? "" : " " + describe_members(state);
    note(
        fmt::format("there is a continuum of equilibria{}, which is not listed: where the model "
                    "settles depends on where it starts, as it does if something is conserved",
                    members));
  }

  Equilibria results() {
    std::vector<SteadyStatePtr> states;
    for (Candidate& candidate : found_) {
      std::erase_if(unbounded_, [&](Member member) {
        return candidate.coarse->coordinate_of(member).has_value();
      });
      if (candidate.repeats_sooner && !options_->shorter_periods) continue;
      const SteadyStatePtr state = options_->refine ? fine(candidate) : candidate.coarse;
      if (metric_.is_non_negative(*state)) states.push_back(state);
    }
    std::ranges::stable_sort(states, {}, order_of);
    for (const Member member : unbounded_) {
      note(fmt::format("'{}' has no equilibrium above zero: it grows at any density",
                       name_of(member, *description_)));
    }
    for (const std::string& text : lost_) note(text);
    return {.states = std::move(states),
            .notes = notes_,
            .is_conclusive = lost_.empty() && !met_continuum_};
  }

  const Description* description_;
  const SteadyStateSolver* solver_;
  const Settings* settings_;
  const SearchOptions* options_;
  StateMetric metric_;
  std::vector<Candidate> found_;
  std::size_t invaded_ = 0;  ///< How many of those have had every absent member brought in.
  bool met_continuum_ = false;
  bool has_tried_all_ = false;  ///< Newton's method had starts for every set of members.
  std::vector<Member> unbounded_;
  std::vector<std::string> lost_;
  std::vector<std::string> notes_;
};

}  // namespace

Equilibria find_equilibria(const ModelPtr& model, const SteadyStateSolver& solver,
                           const Settings& settings, const SearchOptions& options) {
  if (const auto& place = model->description().reads_time) {
    throw ComputationError(
        fmt::format("{}: this depends on the time 't', so the model has no equilibrium; 'pspm "
                    "simulate' runs it",
                    place->text()));
  }
  return Search(model, solver, settings, options).run();
}

}  // namespace pspm::search
