#include "runtime/steady/collocation/arnoldi_spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/arnoldi.hpp"
#include "runtime/steady/collocation/march.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

/// An eigenvalue that moves more than this under refinement belongs to the mesh.
constexpr double largest_drift = 2e-2;
constexpr int most_halvings = 4;
/// The error with which a mesh carries the highest frequency that could be unstable.
constexpr double guard_error = 3e-2;
/// An element has eigenvalues of its own, which decay faster than this over its length.
constexpr double slowest_artefact = 3;
/// The error of Radau IIA for exp(z) is about this times z^10.
constexpr double error_constant = 2.2e-9;

/// Cuts elements until they carry each mode to `error`, wherever enough individuals are left.
/// A mode that decays is larger among the old, who were born when it was.
bool resolve(Frame& frame, Solved& solved, const Values& modes, double error) {
  const System system(frame, solved.community, solved.question);
  Community finer = solved.community;
  bool changed = false;
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    const System::Placed& placed = system.lives()[index];
    const VectorXd ahead = importance(system, index);
    std::vector<double> pieces(placed.elements.size(), 1);
    for (const Complex mode : modes) {
      double largest = 0;
      std::vector<double> weights;
      for (const Element& element : placed.elements) {
        // One that grows dies away with age, but starts afresh at each threshold.
        const double age =
            mode.real() < 0 ? element.age : element.from / element.share * element.length;
        weights.push_back(ahead[element.start] * std::exp(std::min(-mode.real() * age, 300.0)));
        largest = std::max(largest, weights.back());
      }
      for (std::size_t i = 0; i < pieces.size(); ++i) {
        pieces[i] =
            std::max(pieces[i], -mode.real() * placed.elements[i].length / slowest_artefact);
        const double weight = weights[i] / largest;
        if (weight < error) continue;
        const double phase = std::pow(error / weight / error_constant, 1.0 / 9);
        pieces[i] =
            std::max(pieces[i], std::abs(mode) * placed.elements[i].length / std::min(phase, 6.0));
      }
    }
    changed |= std::ranges::max(pieces) > 1;
    Life& life = finer.residents[placed.resident].lives[placed.newborn];
    life = remeshed(life, pieces, true);
  }
  if (!changed || !has_room(frame.description(), finer, 1)) return false;
  solved.community = std::move(finer);
  return true;
}

/// What the mesh must carry of a mode. One far too fast for any delay hardly enters the lives.
Complex carried(Complex mode, const Region& region) {
  return mode.imag() < 4 * region.fastest ? mode : mode.real();
}

void polish(Frame& frame, Solved& solved) {
  Community community = solved.community;
  System system(frame, community, solved.question);
  if (newton(system, solved.constraints, newton_tolerance(solved.resolution), Start::near)) {
    solved.community = community;
  }
}

Values search(Frame& frame, const Solved& solved, const Region& region, const Goal& goal) {
  return Dynamics(frame, solved.community, solved.question).search(region, goal);
}

/// The values that have a partner in `before`, and how far the leading ones moved.
Spectrum steady_values(const Values& before, const Values& after, int count, double floor) {
  Spectrum result;
  for (const Complex value : after) {
    double drift = HUGE_VAL;
    for (const Complex old : before)
      drift = std::min(drift, std::abs(value - old) / (std::abs(value) + floor));
    const bool wanted = value.real() > 0 || std::ssize(result.values) < count;
    if (!wanted || (drift > largest_drift && value.real() <= 0)) continue;
    result.values.push_back(value);
    result.error = std::max(result.error, std::min(drift, 1.0));
  }
  const auto grows = [](Complex value) { return value.real() > largest_drift * std::abs(value); };
  if (std::ranges::any_of(before, grows) && (after.empty() || after[0].real() < 0))
    result.error = 1;
  return result;
}

/// Follows the tail far enough for the modes that decay, which are large there.
void deepen(Frame& frame, Solved& solved, const Region& region, double rate, double tolerance) {
  const double left = 1 - std::min(rate, 0.0) / (region.leftmost / essential_margin);
  const double error = std::pow(tolerance, 1 / std::max(left, 0.1));
  for (Resident& resident : solved.community.residents) {
    for (Life& life : resident.lives) {
      const double depth = std::log(error) - 8;
      if (life.is_finite() || life.log_survival(life.points() - 1) < depth) continue;
      load(frame, solved.question.host == nullptr ? solved.community : *solved.question.host);
      const March options{resident.population, solved.resolution.error, resident.loss, depth, {}};
      life = march_again(frame, options, life, static_cast<int>(life.segments.size()) - 1).life;
    }
  }
}

double highest_of(const Values& values) {
  double highest = 0;
  for (const Complex value : values) highest = std::max(highest, 1.5 * value.imag());
  return highest;
}

double accuracy_for(double tolerance) { return std::clamp(tolerance / 10, 1e-12, 1e-5); }

/// A value need only be exact enough for its sign.
Spectrum quick_spectrum(Frame& frame, Solved& solved, const Region& region, int count) {
  const double wanted = 30 * solved.resolution.error;
  Goal goal{.count = count, .accuracy = accuracy_for(wanted), .signs_only = true};
  Values values = search(frame, solved, region, goal);
  keep_leading(values, count);
  bool changed = false;
  for (const Complex value : values) {
    const double steepness = std::abs(value.real() / value.imag());
    if (steepness < 0.02)
      changed |= resolve(frame, solved, {carried(value, region)}, std::max(wanted, steepness / 10));
  }
  if (!changed) return {values};
  polish(frame, solved);
  goal.highest = highest_of(values);
  values = search(frame, solved, region, goal);
  keep_leading(values, count);
  return {values};
}

bool hardly_decay(const Values& values, int count, const Region& region) {
  return std::ssize(values) >= count && values[count - 1].real() > region.leftmost / 50;
}

/// The values that are worth refining for.
Values candidates(Frame& frame, Solved& solved, const Region& region, int count) {
  constexpr int few = 3;
  if (std::isfinite(region.leftmost)) resolve(frame, solved, {region.leftmost / 2}, HUGE_VAL);
  const auto leading = [&](bool slow_decay) {
    Values found = search(frame, solved, region, {.count = count, .slow_decay = slow_decay});
    keep_leading(found, count);
    return found;
  };
  if (count <= few && !frame.description().interactions.empty()) {
    if (Values values = leading(false); hardly_decay(values, count, region)) return values;
  }
  Values values = leading(true);
  if (std::isfinite(region.leftmost) &&
      (std::ssize(values) < count || values[count - 1].real() < region.leftmost / 4)) {
    // Modes that decay nearly as fast as the old die need a longer and finer tail even to show.
    const double rate = 0.92 * region.leftmost;
    deepen(frame, solved, region, rate, guard_error / 10);
    resolve(frame, solved, {{0, region.fastest}}, guard_error);
    resolve(frame, solved, {rate}, 1e-5);
    values = search(frame, solved, region, {.count = count, .highest = highest_of(values)});
    keep_leading(values, count);
  }
  return values;
}

Spectrum checked_spectrum(Frame& frame, Solved& solved, const Region& region, int count,
                          double tolerance) {
  Values values = candidates(frame, solved, region, count);
  if (values.empty()) return {};
  count = std::min(count, static_cast<int>(values.size()));
  Values leading(values.begin(), values.begin() + count);
  for (Complex& mode : leading) mode = carried(mode, region);
  const int points = solved.community.points();
  deepen(frame, solved, region, leading.back().real(), tolerance);
  resolve(frame, solved, {{0, region.fastest}}, guard_error);
  resolve(frame, solved, leading, tolerance / 10);
  polish(frame, solved);
  const Goal goal{.count = count,
                  .accuracy = accuracy_for(tolerance),
                  .highest = highest_of(values),
                  .slow_decay = !hardly_decay(values, count, region)};
  if (solved.community.points() != points || goal.accuracy < Goal{}.accuracy)
    values = search(frame, solved, region, goal);
  Spectrum result{values, false, 1};
  for (int round = 0; round < most_halvings && result.error > tolerance; ++round) {
    if (round > 0 && !has_room(frame.description(), solved.community, 16)) break;
    auto finer =
        halved(frame, solved.community, solved.question, solved.constraints, solved.resolution);
    if (!finer) break;
    solved.community = std::move(*finer);
    const Values before = std::exchange(values, search(frame, solved, region, goal));
    result = steady_values(before, values, count, 0.1 * region.slowest);
  }
  return result;
}

}  // namespace

void keep_leading(Values& values, int count) {
  sort_by_growth(values);
  const auto growing =
      std::ranges::count_if(values, [](Complex value) { return value.real() > 0; });
  values.resize(std::min(std::ssize(values), std::max<std::ptrdiff_t>(growing + 1, count)));
}

Values slow_instabilities(Frame& frame, Solved solved, const Region& whole) {
  Region region = whole;
  region.undelayed = 0;
  for (region.fastest = 2.5 * whole.slowest; 2 * region.fastest < whole.fastest;
       region.fastest *= 3) {
    resolve(frame, solved, {{0, region.fastest}}, guard_error);
    try {
      Values values = search(frame, solved, region, {.signs_only = true});
      std::erase_if(values, [&](Complex value) {
        return value.real() < 0.05 * std::max(std::abs(value), region.slowest) ||
               std::abs(value) > 1.5 * region.fastest;
      });
      if (!values.empty()) return values;
    } catch (const ComputationError&) {
      break;
    }
  }
  return {};
}

Spectrum arnoldi_spectrum(Frame& frame, Solved solved, const Region& region, int count,
                          std::optional<double> tolerance) {
  resolve(frame, solved, {{0, region.fastest}}, guard_error);
  return tolerance ? checked_spectrum(frame, solved, region, count, *tolerance)
                   : quick_spectrum(frame, solved, region, count);
}

}  // namespace pspm::collocation
