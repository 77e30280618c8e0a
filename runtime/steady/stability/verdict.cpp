#include "runtime/steady/stability/verdict.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <complex>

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
  Verdict verdict;
  verdict.invaders = invaders_of(state);
  if (!verdict.invaders.empty()) {
    verdict.stable = false;
    return verdict;
  }
  verdict.kink = state.linearisation().kink();
  if (verdict.kink) {
    if (may_probe) verdict.stable = survives_a_probe(state);
    return verdict;
  }
  verdict.stable = is_damped(spectrum());
  return verdict;
}

}  // namespace

std::vector<Member> invaders_of(const SteadyState& state) {
  std::vector<Member> invaders = absent_members(state);
  std::erase_if(invaders,
                [&](Member member) { return !(state.membership().invasion(member) > 0); });
  return invaders;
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
