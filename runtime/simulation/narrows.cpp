#include "runtime/simulation/narrows.hpp"

#include <cmath>

namespace pspm::simulation {
namespace {

/// A find stands for the ages within this share of its own.
constexpr double spread = 0.005;

}  // namespace

void Narrows::add(double age) { add(Span{age * (1 - spread), age * (1 + spread)}); }

void Narrows::add(const Narrows& others) {
  for (const Span& ages : others.spans_) add(ages);
}

void Narrows::add(Span ages) {
  const auto first = std::ranges::lower_bound(spans_, ages.from, {}, &Span::to);
  const auto end = std::ranges::upper_bound(spans_, ages.to, {}, &Span::from);
  for (auto span = first; span < end; ++span) ages = ages.hull(*span);
  spans_.insert(spans_.erase(first, end), ages);
}

double Narrows::ahead_of(double age) const {
  const auto next = std::ranges::lower_bound(spans_, age, {}, &Span::to);
  return next == spans_.end() ? HUGE_VAL : std::max(next->from - age, 0.0);
}

}  // namespace pspm::simulation
