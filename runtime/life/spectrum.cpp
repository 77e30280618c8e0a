#include "runtime/life/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <utility>

#include "runtime/life/kinks.hpp"
#include "runtime/life/linear.hpp"
#include "runtime/life/march.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::life {
namespace {

using Complex = std::complex<double>;
using Eigen::VectorXd;
using Values = std::vector<Complex>;

/// One shift finds the eigenvalues from this many times smaller than it to this many times larger.
constexpr double band_reach = 8;
constexpr int fewest_steps = 16;
constexpr int patient_steps = 90;
constexpr int most_steps = 400;
/// Births at one age have no highest frequency; they are followed to this many harmonics.
constexpr double most_harmonics = 40;
/// A strong loop through a threshold makes the first harmonics unstable before any later ones.
constexpr double detour_harmonics = 5;
/// Eigenvalues must lie this far inside the decay of the oldest, beyond which they mean nothing.
constexpr double essential_margin = 0.98;
/// An eigenvalue that moves more than this under refinement belongs to the mesh.
constexpr double largest_drift = 2e-2;
/// The error of Radau IIA for exp(z) is about this times z^10.
constexpr double error_constant = 2.2e-9;

/// Where to look for eigenvalues.
struct Region {
  double slowest = HUGE_VAL;  ///< The frequency of one generation.
  double fastest = 0;         ///< No loop through a life has a gain of one beyond it.
  /// The fastest oscillation or growth that needs no delay, and so no finer mesh, to show.
  double undelayed = 0;
  double leftmost = -HUGE_VAL;
};

/// The variation of a sum's integrand over life, against the sum: its transform is below this
/// over the frequency.
double roughness(const System& system, const System::Integral& integral) {
  const System::Placed& placed = system.lives()[integral.life];
  const VectorXd terms = system.terms(integral);
  const double total = terms.cwiseAbs().sum();
  if (!(total > 0)) return 0;
  if (integral.point >= 0) return HUGE_VAL;
  double variation = 0;
  double last = 0;
  for (Eigen::Index point = 0; point < terms.size(); ++point) {
    if (!(placed.time[point] > 0)) continue;
    const double density = terms[point] / placed.time[point] * placed.survival[point];
    variation += std::abs(density - std::exchange(last, density));
  }
  return (variation + std::abs(last)) / total;
}

/// The environment's own Jacobian.
Eigen::MatrixXd environment_block(const System& system, const Jacobian& jacobian) {
  const Unknowns& unknowns = system.unknowns();
  std::vector<int> rows;
  for (std::size_t i = 0; i < unknowns.environment.size(); ++i) {
    const int index = unknowns.environment[i];
    if (index >= 0 && system.frame().description().environment[i].has_rate)
      rows.push_back(index - unknowns.local);
  }
  const VectorXd all = system.scales().tail(unknowns.shared());
  const VectorXd scales = all(rows).unaryExpr([](double scale) { return scale > 0 ? scale : 1; });
  return scales.cwiseInverse().asDiagonal() *
         jacobian.columns.bottomRows(unknowns.shared())(rows, rows) * scales.asDiagonal();
}

Region region_of(System& system, const Jacobian& jacobian) {
  Region region;
  const Unknowns& unknowns = system.unknowns();
  // The effect of each shared unknown on a lifetime's offspring, with the breakpoints held or not.
  const LinearSolver solver(system, jacobian);
  Eigen::MatrixXd effects = solver.reduced();
  for (const System::Placed& placed : system.lives()) {
    for (const int length : placed.lengths) {
      const int at = length - unknowns.local;
      if (length < 0 || effects(at, at) == 0) continue;
      effects -= (effects.col(at) * effects.row(at) / effects(at, at)).eval();
    }
  }
  VectorXd gains = VectorXd::Zero(unknowns.shared());
  double indirect = 1;
  for (const System::Placed& placed : system.lives()) {
    const int row = unknowns.residents[placed.resident].shares + placed.newborn - unknowns.local;
    const Eigen::RowVectorXd scales = solver.shared_scales();
    gains = gains.cwiseMax(solver.reduced().row(row).cwiseProduct(scales).cwiseAbs().transpose());
    indirect = std::max(indirect, effects.row(row).cwiseProduct(scales).cwiseAbs().maxCoeff());
    const Life& life = system.life(placed);
    if (!life.segments.back().whens.empty()) continue;
    region.leftmost =
        std::max(region.leftmost,
                 essential_margin * placed.rates(life.values.rows() - 1, life.points() - 1));
  }
  double by_detour = 0;
  for (const System::Integral& integral : system.integrals()) {
    const System::Placed& placed = system.lives()[integral.life];
    double gain = gains[integral.row - unknowns.local];
    if (integral.per_capita) {
      gain = 1 + gains[unknowns.residents[placed.resident].births - unknowns.local];
      const VectorXd terms = system.terms(integral).cwiseAbs();
      double age = 0;
      for (const Element& element : placed.elements) {
        age += (element.age + element.length / 2) *
               terms.segment<nodes_per_element>(element.start + 1).sum();
        if (element.start + nodes_per_element + 1 == integral.point)
          age = (element.age + element.length) * terms.sum();
      }
      if (age > 0)
        region.slowest = std::min(region.slowest, 2 * std::numbers::pi * terms.sum() / age);
    }
    const double frequency = roughness(system, integral);
    if (gain > 0) region.fastest = std::max(region.fastest, gain * frequency);
    // A loop through the environment and a threshold integrates three times.
    by_detour = std::max(by_detour, std::cbrt(indirect) * frequency);
  }
  if (!std::isfinite(region.slowest)) region.slowest = 1 / system.lives()[0].time.sum();
  region.fastest = std::max(region.fastest, std::min(by_detour, detour_harmonics * region.slowest));
  region.fastest =
      std::clamp(region.fastest, 1.5 * region.slowest, most_harmonics * region.slowest);
  region.undelayed = by_detour;
  for (const Complex value : eigenvalues(environment_block(system, jacobian))) {
    region.undelayed = std::max({region.undelayed, value.imag(), value.real()});
  }
  return region;
}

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

void polish(Frame& frame, Solved& solved) {
  Community community = solved.community;
  System system(frame, community, solved.question);
  if (newton(system, solved.constraints, newton_tolerance(solved.resolution), Start::near)) {
    solved.community = community;
  }
}

void sort_by_growth(Values& values) {
  std::ranges::sort(values, std::greater{}, [](Complex value) { return value.real(); });
}

/// Keeps all that grow, and at least `count`.
void keep_leading(Values& values, int count) {
  sort_by_growth(values);
  const auto growing =
      std::ranges::count_if(values, [](Complex value) { return value.real() > 0; });
  values.resize(std::min(std::ssize(values), std::max<std::ptrdiff_t>(growing + 1, count)));
}

struct Goal {
  int count = 1;
  double accuracy = 1e-5;
  bool signs_only = false;  ///< Those that surely decay may be rough.
};

/// The eigenvalues that one shift is for, by their moduli.
struct Band {
  double shift = 0;
  double low = 0;
  double high = 0;
};

/// Arnoldi's method on the inverse of the shifted dynamics.
class Search {
 public:
  Search(Frame& frame, Solved& solved)
      : question_(dynamic(solved.question)),
        community_(with_seams_pinned(frame, solved.community, solved.question)),
        system_(frame, community_, question_),
        jacobian_(system_) {}

  Values without_lives() { return upper_half(eigenvalues(environment_block(system_, jacobian_))); }
  Region region() { return region_of(system_, jacobian_); }

  Values run(const Region& region, const Goal& goal) {
    goal_ = goal;
    const double top = std::max(region.fastest, 2 * region.undelayed);
    Values all;
    double low = 0;
    double shift = std::sqrt(region.slowest * region.fastest);
    for (; std::isfinite(low); shift *= band_reach * band_reach) {
      const double high = band_reach * shift < top ? band_reach * shift : HUGE_VAL;
      for (const Complex value : search(region, {shift, low, std::min(high, top)})) {
        if (std::abs(value) >= low && std::abs(value) < high) all.push_back(value);
      }
      low = high;
    }
    if (!is_sure_ && std::ranges::none_of(all, [](Complex value) { return value.real() > 0; })) {
      throw ComputationError(
          "the eigenvalues near the imaginary axis do not converge, so stability is not known");
    }
    sort_by_growth(all);
    return all;
  }

 private:
  static Question dynamic(Question question) {
    return {.parameters = {},
            .absent = std::move(question.absent),
            .handicapped = {},
            .density = {},
            .host = question.host,
            .dynamic = true};
  }

  static Values upper_half(const Eigen::VectorXcd& all) {
    Values values;
    std::ranges::copy_if(all, std::back_inserter(values),
                         [](Complex value) { return value.imag() >= 0; });
    return values;
  }

  /// A norm in which each point counts as much as what is still to come after it.
  VectorXd weights(const LinearSolver& solver, const Region& region) const {
    VectorXd result =
        solver.scales().unaryExpr([](double scale) { return scale > 0 ? 1 / scale : 1; });
    for (int index = 0; index < std::ssize(system_.lives()); ++index) {
      const System::Placed& placed = system_.lives()[index];
      const Life& life = system_.life(placed);
      const VectorXd ahead = importance(system_, index);
      const Eigen::ArrayXd share =
          (life.durations().cwiseAbs() * region.slowest).array().min(1).max(1e-6);
      Eigen::MatrixXd::Map(&result[placed.values], life.values.rows(), life.points()) *=
          (ahead.array().max(1e-100).pow(0.95) * share.sqrt()).matrix().asDiagonal();
      for (int segment = 0; segment < std::ssize(placed.lengths); ++segment) {
        if (placed.lengths[segment] >= 0)
          result[placed.lengths[segment]] *=
              1e-6 * std::max(ahead[life.first_point(segment + 1) - 1], 1e-100);
      }
    }
    return result;
  }

  /// Sorts Ritz values into those that have converged and those that have not.
  struct Sorted {
    Values found;
    Values rough;
    double doubt = -HUGE_VAL;  ///< How far right one that has not converged may lie.
  };

  Sorted sorted(const Krylov& space, const Region& region, const Band& band) const {
    Sorted result;
    for (const RitzValue& ritz : ritz_values(space)) {
      Complex value = band.shift + 1.0 / ritz.value;
      value.imag(std::abs(value.imag()));
      const double error = ritz.residual / std::norm(ritz.value);
      if (!(std::abs(value) < 1e4 * band.shift) || value.real() + error < region.leftmost) continue;
      double allowed = goal_.accuracy * (std::abs(value) + 0.1 * region.slowest);
      // Near the axis the sign needs every digit, and far from it few.
      const double steepness = value.real() / std::abs(value);
      if (goal_.signs_only) allowed = std::max(allowed, 1e-2 * steepness * value.real());
      if (error < allowed) {
        if (value.real() > region.leftmost) result.found.push_back(value);
      } else if (std::abs(value) >= band.low && std::abs(value) < 4 * band.high) {
        result.rough.push_back(value);
        // Beyond the frequencies resolved so far, Ritz values lie anywhere and say nothing.
        if (error < region.slowest)
          result.doubt = std::max(
              result.doubt,
              value.real() + std::min(error, std::abs(value.real()) / 2 +
                                                 (error < 1e-2 * region.slowest ? error : 0)));
      }
    }
    sort_by_growth(result.found);
    return result;
  }

  /// Extends the space until every Ritz value in the band has either converged or lies surely to
  /// the left of those wanted.
  Values search(const Region& region, const Band& band) {
    LinearSolver solver(system_, jacobian_, band.shift);
    solver.constrain(Eigen::MatrixXd(system_.unknowns().shared(), 0));
    const VectorXd norm = weights(solver, region);
    solver.measure_with(norm);
    const LinearMap map = [&](const VectorXd& x) {
      return solver.solve(system_.mass(x), goal_.accuracy / 10);
    };
    std::mt19937 random(1);
    std::uniform_real_distribution<double> uniform(0.5, 1.5);
    const VectorXd start =
        solver.scales().unaryExpr([&](double scale) { return scale * uniform(random); });
    Krylov space(norm, map(map(start)));
    const int count = band.low == 0 && !goal_.signs_only ? goal_.count : 0;
    const double harmonics = band.low == 0 ? region.fastest / region.slowest : 0;
    for (int steps = fewest_steps + static_cast<int>(4 * harmonics) + 4 * count;;
         steps += steps / 3) {
      stop_if_asked();
      while (space.size() < steps && !space.is_closed()) space.extend(map);
      auto [found, rough, doubt] = sorted(space, region, band);
      double needed = 0;
      if (count > 0) {
        needed =
            std::min(0.0, std::ssize(found) >= count ? found[count - 1].real() : region.leftmost);
      }
      // Near the decay of the oldest, Ritz values crowd and never settle.
      if (steps > patient_steps + 12 * count)
        needed = std::max(needed, std::isfinite(region.leftmost) ? region.leftmost / 2 : 0);
      if (std::ssize(found) < count && steps <= patient_steps + 12 * count)
        doubt = std::max(doubt, needed / 2);
      if (doubt > needed && !space.is_closed() && steps < most_steps) continue;
      is_sure_ &= doubt <= 0;
      if (goal_.signs_only) {
        std::ranges::copy_if(rough, std::back_inserter(found),
                             [](Complex value) { return value.real() < 0; });
      }
      return found;
    }
  }

  Goal goal_;
  bool is_sure_ = true;
  Question question_;
  Community community_;
  System system_;
  Jacobian jacobian_;
};

constexpr double guard_error = 3e-2;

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
  return result;
}

/// Follows the tail far enough for the modes that decay, which are large there.
void deepen(Frame& frame, Solved& solved, const Region& region, double rate, double tolerance) {
  const double left = 1 - std::min(rate, 0.0) / (region.leftmost / essential_margin);
  const double error = std::pow(tolerance, 1 / std::max(left, 0.1));
  for (Resident& resident : solved.community.residents) {
    for (Life& life : resident.lives) {
      const double depth = std::log(error) - 8;
      if (!life.segments.back().whens.empty() || life.log_survival(life.points() - 1) < depth)
        continue;
      load(frame, solved.question.host == nullptr ? solved.community : *solved.question.host);
      const March options{resident.population, solved.resolution.error, resident.loss, depth, {}};
      life = march_again(frame, options, life, static_cast<int>(life.segments.size()) - 1).life;
    }
  }
}

}  // namespace

Spectrum leading_eigenvalues(Frame& frame, Solved solved, int count,
                             std::optional<double> tolerance) {
  if (solved.community.residents.empty()) {
    Values values = Search(frame, solved).without_lives();
    keep_leading(values, count);
    return {values};
  }
  Region region = Search(frame, solved).region();
  resolve(frame, solved, {{0, region.fastest}}, guard_error);
  const double wanted = tolerance.value_or(30 * solved.resolution.error);
  const double accuracy = std::clamp(wanted / 10, 1e-12, 1e-5);
  Values values =
      Search(frame, solved).run(region, {count, tolerance ? 1e-5 : accuracy, !tolerance});
  keep_leading(values, tolerance ? count + 2 : count);
  if (!tolerance) {
    // Only those near the axis need be exact.
    Values critical = values;
    std::erase_if(critical,
                  [](Complex value) { return std::abs(value.real()) > 0.02 * value.imag(); });
    if (!resolve(frame, solved, critical, wanted)) return {values};
    polish(frame, solved);
    values = Search(frame, solved).run(region, {count, accuracy, true});
    keep_leading(values, count);
    return {values};
  }
  if (std::isfinite(region.leftmost) &&
      (std::ssize(values) < count || values[count - 1].real() < region.leftmost / 4)) {
    // Modes that decay nearly as fast as the old die need a longer and finer tail even to show.
    const double rate = 0.92 * region.leftmost;
    deepen(frame, solved, region, rate, guard_error / 10);
    resolve(frame, solved, {{0, region.fastest}}, guard_error);
    resolve(frame, solved, {rate}, 1e-5);
    values = Search(frame, solved).run(region, {count});
  }
  if (values.empty()) return {};
  const Values leading(values.begin(),
                       values.begin() + std::min<std::ptrdiff_t>(count, std::ssize(values)));
  deepen(frame, solved, region, leading.back().real(), wanted);
  resolve(frame, solved, {{0, region.fastest}}, guard_error);
  resolve(frame, solved, leading, wanted / 10);
  polish(frame, solved);
  values = Search(frame, solved).run(region, {count, accuracy});
  Spectrum result{values, false, 1};
  for (int round = 0; round < 4 && result.error > wanted; ++round) {
    if (round > 0 && !has_room(frame.description(), solved.community, 16)) break;
    auto finer =
        halved(frame, solved.community, solved.question, solved.constraints, solved.resolution);
    if (!finer) break;
    solved.community = std::move(*finer);
    const Values before =
        std::exchange(values, Search(frame, solved).run(region, {count, accuracy}));
    result = steady_values(before, values, count, 0.1 * region.slowest);
  }
  return result;
}

}  // namespace pspm::life
