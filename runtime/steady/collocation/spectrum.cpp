#include "runtime/steady/collocation/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/arnoldi_spectrum.hpp"
#include "runtime/steady/collocation/dormant.hpp"
#include "runtime/steady/collocation/root_count.hpp"

namespace pspm::collocation {
namespace {

constexpr int most_halvings = 4;

/// Makes roots accurate that only the characteristic function has shown, and returns their error.
double refine_roots(Frame& frame, Solved solved, const Region& region,
                    const std::vector<Complex*>& roots, double tolerance) {
  double error = roots.empty() ? 0 : 1;
  for (int round = 0; round < most_halvings && error > tolerance; ++round) {
    auto finer =
        halved(frame, solved.community, solved.question, solved.constraints, solved.resolution);
    if (!finer) break;
    solved.community = std::move(*finer);
    const RootCount count(frame, solved.community, solved.question, region, tolerance / 1000);
    error = count.accuracy_at_best();
    for (Complex* const root : roots) {
      const auto better = count.root_near(*root);
      error = std::max(error, better ? std::abs(*better - *root) / std::abs(*root) : 1);
      *root = better.value_or(*root);
    }
    if (count.accuracy_at_best() > 0) break;
  }
  return error;
}

constexpr const char* endless_chain =
    "births at exact ages leave oscillations of every frequency that hardly die away";

/// Without kernels the characteristic function is far quicker than Arnoldi's method, but it shows
/// no root that is well damped. Nothing where those are wanted, or where it falls short.
std::optional<Spectrum> spectrum_near_axis(Frame& frame, const Solved& solved, const Region& region,
                                           int count, std::optional<double> tolerance) {
  constexpr double near_axis = 1e-2;
  try {
    const RootCount counted(frame, solved.community, solved.question, region);
    const std::optional<Values> roots = counted.roots();
    if (!roots) return std::nullopt;
    Spectrum spectrum{.values = *roots, .doubt = counted.has_endless_chain() ? endless_chain : ""};
    keep_leading(spectrum.values, std::max(count, 1));
    const auto steepness = [&](Complex value) {
      return value.real() / (std::abs(value) + (0.1 * region.slowest));
    };
    const auto is_unsure = [&](Complex value) {
      return std::abs(steepness(value)) < counted.accuracy_at_best();
    };
    if (std::ranges::any_of(spectrum.values, is_unsure)) return std::nullopt;
    std::vector<Complex*> wanted;
    for (Complex& value :
         spectrum.values) {  // A verdict needs the sign of a root that is all but on the axis.
      const bool is_close = count == 0 && std::abs(steepness(value)) < near_axis / 10;
      if (tolerance ? std::ssize(wanted) < count : is_close) wanted.push_back(&value);
    }
    if (tolerance &&
        (std::ssize(wanted) < count || std::abs(steepness(*wanted.back())) > near_axis))
      return std::nullopt;
    spectrum.error = refine_roots(frame, solved, region, wanted, tolerance.value_or(1e-6));
    if (spectrum.error > tolerance.value_or(1)) return std::nullopt;
    sort_by_growth(spectrum.values);
    if (!wanted.empty() && std::abs(steepness(spectrum.values[0])) < spectrum.error && count == 0) {
      spectrum.values.erase(spectrum.values.begin());
      spectrum.doubt = "an eigenvalue lies on the imaginary axis, as far as can be told";
    }
    return spectrum;
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

/// Holds the values of Arnoldi's method against a count of the unstable roots.
Spectrum counted_spectrum(Frame& frame, const Solved& solved, const Region& region, int count,
                          std::optional<double> tolerance) {
  Spectrum spectrum;
  const bool is_coupled = !frame.description().interactions.empty();
  try {
    spectrum = arnoldi_spectrum(frame, solved, region, count, tolerance);
  } catch (const ComputationError& error) {
    if (is_coupled) spectrum.doubt = error.what();  // Without kernels, the count can do alone.
  }
  // With kernels a count is dear, and is not needed to show that a state is unstable.
  const bool is_unstable = !spectrum.values.empty() && spectrum.values[0].real() > 0;
  if (is_coupled && is_unstable && !tolerance) return spectrum;
  try {
    const Values before = spectrum.values;
    const RootCount roots(frame, solved.community, solved.question, region);
    if (!roots.reconcile(spectrum.values)) {
      spectrum.doubt = "the eigenvalues found do not match the count of unstable roots";
    } else if (roots.has_endless_chain()) {
      spectrum.doubt = endless_chain;
    }
    keep_leading(spectrum.values, count);
    std::vector<Complex*> added;
    for (Complex& value : spectrum.values) {
      if (std::ranges::find(before, value) == before.end()) added.push_back(&value);
    }
    if (tolerance)
      spectrum.error =
          std::max(spectrum.error, refine_roots(frame, solved, region, added, *tolerance));
  } catch (const ComputationError& error) {
    spectrum.doubt = error.what();
  }
  return spectrum;
}

}  // namespace

Spectrum leading_eigenvalues(Frame& frame, const Solved& solved, int count,
                             std::optional<double> tolerance) {
  Spectrum spectrum;
  if (solved.community.residents.empty()) {
    spectrum.values = Dynamics(frame, solved.community, solved.question).without_lives();
  } else {
    const Region region = Dynamics(frame, solved.community, solved.question).region();
    if (solved.question.host != nullptr)
      return arnoldi_spectrum(frame, solved, region, count, tolerance);
    if (count == 0 && !frame.description().interactions.empty()) {
      if (Values slow = slow_instabilities(frame, solved, region); !slow.empty()) return {slow};
    }
    // With kernels the count is rough and dear, but less so than a mesh for many harmonics.
    constexpr double many_harmonics = 20;
    const bool is_plain = frame.description().interactions.empty()
                              ? count > 0 || !tolerance
                              : !tolerance && region.fastest > many_harmonics * region.slowest;
    const auto near =
        is_plain ? spectrum_near_axis(frame, solved, region, count, tolerance) : std::nullopt;
    spectrum =
        near ? *near : counted_spectrum(frame, solved, region, std::max(count, 1), tolerance);
    std::ranges::copy(dormant_kind_rates(frame, solved.community, solved.question),
                      std::back_inserter(spectrum.values));
  }
  keep_leading(spectrum.values, std::max(count, 1));
  return spectrum;
}

}  // namespace pspm::collocation
