#include "runtime/steady/collocation/adaptation.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/dormant.hpp"
#include "runtime/steady/collocation/march.hpp"
#include "runtime/steady/collocation/sliding.hpp"

namespace pspm::collocation {
namespace {

constexpr int most_repairs = 6;
constexpr int most_remeshings = 12;
constexpr int most_refinements = 6;
/// Rounding sets in below this error for an element.
constexpr double finest_error = 1e-15;
constexpr double most_points = 2e6;
/// Where a kernel is summed over all pairs.
constexpr double most_paired_points = 4e3;

/// Marches one life again, in the world that the community gives. A shallow breakpoint may be
/// pinned, since Newton's method cannot follow one that is about to vanish at infinite age.
bool march_anew(Frame& frame, Community& community, const Question& question,
                const Unknowns::OfLife& which, const Misfit& misfit, double tolerance, bool pin) {
  load(frame, question.host == nullptr ? community : *question.host);
  Resident& resident = community.residents[which.resident];
  Life& life = resident.lives[which.newborn];
  const auto cutoff = cutoff_depth(frame, question, resident, which.newborn);
  const March options{resident.population,           tolerance, resident.loss,
                      cutoff.value_or(misfit.depth), {},        cutoff.has_value()};
  try {
    life = march_again(frame, options, life, misfit.segment).life;
  } catch (const ComputationError&) {
    return false;
  }
  for (std::size_t i = 0; i + 1 < life.segments.size(); ++i) {
    const Segment& next = life.segments[i + 1];
    Segment& segment = life.segments[i];
    segment.pinned = pin && segment.shallow && next.stage == segment.stage && next.whens.empty();
  }
  return !life.endless;
}

std::optional<std::pair<int, Misfit>> first_misfit(const System& system,
                                                   const Resolution& resolution) {
  for (int life = 0; life < std::ssize(system.lives()); ++life) {
    if (const auto misfit = find_misfit(system, life, resolution)) return {{life, *misfit}};
  }
  return std::nullopt;
}

bool remesh(const System& system, Community& community, const Resolution& resolution,
            bool coarsen) {
  bool changed = false;
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    std::vector<double> pieces = wanted_pieces(system, index, resolution);
    if (!coarsen) {
      for (double& each : pieces) each = std::max(each, 0.7);
    }
    const System::Placed& placed = system.lives()[index];
    Life& life = community.residents[placed.resident].lives[placed.newborn];
    Life next = remeshed(life, pieces, false);
    changed |=
        !std::ranges::equal(next.segments, life.segments, {}, &Segment::cuts, &Segment::cuts);
    life = std::move(next);
  }
  return changed;
}

/// The largest share of a column that lies beyond the ends of the lives, as far again as half of
/// their log survival. Outputs can have far longer tails than the sums that rates read.
double tail_error(Frame& frame, const Community& community, const Question& question) {
  const Description& model = frame.description();
  if (question.host != nullptr) return 0;
  load(frame, community);
  std::vector<std::pair<const Resident*, Life>> tails;
  for (const Resident& resident : community.residents) {
    for (const Life& life : resident.lives) {
      if (life.is_finite()) continue;
      const March options{
          resident.population, 1e-3, resident.loss, 1.5 * life.log_survival(life.points() - 1), {}};
      try {
        tails.emplace_back(&resident, march_beyond(frame, options, life));
      } catch (const ComputationError&) {
        continue;  // The model has no value for those who are that old.
      }
    }
  }
  const auto read = [&] {
    frame.run(Task::outputs);
    std::vector<double> values;
    for (const Output& column : model.columns)
      values.push_back(column.is_extreme ? 0 : frame[column.value]);
    return values;
  };
  const std::vector<double> before = read();
  for (const auto& [resident, tail] : tails)
    append(frame, resident->population, tail, resident->births * resident->shares[tail.newborn]);
  const std::vector<double> after = read();
  double error = 0;
  for (std::size_t i = 0; i < after.size(); ++i) {
    // A stage that begins beyond the mesh holds nobody to speak of.
    if (before[i] != 0) error = std::fmax(error, std::abs((before[i] / after[i]) - 1));
  }
  return error;
}

std::optional<Community> solve_on_its_sides(Frame& frame, Community guess, const Question& question,
                                            const Constraints& constraints,
                                            const Resolution& resolution, Start start) {
  Community community = guess;
  int failures = 0;
  int repairs = 0;
  int remeshings = 0;
  for (;;) {
    System system(frame, community, question);
    const std::vector<Unknowns::OfLife> lives = system.unknowns().lives;
    if (!newton(system, constraints, newton_tolerance(resolution), start)) {
      // Perhaps a threshold is no longer reached.
      if (++failures > (repairs > 0 ? 2 : 1) || lives.empty()) return std::nullopt;
      community = guess;
      const auto from_birth = [&](const Unknowns::OfLife& life) {
        return march_anew(frame, community, question, life, {0, least_depth}, resolution.error,
                          true);
      };
      if (!std::ranges::all_of(lives, from_birth)) return std::nullopt;
      continue;
    }
    guess = community;
    if (const auto found = first_misfit(system, resolution)) {
      if (++repairs > most_repairs * std::ssize(lives) ||
          !march_anew(frame, community, question, lives[found->first], found->second,
                      resolution.error, false)) {
        return std::nullopt;
      }
      continue;
    }
    if (remeshings == most_remeshings || !has_room(frame.description(), community, 1) ||
        !remesh(system, community, resolution, remeshings == 0)) {
      return community;
    }
    ++remeshings;
  }
}

}  // namespace

double newton_tolerance(const Resolution& resolution) {
  return std::clamp(1e-2 * resolution.error, 1e-13, 1e-10);
}

bool has_room(const Description& model, const Community& community, double factor) {
  const bool paired = std::ranges::any_of(model.interactions, [](const Interaction& sum) {
    return !sum.separable && !sum.interpolated;
  });
  const double most = model.interactions.empty() ? most_points : most_points / 10;
  return factor * community.points() <= (paired ? most_paired_points : most);
}

std::optional<Community> solve_adaptively(Frame& frame, Community guess, const Question& question,
                                          const Constraints& constraints,
                                          const Resolution& resolution, Start start) {
  const auto solve = [&](Community first) {
    return solve_with_slides(frame, std::move(first), question, [&](Community from) {
      return solve_on_its_sides(frame, std::move(from), question, constraints, resolution, start);
    });
  };
  std::optional<Community> solved = solve(std::move(guess));
  auto raised = solved ? with_fed_parts_raised(frame, *solved) : std::nullopt;
  if (!raised) return solved;
  if (start == Start::near) return std::nullopt;
  solved = solve(std::move(*raised));
  return solved && !with_fed_parts_raised(frame, *solved) ? solved : std::nullopt;
}

std::optional<Community> halved(Frame& frame, Community community, const Question& question,
                                const Constraints& constraints, const Resolution& resolution) {
  for (Resident& resident : community.residents) {
    for (Life& life : resident.lives) {
      life = remeshed(life, std::vector<double>(life.elements().size(), 2), true);
    }
  }
  System system(frame, community, question);
  if (!newton(system, constraints, newton_tolerance(resolution), Start::near)) return std::nullopt;
  return community;
}

Checked refine(Frame& frame, Checked start, const Question& question,
               const Constraints& constraints, double tolerance,
               const std::function<double(const Community&, const Community&)>& change) {
  Checked best = std::move(start);
  Resolution resolution = best.resolution;
  resolution.error = std::clamp(tolerance / 30, finest_error, resolution.error);
  for (int round = 0; round < most_refinements; ++round) {
    auto coarse =
        solve_adaptively(frame, best.community, question, constraints, resolution, Start::near);
    if (!coarse) break;
    constexpr double deepest = -400;  // Twice this underflows.
    double tail = tail_error(frame, *coarse, question);
    for (Resolution deeper = resolution; tail > tolerance / 10 && 1.5 * deeper.depth > deepest;) {
      deeper.depth *= 1.5;
      auto longer = solve_adaptively(frame, *coarse, question, constraints, deeper, Start::near);
      if (!longer) break;
      coarse = std::move(longer);
      resolution = deeper;
      tail = tail_error(frame, *coarse, question);
    }
    const auto fine = halved(frame, *coarse, question, constraints, resolution);
    if (!fine) break;
    const double moved = change(*coarse, *fine);
    best = {*fine, resolution, std::max(moved, tail)};
    if (moved <= tolerance || !has_room(frame.description(), *fine, 1.5)) break;
    const double shrink = std::clamp(0.7 * std::sqrt(tolerance / moved), 0.2, 0.7);
    const bool kernels = !frame.description().interactions.empty();
    resolution.spacing *= has_room(frame.description(), *fine, 1 / shrink) ? shrink : 0.7;
    resolution.error = std::max(resolution.error * std::pow(shrink, kernels ? 2 : 4), finest_error);
  }
  return best;
}

}  // namespace pspm::collocation
