#include "runtime/steady/stability/verdict.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/probe.hpp"

namespace pspm::stability {
namespace {

std::optional<bool> survives_a_probe(const SteadyState& state) {
  try {
    return probe(state, {.wants_mode = false}).outcome != Outcome::leaves;
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

/// `spectrum` is called only if it decides.
template <class GetSpectrum>
Verdict decide(const SteadyState& state, const GetSpectrum& spectrum, bool may_probe) {
  Verdict verdict = judge_invasions(state);
  if (verdict.stable == false) return verdict;
  const bool keeps_out_all = std::exchange(verdict.stable, std::nullopt).has_value();
  verdict.kink = state.linearisation().kink();
  if (verdict.kink) {
    if (may_probe) verdict.stable = survives_a_probe(state);
  } else {
    try {
      const Spectrum present = spectrum();
      verdict.stable = stability_of(present);
      if (!verdict.stable) verdict.doubt = present.doubt;
    } catch (const ComputationError& error) {
      verdict.doubt = error.what();
    }
  }
  if (verdict.stable == false) verdict.doubt.clear();
  if (verdict.stable == true && !keeps_out_all) verdict.stable.reset();
  return verdict;
}

}  // namespace

Verdict judge_invasions(const SteadyState& state) {
  // Lifetime offspring are not known any better than this.
  const double noise = std::clamp(3 * state.error(), 1e-9, 1e-5);
  Verdict verdict;
  for (const Member member : absent_members(state)) {
    const double growth = state.membership().invasion(member);
    // That of a variable is a rate, exact in any unit of time.
    const double least = member.kind == Member::Kind::population ? noise : 0;
    if (growth > least) verdict.invaders.push_back(member);
    if (std::abs(growth) > least) continue;
    verdict.doubt =
        fmt::format("a rare '{}' {}", name_of(member, state.model()->description()),
                    std::isnan(growth) ? "has no rate of growth" : "just replaces itself");
  }
  if (!verdict.invaders.empty()) verdict.doubt.clear();
  if (verdict.doubt.empty()) verdict.stable = verdict.invaders.empty();
  return verdict;
}

Verdict judge(const SteadyState& state, const VerdictOptions& options) {
  return decide(
      state, [&] { return state.linearisation().spectrum(0, options.tolerance); }, options.probe);
}

Verdict judge(const SteadyState& state, const Spectrum& present, bool may_probe) {
  return decide(state, [&] { return present; }, may_probe);
}

std::string explain_kink(const Verdict& verdict) {
  return fmt::format(
      "{}: much of a population sits on this kink, where eigenvalues do not decide; 'stable' {}",
      verdict.kink.value_or(Place{}).text(),
      verdict.stable ? "comes from a probe" : "is left empty");
}

Spectrum whole_spectrum(const SteadyState& state, Spectrum present, int count, double tolerance) {
  Spectrum whole = std::move(present);
  for (const Member member : absent_members(state)) {
    const Spectrum own = state.linearisation().invader_spectrum(member, count, tolerance);
    whole.values.insert(whole.values.end(), own.values.begin(), own.values.end());
    whole.error = std::max(whole.error, own.error);
  }
  std::ranges::stable_sort(whole.values, {}, [&](std::complex<double> value) {
    return -growth_of(value, whole.multipliers);
  });
  whole.values.resize(std::min<std::size_t>(whole.values.size(), count));
  return whole;
}

}  // namespace pspm::stability
