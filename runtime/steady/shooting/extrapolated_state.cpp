#include "runtime/steady/shooting/extrapolated_state.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/invariant.hpp"
#include "runtime/numerics/extrapolation.hpp"
#include "runtime/steady/shooting/chain_length.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/refinement.hpp"

namespace pspm::shooting {
namespace {

constexpr std::size_t most_levels = 3;

template <class Numbers>
Numbers limit(const Numbers& coarse, const Numbers& fine) {
  return extrapolate<Numbers>(coarse, fine, second_order_gain);
}

/// What is tiny on both lattices keeps its sign, and what is not finite stays as it is.
std::vector<double> limits(const std::vector<double>& coarse, std::vector<double> fine) {
  for (std::size_t i = 0; i < std::min(coarse.size(), fine.size()); ++i) {
    const double better = limit(coarse[i], fine[i]);
    if (std::isfinite(better) && (better * fine[i] > 0 || coarse[i] * fine[i] < 0))
      fine[i] = better;
  }
  return fine;
}

/// A value that has no clear partner stays as it is.
Multipliers limits(const Multipliers& coarse, const Multipliers& fine) {
  constexpr double recognisable = 0.3;
  const auto nearest = [](const Multipliers& among, std::complex<double> value) {
    return std::ranges::min(among, {}, [&](auto other) { return std::abs(other - value); });
  };
  Multipliers better = fine;
  for (std::complex<double>& value : better) {
    if (coarse.empty()) break;
    const std::complex<double> partner = nearest(coarse, value);
    if (nearest(fine, partner) != value || (partner.imag() == 0) != (value.imag() == 0) ||
        !(std::abs(partner - value) < recognisable * std::abs(value))) {
      continue;
    }
    value = limit(partner, value);
    value.imag(std::abs(value.imag()));
  }
  std::ranges::stable_sort(better, {}, [](auto value) { return -std::abs(value); });
  return better;
}

/// A threshold falls at another place between the nodes of each lattice, which leaves a part of
/// the error erratic, and of second order still. So the estimates are more than the order gives.
double error_of(const ExtrapolatedState::Levels& levels) {
  const auto results = [&](std::size_t coarser) -> const std::vector<double>& {
    return levels[levels.size() - 1 - coarser]->results();
  };
  if (levels.size() < 2) return HUGE_VAL;
  const double error =
      levels.size() == 2
          ? largest_move(results(1), results(0))
          : largest_move(limits(results(2), results(1)), limits(results(1), results(0))) / 2;
  return std::max(error, lumping_error(levels.back()->orbit()));
}

/// The leading multipliers that the finest lattices give, with the error of the first one's
/// modulus.
Spectrum quick_spectrum(const ExtrapolatedState::Levels& levels, int count) {
  const auto values = [&](std::size_t coarser) {
    return levels[levels.size() - 1 - coarser]->quick_multipliers(count);
  };
  const auto leading = [](const Multipliers& all) { return all.empty() ? 0 : std::abs(all[0]); };
  Spectrum spectrum{.values = limits(values(1), values(0)), .multipliers = true};
  const double before = leading(levels.size() == 2 ? values(1) : limits(values(2), values(1)));
  if (const double now = leading(spectrum.values); now > 0) {
    spectrum.error = std::abs(now - before) / now / 2;
  }
  return spectrum;
}

/// A cycle's largest multiplier is shown, and converges more slowly than its values do.
bool has_rough_multiplier(const ExtrapolatedState::Levels& levels, double tolerance) {
  if (!levels.back()->orbit().cycle) return false;
  try {
    const Spectrum spectrum = quick_spectrum(levels, 1);
    const double size = spectrum.values.empty() ? 0 : std::min(std::abs(spectrum.values[0]), 1.0);
    return size * spectrum.error > std::max(tolerance, std::min(30 * tolerance, 1e-2));
  } catch (const ComputationError&) {
    return false;  // Its row will say so.
  }
}

bool add_level(ExtrapolatedState::Levels& levels, const Eigen::MatrixXd& normals, double effort) {
  if (!can_halve_cells(levels.back()->orbit(), effort)) return false;
  std::optional<FixedPoint> point = finer(levels.back()->point(), normals);
  if (!point) return false;
  levels.push_back(std::make_shared<const PeriodicState>(std::move(*point)));
  if (levels.size() > most_levels) levels.erase(levels.begin());
  return true;
}

}  // namespace

ExtrapolatedState::ExtrapolatedState(Levels levels, double error)
    : levels_(std::move(levels)), error_(error) {
  PSPM_ASSERT(levels_.size() >= 2);
  PSPM_ASSERT(orbit().resolution.lattice.cells == 2 * coarser().orbit().resolution.lattice.cells);
  settings_ = finest().settings();
  const std::vector<double>& coarse = coarser().settings().parameters;
  PSPM_ASSERT(coarse.size() == settings_.parameters.size());
  for (std::size_t i = 0; i < coarse.size(); ++i) {
    settings_.parameters[i] = limit(coarse[i], settings_.parameters[i]);
  }
}

SteadyStatePtr ExtrapolatedState::refine(Levels levels, const Eigen::MatrixXd& normals,
                                         double tolerance) {
  for (PeriodicStatePtr& level : levels) {
    if (level->orbit().resolution.tolerance <= tolerance) continue;
    if (auto point = tightened(level->point(), normals, tolerance)) {
      level = std::make_shared<const PeriodicState>(std::move(*point));
    }
  }
  // What is still this far off on a dear lattice will not get there on the last.
  const double hopeless = std::max(30 * tolerance, 1e-3);
  double error = error_of(levels);
  while (error > tolerance && add_level(levels, normals, error > hopeless ? 0.05 : 1))
    error = error_of(levels);
  constexpr double effort_for_multiplier = 0.2;
  while (error <= tolerance && has_rough_multiplier(levels, tolerance) &&
         add_level(levels, normals, effort_for_multiplier)) {
    error = error_of(levels);
  }
  if (levels.size() == 1) return std::make_shared<const PeriodicState>(levels[0]->point(), error);
  if (const double reached = levels.back()->orbit().resolution.tolerance; reached > tolerance) {
    error = std::max(error, reached);
  }
  levels.back()->check_values();
  return std::make_shared<const ExtrapolatedState>(std::move(levels), error);
}

template <class Make>
SteadyStatePtr ExtrapolatedState::on_each(const Make& make) const {
  Levels made;
  for (const PeriodicStatePtr& level : levels_) {
    auto next = std::dynamic_pointer_cast<const PeriodicState>(make(*level));
    if (!next && level != levels_[0]) return nullptr;
    if (next) made.push_back(std::move(next));
  }
  return made.size() < 2 ? nullptr : std::make_shared<const ExtrapolatedState>(made, error_);
}

std::vector<double> ExtrapolatedState::ranges() const {
  return limits(coarser().ranges(), finest().ranges());
}

SteadyStatePtr ExtrapolatedState::later(int intervals) const {
  return on_each([&](const PeriodicState& level) { return level.later(intervals); });
}

Eigen::VectorXd ExtrapolatedState::coordinates() const {
  return limit(coarser().coordinates(), finest().coordinates());
}

Eigen::MatrixXd ExtrapolatedState::tangents() const {
  Eigen::MatrixXd fine = finest().tangents();
  if (fine.cols() == 0) return fine;
  const Eigen::MatrixXd across = finest().normals().transpose();
  const Eigen::MatrixXd coarse = coarser().tangents();
  return limit<Eigen::MatrixXd>(coarse * (across * coarse).inverse() * (across * fine), fine);
}

SolutionPtr ExtrapolatedState::advance(const Eigen::VectorXd& step,
                                       const Eigen::MatrixXd& normals) const {
  const Eigen::VectorXd aim = coordinates() + (tangents() * step);
  return on_each([&](const PeriodicState& level) {
    const Eigen::MatrixXd reach = normals.transpose() * level.tangents();
    return level.advance(reach.inverse() * (normals.transpose() * (aim - level.coordinates())),
                         normals);
  });
}

std::vector<double> ExtrapolatedState::environment() const {
  return limits(coarser().environment(), finest().environment());
}

std::vector<double> ExtrapolatedState::columns() const {
  return limits(coarser().columns(), finest().columns());
}

SteadyStatePtr ExtrapolatedState::freed(const std::vector<int>& parameters,
                                        const std::vector<double>& least_scales) const {
  return on_each([&](const PeriodicState& level) { return level.freed(parameters, least_scales); });
}

SteadyStatePtr ExtrapolatedState::refined(double tolerance) const {
  return refine(levels_, finest().normals(), tolerance);
}

Spectrum ExtrapolatedState::spectrum(int count, std::optional<double> tolerance) const {
  if (!tolerance) {
    // A verdict can be left to the coarsest two if they differ by far less than it takes to turn
    // it.
    const Multipliers coarse = levels_[0]->quick_multipliers(count);
    const Multipliers middle = levels_[1]->quick_multipliers(count);
    const Multipliers values = limits(coarse, middle);
    const bool is_clear =
        count == 0 && !middle.empty() && !coarse.empty() &&
        std::abs(std::abs(middle[0]) - 1) > 3 * std::abs(std::abs(middle[0]) - std::abs(coarse[0]));
    if (is_clear) return {.values = values, .multipliers = true};
    return quick_spectrum(levels_, count);
  }
  constexpr double effort = 0.1;  // Multipliers take some fifty runs, on top of Newton's method.
  const Eigen::MatrixXd normals = finest().normals();
  Levels levels = levels_;
  if (levels.size() < most_levels) add_level(levels, normals, 1);
  // With a longer chain on one lattice, the modes that belong to a chain do not seem to hold still.
  Orbit longer = levels[0]->orbit();
  lengthen_chains(longer, 2);
  if (auto point = correct(std::move(longer), normals, Guess::rough, nullptr, false)) {
    levels[0] = std::make_shared<const PeriodicState>(std::move(*point));
  }
  std::vector<Multipliers> found;
  for (const PeriodicStatePtr& level : levels) {
    found.push_back(level->accurate_multipliers(count, *tolerance));
  }
  for (;;) {
    const std::size_t last = found.size() - 1;
    const Multipliers before = last > 1 ? limits(found[last - 2], found[last - 1]) : found[last];
    Spectrum spectrum = steady_multipliers(before, limits(found[last - 1], found[last]), count);
    spectrum.error /= 2;
    // The leading value has settled unless it was left out.
    const bool has_leader = found[last].empty() || !spectrum.values.empty();
    if ((spectrum.error <= *tolerance && has_leader) || !add_level(levels, normals, effort)) {
      return spectrum;
    }
    found.push_back(levels.back()->accurate_multipliers(count, *tolerance));
  }
}

Spectrum ExtrapolatedState::invader_spectrum(Member member, int count, double tolerance) const {
  // With nobody there, a rare population has the nodes to itself, and refines them.
  if (!orbit().has_chains()) return levels_[0]->invader_spectrum(member, count, tolerance);
  std::vector<Multipliers> found;
  for (const PeriodicStatePtr& level : levels_) {
    found.push_back(level->invader_spectrum(member, count, tolerance).values);
  }
  const std::size_t last = found.size() - 1;
  const Multipliers before = last > 1 ? limits(found[0], found[1]) : found[last];
  Spectrum spectrum = steady_multipliers(before, limits(found[last - 1], found[last]), count);
  spectrum.error /= 2;
  if (spectrum.values.empty()) spectrum.values = {found[last][0]};
  return spectrum;
}

double ExtrapolatedState::mutant_fitness(int population, const std::vector<double>& traits) const {
  const double fine = finest().mutant_fitness(population, traits);
  return std::isinf(fine) ? fine : limit(coarser().mutant_fitness(population, traits), fine);
}

double ExtrapolatedState::selection_gradient(int population, int parameter) const {
  return limit(coarser().selection_gradient(population, parameter),
               finest().selection_gradient(population, parameter));
}

double ExtrapolatedState::birth_rate(int population) const {
  return limit(coarser().birth_rate(population), finest().birth_rate(population));
}

double ExtrapolatedState::Members::invasion(Member member) const {
  return limit(state_->coarser().invasion(member), state_->finest().invasion(member));
}

SteadyStatePtr ExtrapolatedState::Members::joined(Member member) const {
  return state_->on_each([&](const PeriodicState& level) { return level.joined(member); });
}

SteadyStatePtr ExtrapolatedState::Members::without(Member member) const {
  return state_->on_each([&](const PeriodicState& level) { return level.without(member); });
}

}  // namespace pspm::shooting
