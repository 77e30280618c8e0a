#include "runtime/steady/collocation/inflow.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"
#include "runtime/steady/collocation/adaptation.hpp"
#include "runtime/steady/collocation/rare.hpp"

namespace pspm::collocation {
namespace {

/// The first births, as a share of the inflow; and the factor by which they fall, if they are
/// already so many that the inflow feels them.
constexpr double first_share = 0.1;
constexpr double lessening = 100;
constexpr int most_tries = 8;

}  // namespace

double inflow_in(Frame& frame, const Community& community, int population) {
  if (!frame.description().populations[population].inflow) return 0;
  load(frame, community);
  frame.run(Task::life);
  const double inflow = inflow_of(frame, population);
  // On its way, a solver may take the environment below zero, and an inflow with it.
  if (inflow < 0 &&
      std::ranges::none_of(
          community.environment, [](double value) { return value < 0; }) &&
      community.residents.empty())
    throw ComputationError(explain_failure(frame, Task::life).value_or("an inflow is negative"));
  return inflow;
}

std::optional<Community> first_newcomers(
    Frame& frame, const Community& host, const March& options,
    const std::function<std::optional<Community>(Community)>& solve) {
  const int population = options.population;
  const double inflow = inflow_in(frame, host, population);
  std::vector<double> shares;
  for (const Newborn& kind : frame.description().populations[population].newborns)
    shares.push_back(frame[kind.inflow.value()] / inflow);
  with_trace_of(frame, host, options, false);
  Visitor visitor = visit(frame, options);
  if (visitor.endless) return std::nullopt;
  visitor.resident.shares = shares;
  visitor.resident.births = first_share * inflow;
  for (int round = 0; round < most_tries; ++round, visitor.resident.births /= lessening) {
    Community guess = host;
    guess.residents.insert(
        std::ranges::lower_bound(guess.residents, population, {}, &Resident::population),
        visitor.resident);
    guess.homotopy = visitor.lifetime_offspring + (inflow / visitor.resident.births) - 1;
    load(frame, guess);
    guess.feedbacks = compute_feedbacks(frame);
    auto start = solve(std::move(guess));
    if (start && std::abs(inflow_in(frame, *start, population) - inflow) < inflow / 4) return start;
  }
  return std::nullopt;
}

double growth_through_inflow(Frame& frame, Community trace, Question question,
                             const Community& host, double tolerance) {
  const int population = question.homotopy.value().member.index;
  const double unit = 1 / trace.find(population)->lifetime();
  question.homotopy->mortality = unit;
  question.homotopy->rest = host.environment;
  trace.homotopy = 0;
  const Unknowns unknowns(frame.description(), trace, question);
  const std::vector<int> coordinates = unknowns.coordinates();
  const int births = unknowns.residents[trace.find(population) - trace.residents.data()].births;
  const Constraints held{
      Eigen::VectorXd::Unit(std::ssize(coordinates),
                            std::ranges::find(coordinates, births) - coordinates.begin()),
      Eigen::VectorXd::Constant(1, trace_of_births)};
  const auto growing =
      solve_adaptively(frame, trace, question, held, {.error = tolerance / 100}, Start::far);
  if (growing) return unit * growing->homotopy;
  const Population& own = frame.description().populations[population];
  throw ComputationError(own.inflow.value().text() + ": the growth rate of a rare '" +
                         own.label.name + "' through this inflow could not be found");
}

}  // namespace pspm::collocation
