#include "runtime/steady/collocation/solver.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/growth.hpp"
#include "runtime/steady/collocation/point.hpp"
#include "runtime/steady/collocation/rare.hpp"

namespace pspm::collocation {
namespace {

/// A state that Newton's method shrinks by this much twice over is zero.
constexpr double vanishing = 1e-12;

/// Adds a simulation's cohorts to a frame, and returns their total density.
double load_cohorts(Frame& frame, int index, const std::vector<Cohort>& cohorts) {
  const Population& population = frame.description().populations[index];
  frame.resize(index, cohorts.size());
  double total = 0;
  for (std::size_t i = 0; i < cohorts.size(); ++i) {
    total += frame[population.factor][i] = cohorts[i].density;
    frame[population.stage][i] = cohorts[i].stage;
    for (std::size_t k = 0; k < population.states.size(); ++k) {
      frame[population.states[k].value][i] = cohorts[i].states[k];
    }
  }
  return total;
}

/// A guess has at least the newborns that come without parents.
void add_inflow(const Frame& frame, Resident& resident) {
  const auto& kinds = frame.description().populations[resident.population].newborns;
  const double total = inflow_of(frame, resident.population);
  if (!(total > 0)) return;
  resident.births = std::max(resident.births, total);
  for (int i = 0; i < std::ssize(kinds); ++i) {
    resident.shares[i] =
        std::lerp(resident.shares[i], frame[*kinds[i].inflow] / total, total / resident.births);
  }
}

class ContinuousSolver : public SteadyStateSolver {
 public:
  explicit ContinuousSolver(ModelPtr model)
      : frame_(std::make_shared<Frame>(std::move(model), Settings{})) {}

  [[nodiscard]] SteadyStatePtr solve_empty(const Settings& settings,
                                           const std::vector<double>& guess) const override {
    const Question question = question_for(guess);
    Community community = empty_community(frame_->description(), settings, guess);
    // The second solve has the sizes of the first one's result, and not of the guess.
    for (int pass = 0; pass < 2; ++pass) {
      for (std::size_t i = 0; i < guess.size(); ++i)
        community.typical[i] = std::abs(community.environment[i]);
      const auto solved = solve_adaptively(*frame_, community, question, {}, {}, Start::far);
      if (!solved) return nullptr;
      community = *solved;
      for (std::size_t i = 0; pass == 1 && i < guess.size(); ++i) {
        if (std::abs(community.environment[i]) > vanishing * community.typical[i]) continue;
        community.environment[i] = community.typical[i] = 0;
      }
    }
    // For a state of either sign, zero is a value like any other, and says nothing of its size.
    for (std::size_t i = 0; i < guess.size(); ++i) {
      community.typical[i] = std::max(
          community.typical[i], -(*frame_)[frame_->description().environment[i].initial.value]);
    }
    return make_point(frame_, {community, {}, 0}, question);
  }

  [[nodiscard]] SteadyStatePtr solve_near(const Settings& settings,
                                          const State& state) const override {
    Frame& frame = *frame_;
    Community community = empty_community(frame.description(), settings, state.environment);
    load(frame, community);
    std::vector<double> totals;
    for (const PopulationState& population : state.populations) {
      totals.push_back(load_cohorts(frame, static_cast<int>(totals.size()), population.cohorts));
    }
    community.feedbacks = compute_feedbacks(frame);
    for (int index = 0; index < std::ssize(totals); ++index) {
      const Population& own = frame.description().populations[index];
      if (!own.inflow) continue;
      frame.run(Task::life);
      frame[own.births] = inflow_of(frame, index);
    }
    try {
      for (int index = 0; index < std::ssize(totals); ++index) {
        if (!(totals[index] > 0)) continue;
        const Visitor visitor = visit(frame, {.population = index, .trait = {}});
        if (visitor.endless) return nullptr;
        community.residents.push_back(visitor.resident);
        community.residents.back().births = totals[index] / visitor.resident.lifetime();
        add_inflow(frame, community.residents.back());
      }
    } catch (const ComputationError&) {
      return nullptr;
    }
    const Question question = question_for(state.environment);
    const auto solved = solve_adaptively(frame, community, question, {}, {}, Start::far);
    return solved ? make_point(frame_, {*solved, {}}, question) : nullptr;
  }

  [[nodiscard]] Growth growth(const Settings& settings, int population,
                              const GrowthOptions& options) const override {
    return find_growth(*frame_, settings, population, options);
  }

 private:
  [[nodiscard]] Question question_for(const std::vector<double>& environment) const {
    Question question;
    for (std::size_t i = 0; i < environment.size(); ++i) {
      question.absent.push_back(frame_->description().environment[i].stays_zero &&
                                environment[i] == 0);
    }
    return question;
  }

  SharedFrame frame_;
};

}  // namespace

std::unique_ptr<SteadyStateSolver> make_continuous_solver(ModelPtr model) {
  return std::make_unique<ContinuousSolver>(std::move(model));
}

}  // namespace pspm::collocation
