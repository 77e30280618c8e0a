#include "runtime/steady/collocation/growth.hpp"

#include <fmt/format.h>

#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/adaptation.hpp"
#include "runtime/steady/collocation/linear.hpp"
#include "runtime/steady/collocation/rare.hpp"
#include "runtime/steady/collocation/report.hpp"

namespace pspm::collocation {
namespace {

/// Rounds of letting the structure follow the sums, to bring Newton's method within reach.
constexpr int most_rounds = 20;

[[noreturn]] void fail(const Population& population, const std::string& why) {
  throw ComputationError(fmt::format("{}: {} has no growth rate: {}", population.label.place.text(),
                                     population.label.name, why));
}

/// The stable structure in the world of `community`, at a total density, with the sums it gives.
Community regrown(Frame& frame, Community community, const March& options, double density) {
  const Population& population = frame.description().populations[options.population];
  load(frame, community);
  const auto visitor = visit_growing(frame, options);
  if (!visitor) {
    fail(population, visit(frame, options).lifetime_offspring > 0
                         ? "it dwindles as its oldest die, and not through its births"
                         : "it leaves no offspring here");
  }
  Resident resident = visitor->resident;
  resident.births = density / resident.lifetime();
  community.residents = {resident};
  load(frame, community);
  community.feedbacks = compute_feedbacks(frame);
  return community;
}

std::optional<Community> stable_structure(Frame& frame, const Community& empty,
                                          const Question& question, const March& options) {
  const double density = *question.density;
  Community community = regrown(frame, empty, options, density);
  for (int round = 0; round < most_rounds; ++round) {
    if (auto exact = solve_adaptively(frame, community, question, {}, {}, Start::far)) return exact;
    community = regrown(frame, community, options, density);
  }
  return std::nullopt;
}

std::vector<double> sensitivities(Frame& frame, Community community, Question question) {
  const Settings settings = community.settings;
  std::vector<double> result;
  for (int index = 0; index < std::ssize(frame.description().parameters); ++index) {
    frame.set(settings);
    community.settings = settings;
    community.settings.set_parameter(index, frame[frame.description().parameters[index].value]);
    question.parameters = {index};
    System system(frame, community, question);
    const Unknowns& unknowns = system.unknowns();
    const Jacobian jacobian(system);
    LinearSolver solver(system, jacobian);
    solver.constrain(shared_normals(unknowns, Eigen::MatrixXd::Ones(1, 1)));
    result.push_back(solver.solve(Eigen::VectorXd::Unit(unknowns.size, unknowns.parameters),
                                  1e-11)[unknowns.residents[0].loss]);
  }
  return result;
}

}  // namespace

Community empty_community(const Description& model, const Settings& settings,
                          const std::vector<double>& environment) {
  return {settings, environment, std::vector<double>(model.feedbacks.size(), 0.0),
          {},       0,           std::vector<double>(environment.size(), 0.0)};
}

Growth find_growth(Frame& frame, const Settings& settings, int population,
                   const GrowthOptions& options) {
  const Description& model = frame.description();
  frame.set(settings);
  std::vector<double> environment;
  for (const EnvironmentState& state : model.environment)
    environment.push_back(frame[state.initial.value]);
  March march{.population = population, .trait = {}};
  const Community none = empty_community(model, settings, environment);
  const std::optional<Community> trace = with_trace_of(frame, none, march, true);
  const Community& empty = trace ? *trace : none;
  const double rare = trace ? trace_of_births * trace->residents[0].lifetime() : 0;
  const Question question{.parameters = {},
                          .absent = std::vector<bool>(environment.size(), false),
                          .homotopy = {},
                          .density = std::max(options.density, rare)};
  if (options.lives_only) {
    load(frame, empty);
    const Visitor visitor = visit(frame, {.population = population,
                                          .tolerance = std::max(options.tolerance / 100, 1e-15),
                                          .trait = {}});
    if (!visitor.endless || !(visitor.lifetime_offspring > 0))
      return {.sensitivities = {},
              .life_histories = life_histories(frame, empty, {visitor.resident})};
  }
  const auto rough = stable_structure(frame, empty, question, march);
  if (!rough) fail(model.populations[population], "no stable structure was found at this density");

  march.tolerance = std::max(options.tolerance / 100, 1e-15);
  const auto summary = [&](const Community& community) {
    load(frame, community);
    March growing = march;
    growing.loss = community.residents[0].loss;
    return Growth{population,
                  growing.loss,
                  visit(frame, march).lifetime_offspring,
                  visit(frame, growing).generation_time,
                  {},
                  {},
                  0};
  };
  const auto change = [&](const Community& coarse, const Community& fine) {
    const Growth a = summary(coarse);
    const Growth b = summary(fine);
    // A rate near zero is judged against one change of generation.
    const double rate =
        std::abs(a.rate - b.rate) / std::max(std::abs(b.rate), 0.1 / b.generation_time);
    return std::fmax(std::fmax(rate, std::abs(a.generation_time / b.generation_time - 1)),
                     std::abs(a.lifetime_offspring / b.lifetime_offspring - 1));
  };
  Checked checked = refine(frame, {*rough, {}}, question, {}, options.tolerance, change);
  reject_negative_rates(System(frame, checked.community, question));
  Growth result = summary(checked.community);
  result.error = std::min(checked.error, 1.0);
  if (options.sensitivities)
    result.sensitivities = sensitivities(frame, checked.community, question);

  // The life of one newborn ends with its own survival, and not with its share of the structure.
  load(frame, checked.community);
  Visitor plain = visit(frame, march);
  result.life_histories = life_histories(
      frame, checked.community, {plain.endless ? checked.community.residents[0] : plain.resident});
  return result;
}

}  // namespace pspm::collocation
