#include "runtime/steady/search/search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/confirmation/confirmation.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/search/empty_states.hpp"
#include "runtime/steady/search/homotopy.hpp"
#include "runtime/steady/search/simulated_starts.hpp"
#include "runtime/steady/shooting/solver.hpp"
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
/// Up to so many members, each is brought into every state, and followed as far as it goes.
constexpr std::size_t most_followed_whole = 4;
/// Up to so many, every set of members is looked for. Beyond, only where invasions lead.
constexpr std::size_t most_combined = 10;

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
      : model_(model),
        description_(&model->description()),
        members_(members_of(*description_).size()),
        solver_(&solver),
        settings_(&settings),
        options_(&options),
        metric_(model, settings) {}

  Equilibria run() {
    start_empty();
    if (members_ <= most_combined) spread();
    start_from_simulation();
    spread();
    return results();
  }

 private:
  void start_from_simulation() {
    std::vector<SteadyStatePtr> known;
    for (const Candidate& candidate : found_) known.push_back(candidate.coarse);
    std::optional<double> period = options_->period;
    if (!period && description_->is_periodic())
      period = shooting::rhythm_of(model_, *settings_, {}).shortest;
    SteadyStatePtr former;
    const auto take = [&](const State& state, const std::vector<double>& columns) {
      const SteadyStatePtr solved = solve_near(state);
      if (!solved) return false;
      // Equilibria that are about to merge have been told apart on their homotopy's curve.
      const auto is_near = [&](const Candidate& other) {
        return metric_.distance(*other.coarse, *solved) < guess_accuracy;
      };
      if (std::ranges::none_of(found_, is_near)) add(solved);
      // A run that cycles leads to the same state again and again.
      const bool is_again = former && !period && !description_->populations.empty() &&
                            metric_.distance(*former, *solved) < guess_accuracy;
      former = solved;
      return is_again || metric_.distance(*solved, columns) < maybe_same;
    };
    offer_simulated_states(model_, *solver_, *settings_, period, known, take);
  }

  /// One that Newton's method has taken from a guess to a negative density, or to next to none.
  [[nodiscard]] std::optional<Member> dying_member(const SteadyState& solved,
                                                   const State& guess) const {
    if (const auto negative = metric_.negative_member(solved)) return negative;
    for (const Member member : present_members(solved)) {
      if (member.kind != Member::Kind::population) continue;
      const double total = guess.populations[member.index].total();
      const int column = *description_->find_column(name_of(member, *description_) + ".total");
      if (solved.columns()[column] < 1e-12 * total) return member;
    }
    return std::nullopt;
  }

  /// Newton's method from a simulation's state, which may hold members that are dying out.
  [[nodiscard]] SteadyStatePtr solve_near(State state) const {
    for (std::size_t round = 0; round <= members_; ++round) {
      SteadyStatePtr solved = solver_->solve_near(*settings_, state);
      const auto dying = solved ? dying_member(*solved, state) : std::nullopt;
      if (!dying) return solved;
      if (dying->kind == Member::Kind::population) {
        state.populations[dying->index] = {};
      } else {
        state.environment[dying->index] = 0;
      }
    }
    return nullptr;
  }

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
      for (const SteadyStatePtr& state : resident->membership().awakened()) {
        if (state->membership().least_part() >= 0) add(state);
      }
    }
  }

  /// Brings in only the member that can invade best.
  void invade_with_best(const SteadyStatePtr& resident) {
    std::optional<Member> best;
    double most = 0;
    for (const Member member : absent_members(*resident)) {
      const double growth = resident->membership().invasion(member);
      if (growth > most) best = member;
      most = std::max(most, growth);
    }
    if (best) climb(resident, *best, {});
  }

  /// Newton's method from the residents and an invader as it is in the latest state that has it.
  /// That takes a tenth of the work of a homotopy. False if it finds no state with them all.
  bool add_directly(const SteadyState& resident, Member member) {
    const auto has_it = [&](const Candidate& known) {
      return known.coarse->coordinate_of(member).has_value();
    };
    const auto latest_first = std::views::reverse(found_);
    const auto donor = std::ranges::find_if(latest_first, has_it);
    if (member.kind != Member::Kind::population || donor == latest_first.end()) return false;
    if (cohort_interval_ == 0) {
      for (const LifeHistory& life : resident.life_histories())
        cohort_interval_ = std::max(cohort_interval_, life.generation_time() / 2);
    }
    if (!(cohort_interval_ > 0)) return false;
    State guess = resident.state(cohort_interval_);
    guess.populations[member.index] =
        donor->coarse->state(cohort_interval_).populations[member.index];
    add(solver_->solve_near(*settings_, guess));
    return has_set(resident, member);
  }

  /// Whether a state with these members and one more has been found.
  [[nodiscard]] bool has_set(const SteadyState& resident, Member member) const {
    const std::vector<Member> present = present_members(resident);
    return std::ranges::any_of(found_, [&](const Candidate& known) {
      std::vector<Member> others = present_members(*known.coarse);
      return std::erase(others, member) == 1 && others == present;
    });
  }

  void invade(const SteadyStatePtr& resident) {
    if (members_ > most_combined) {
      invade_with_best(resident);
      return;
    }
    const bool is_crowded = reach_from(*resident) != Reach::whole;
    std::vector<Member> failed;
    for (const Member member : absent_members(*resident)) {
      if (is_crowded && (has_set(*resident, member) || add_directly(*resident, member))) continue;
      if (!climb(resident, member, {})) failed.push_back(member);
    }
    // Two that cannot live here alone may do so together.
    for (const Member member : failed) {
      std::vector<Member> partners = failed;
      std::erase(partners, member);
      if (!partners.empty() && !is_crowded) climb(resident, member, partners);
    }
  }

  [[nodiscard]] Reach reach_from(const SteadyState& resident) const {
    if (members_ > most_combined) return Reach::displacing;
    const auto populations =
        std::ranges::count(present_members(resident), Member::Kind::population, &Member::kind);
    return members_ > most_followed_whole && populations > 1 ? Reach::brief : Reach::whole;
  }

  /// Names the fecundity, if a rare individual would have fewer offspring than none.
  [[nodiscard]] std::optional<std::string> negative_offspring(const SteadyState& resident,
                                                              Member member,
                                                              double invasion) const {
    constexpr double rounding = 1e-9;
    const double offspring = 1 + invasion;
    if (member.kind != Member::Kind::population || offspring > -rounding) return std::nullopt;
    const auto line = std::ranges::find_if(description_->definitions, [&](const Definition& each) {
      return each.population == member.index && each.kind == Definition::Kind::fecundity;
    });
    if (line == description_->definitions.end()) return std::nullopt;
    return fmt::format(
        "{}: '{}' is negative for a rare individual of {} in a state {}, who would have {:.3g} "
        "offspring",
        line->label.place.text(), line->label.name, name_of(member, *description_),
        describe_members(resident), offspring);
  }

  bool climb(const SteadyStatePtr& resident, Member member, const std::vector<Member>& partners) {
    HomotopyResult followed;
    std::string cause;
    Reach reach = reach_from(*resident);
    // Among many members, a pair is followed to its end in only one of its two orders.
    if (reach == Reach::whole && members_ > most_followed_whole && has_set(*resident, member))
      reach = Reach::brief;
    try {
      followed = follow_homotopy(resident, member, partners, metric_, options_->tolerance, reach);
    } catch (const ComputationError& error) {
      // A trial without a value ends that trial, and not the search.
      followed.is_cut_short = true;
      cause = fmt::format(" ({})", error.what());
      if (!failure_) failure_ = error.what();
    }
    const std::string& name = name_of(member, *description_);
    if (followed.is_neutral) {
      met_continuum_ = true;
      note(
          fmt::format("there is a continuum of equilibria, which is not listed: '{}' just "
                      "replaces itself at any density",
                      name));
    }
    if (followed.is_twin) {
      met_continuum_ = true;
      note(
          fmt::format("there is a continuum of equilibria, of which only the ends are listed: '{}' "
                      "just replaces itself as it comes into a state {}",
                      name, describe_members(*resident)));
    }
    if (followed.is_unbounded) unbounded_.push_back(member);
    if (const auto fault = negative_offspring(*resident, member, followed.invasion)) {
      followed.is_cut_short ? lost_.push_back(*fault + ", so equilibria may be missing")
                            : note(*fault);
    } else if (followed.is_cut_short && !has_tried_all_) {
      lost_.push_back(
          fmt::format("the search lost its way as it brought '{}' into a state {}, so "
                      "equilibria may be missing{}",
                      name, describe_members(*resident), cause));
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

  /// A state that lacks a population with an inflow is no equilibrium, but a start towards them.
  bool is_filled_by_inflow(const SteadyStatePtr& state) {
    const std::vector<Member> absent = absent_members(*state);
    const auto fed = std::ranges::find_if(
        absent, [&](Member member) { return state->membership().is_fed(member); });
    if (fed == absent.end()) return false;
    const auto is_same = [&](const SteadyStatePtr& other) {
      return metric_.distance(*other, *state) < guess_accuracy;
    };
    if (std::ranges::none_of(unfilled_, is_same)) {
      unfilled_.push_back(state);
      climb(state, *fed, {});
    }
    return true;
  }

  void add(const SteadyStatePtr& state) {
    if (!state || !metric_.is_non_negative(*state) || is_filled_by_inflow(state)) return;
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
      if (!metric_.is_non_negative(*state)) continue;
      if (!options_->refine || is_confirmed(*state, options_->tolerance, lost_))
        states.push_back(state);
    }
    // Where no population could be placed at all, the fault lies in the model.
    const auto has_population = [](const SteadyStatePtr& state) {
      return std::ranges::count(present_members(*state), Member::Kind::population, &Member::kind) >
             0;
    };
    if (failure_ && std::ranges::none_of(states, has_population)) throw ComputationError(*failure_);
    if (members_ > most_combined) {
      lost_.push_back(
          fmt::format("with more than {} populations and states that stay zero, only the "
                      "equilibria that a simulation or a series of invasions leads to are listed",
                      most_combined));
    }
    std::ranges::stable_sort(states, {}, order_of);
    for (const Member member : unbounded_) {
      note(fmt::format("'{}' has no equilibrium above zero: it grows at any density",
                       name_of(member, *description_)));
    }

    return {.states = std::move(states),
            .notes = notes_,
            .warnings = lost_,
            .is_conclusive = lost_.empty() && !met_continuum_};
  }

  ModelPtr model_;
  const Description* description_;
  std::size_t members_;
  const SteadyStateSolver* solver_;
  const Settings* settings_;
  const SearchOptions* options_;
  StateMetric metric_;
  std::vector<Candidate> found_;
  std::vector<SteadyStatePtr> unfilled_;  ///< Those that lack a population with an inflow.
  std::size_t invaded_ = 0;     ///< How many of those have had every absent member brought in.
  double cohort_interval_ = 0;  ///< Of guesses that are put together; 0 until one is.
  bool met_continuum_ = false;
  bool has_tried_all_ = false;  ///< Newton's method had starts for every set of members.
  std::vector<Member> unbounded_;
  std::vector<std::string> lost_;
  std::optional<std::string> failure_;  ///< Of the first trial that had no value.
  std::vector<std::string> notes_;
};

}  // namespace

bool is_confirmed(const SteadyState& state, double tolerance, std::vector<std::string>& warnings) {
  const auto objection = confirmation::objection_to(state, tolerance);
  if (objection)
    warnings.push_back(fmt::format("a state {} is not listed, since it failed its check: {}",
                                   describe_members(state), *objection));
  return !objection;
}

Equilibria find_equilibria(const ModelPtr& model, const SteadyStateSolver& solver,
                           const Settings& settings, const SearchOptions& options) {
  return Search(model, solver, settings, options).run();
}

}  // namespace pspm::search
