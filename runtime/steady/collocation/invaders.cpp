#include "runtime/steady/collocation/invaders.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/linear.hpp"
#include "runtime/steady/collocation/rare.hpp"

namespace pspm::collocation {
namespace {

Community visiting(const Community& host, Resident resident) {
  Community result = host;
  resident.births = 0;
  result.residents = {std::move(resident)};
  result.homotopy = 0;
  return result;
}

/// A visitor has no unknowns in the environment, so it needs no list of the absent.
Question visitor_question(const Community& host) {
  Question question;
  question.host = &host;
  return question;
}

bool is_born_on_wrong_side(Frame& frame, const Resident& resident) {
  const Population& own = frame.description().populations[resident.population];
  if (switch_count(own) == 0) return false;
  frame.run(Task::life);
  int point = 0;
  for (const Life& life : resident.lives) {
    for (int index = 0; index < switch_count(own); ++index) {
      const IndividualJump& jump = switch_of(own, index);
      const double distance = frame[jump.distance][point];
      if (distance != 0 && jump.side_at(distance) != life.segments[0].sides[index]) return true;
    }
    point += life.points();
  }
  return false;
}

}  // namespace

Spectrum invader_spectrum(Frame& frame, const Community& host, const Resolution& resolution,
                          int population, int count, double tolerance) {
  const March options{
      .population = population,
      .tolerance = std::min(resolution.error / 3, std::max(tolerance / 1000, 1e-15)),
      .trait = {}};
  // The further modes of one that feels its own structure are not those of a visitor.
  if (with_trace_of(frame, host, options, true)) count = 1;
  const auto visitor = visit_growing(frame, options);
  if (!visitor) {
    const double mortality = visit(frame, options).last_mortality;
    return std::isfinite(mortality) ? Spectrum{{-mortality}} : Spectrum{};
  }
  const double rate =
      visitor->resident.loss + std::log(visitor->lifetime_offspring) / visitor->generation_time;
  Spectrum result;
  if (count > 1) {
    Solved alone{visiting(host, visitor->resident), visitor_question(host), {}, resolution};
    alone.question.density = 0;
    result = leading_eigenvalues(frame, alone, count, tolerance);
    // No mode outgrows the real one, though with births at one age all keep pace with it.
    for (std::complex<double>& value : result.values)
      value = {rate + std::min(value.real(), 0.0), value.imag()};
    std::erase_if(result.values, [&](auto value) {
      return value.imag() == 0 && std::abs(value - rate) * visitor->generation_time < 1e-3;
    });
  }
  result.values.insert(result.values.begin(), rate);
  return result;
}

double selection_gradient(Frame& frame, const Community& host, int population, int trait) {
  Community mutants = visiting(host, *host.find(population));
  // A resident may keep the side of a kink that its trait has only just left; a mutant must not.
  load(frame, host);
  if (is_born_on_wrong_side(frame, mutants.residents[0])) {
    mutants.residents[0].lives =
        visit(frame, {.population = population, .tolerance = 1e-9, .trait = {}}).resident.lives;
  }
  if (const Population& own = frame.description().populations[population]; own.inflow) {
    const Visitor visitor =
        visit(frame, {.population = population, .tolerance = 1e-9, .trait = {}});
    if (!(visitor.lifetime_offspring > 0)) {
      throw ComputationError(own.label.place.text() + ": '" + own.label.name +
                             "' has no offspring of its own, so no trait of it is selected");
    }
    mutants.residents[0] = visitor.resident;
    mutants.homotopy = visitor.lifetime_offspring - 1;
  }
  frame.set(mutants.settings);
  mutants.settings.set_parameter(trait, frame[frame.description().parameters[trait].value]);
  Question question = visitor_question(host);
  question.parameters = {trait};
  question.homotopy = Homotopy{{Member::Kind::population, population}};
  System system(frame, mutants, question);
  const Jacobian jacobian(system);
  LinearSolver solver(system, jacobian);
  // The coordinates are the homotopy parameter, the trait and the birth rate; the last two are
  // given.
  solver.constrain(shared_normals(system.unknowns(), Eigen::MatrixXd::Identity(3, 3).rightCols(2)));
  return solver.solve_roughly(Eigen::VectorXd::Unit(
             system.unknowns().size, system.unknowns().equations))[system.unknowns().homotopy] /
         (1 + mutants.homotopy);
}

}  // namespace pspm::collocation
