#include "runtime/studies/bifurcation/spectra.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::bifurcation {
namespace {

using Value = std::complex<double>;

constexpr std::size_t remembered = 6;

bool is_real(Value value) { return value.imag() == 0; }

template <class Distance>
std::optional<Value> nearest_of_kind(const Spectrum& spectrum, PointKind kind, Distance distance) {
  std::optional<Value> nearest;
  for (const Value value : spectrum.values) {
    if (kind_of(value, spectrum.multipliers) != kind) continue;
    if (!nearest || distance(value) < distance(*nearest)) nearest = value;
  }
  return nearest;
}

/// How many values there are down to the one nearest to crossing. Damped ones are dear to refine.
int count_to_axis(const Spectrum& spectrum) {
  const auto nearest = std::ranges::min_element(spectrum.values, {}, [&](Value value) {
    return std::abs(growth_of(value, spectrum.multipliers));
  });
  return static_cast<int>(nearest - spectrum.values.begin()) + 1;
}

}  // namespace

UnstableCount count_unstable(const Spectrum& spectrum) {
  UnstableCount counted;
  for (const Value value : spectrum.values) {
    if (!is_unstable(value, spectrum.multipliers)) continue;
    counted.unstable += is_real(value) ? 1 : 2;
    if (is_real(value)) (value.real() > 0 ? counted.odd_folds : counted.odd_flips) ^= true;
  }
  return counted;
}

std::optional<Value> ranked(const Spectrum& spectrum, int rank) {
  for (const Value value : spectrum.values) {
    rank -= is_real(value) ? 1 : 2;
    if (rank < 0) return value;
  }
  return std::nullopt;
}

PointKind kind_of(Value value, bool multiplier) {
  if (!is_real(value)) return multiplier ? PointKind::torus : PointKind::hopf;
  return multiplier && value.real() < 0 ? PointKind::flip : PointKind::branch;
}

std::optional<Value> critical_value(const Spectrum& spectrum, PointKind kind) {
  return nearest_of_kind(spectrum, kind == PointKind::fold ? PointKind::branch : kind,
                         [&](Value v) { return std::abs(growth_of(v, spectrum.multipliers)); });
}

Spectrum without_critical(Spectrum spectrum, PointKind kind) {
  if (const auto critical = critical_value(spectrum, kind)) {
    spectrum.values.erase(std::ranges::find(spectrum.values, *critical));
  }
  return spectrum;
}

std::optional<Value> successor(const Spectrum& spectrum, Value former) {
  const auto distance = [&](Value value) { return std::abs(value - former); };
  const auto nearest = nearest_of_kind(spectrum, kind_of(former, spectrum.multipliers), distance);
  if (nearest && !is_real(former) && distance(*nearest) > 0.5 * std::abs(former)) return {};
  return nearest;
}

std::optional<Spectrum> Spectra::of(const SteadyState& state, std::optional<double> tolerance) {
  return find(state, tolerance, true);
}

std::optional<Spectrum> Spectra::accurate(const SteadyState& state, int count, double tolerance) {
  stop_if_asked();
  try {
    return state.linearisation().spectrum(count, tolerance);
  } catch (const ComputationError&) {
    return std::nullopt;
  }
}

std::optional<Spectrum> Spectra::glance(const SteadyState& state) {
  return find(state, std::nullopt, false);
}

Spectrum Spectra::past_unstable(const SteadyState& state) {
  for (;;) {
    Spectrum spectrum = state.linearisation().spectrum(count_, std::nullopt);
    const auto unstable = static_cast<int>(std::ranges::count_if(
        spectrum.values, [&](Value value) { return is_unstable(value, spectrum.multipliers); }));
    const bool enough = unstable < count_ || unstable < std::ssize(spectrum.values);
    count_ = unstable + 2;
    if (enough) return spectrum;
  }
}

std::optional<Spectrum> Spectra::find(const SteadyState& state, std::optional<double> tolerance,
                                      bool whole) {
  const Eigen::VectorXd coordinates = state.coordinates();
  for (const Known& known : recent_) {
    if (known.tolerance == tolerance && (known.whole || !whole) &&
        known.coordinates.size() == coordinates.size() && known.coordinates == coordinates) {
      return known.spectrum;
    }
  }
  stop_if_asked();
  Spectrum spectrum;
  try {
    if (tolerance) {
      const auto quick = of(state);
      spectrum = state.linearisation().spectrum(quick ? count_to_axis(*quick) : count_, tolerance);
    } else {
      spectrum = whole ? past_unstable(state) : state.linearisation().spectrum(0, std::nullopt);
    }
  } catch (const ComputationError&) {
    return std::nullopt;
  }
  if (recent_.size() == remembered) recent_.erase(recent_.begin());
  recent_.push_back({coordinates, tolerance, spectrum, whole});
  return spectrum;
}

}  // namespace pspm::bifurcation
