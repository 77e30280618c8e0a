#include "runtime/steady/stability/mode_fit.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

namespace pspm::stability {
namespace {

using std::numbers::pi;

/// The share of the detrended signals' power that a sine and a cosine explain.
double explained(std::span<const Signals> readings, double rate, double frequency) {
  const std::size_t signals = readings[0].size();
  std::vector<std::complex<double>> overlaps(signals);
  double power = 0;
  std::complex<double> squares = 0;
  const std::complex<double> turn = std::polar(1.0, frequency);
  const double fall = std::exp(-rate);
  std::complex<double> wave = 1;
  double weight = std::exp(rate * static_cast<double>(readings.size()) / 2);
  for (const Signals& reading : readings) {
    for (std::size_t s = 0; s < signals; ++s) {
      const double value = weight * reading[s];
      overlaps[s] += value * wave;
      power += value * value;
    }
    squares += wave * wave;
    wave *= turn;
    weight *= fall;
  }
  const auto count = static_cast<double>(readings.size());
  const double cosines = (count + squares.real()) / 2;
  const double sines = (count - squares.real()) / 2;
  const double mixed = squares.imag() / 2;
  const double determinant = (cosines * sines) - (mixed * mixed);
  const bool has_sine = determinant > 1e-9 * count * count;  // It vanishes at 0 and at pi.
  double fitted = 0;
  for (const std::complex<double> overlap : overlaps) {
    const double c = overlap.real();
    const double s = overlap.imag();
    fitted += has_sine ? ((sines * c * c) - (2 * mixed * c * s) + (cosines * s * s)) / determinant
                       : c * c / cosines;
  }
  return std::isfinite(fitted / power) ? fitted / power : 0;
}

/// From the power in the first and in the second half.
double rough_rate(std::span<const Signals> readings) {
  const std::size_t half = readings.size() / 2;
  const auto power = [](std::span<const Signals> part) {
    double sum = 0;
    for (const Signals& reading : part) {
      for (const double value : reading) sum += value * value;
    }
    return sum;
  };
  return std::log(power(readings.last(half)) / power(readings.first(half))) /
         (2 * static_cast<double>(readings.size() - half));
}

/// A compass search, in the rate alone or in the frequency too.
Mode polished(std::span<const Signals> readings, Mode mode, bool may_turn) {
  constexpr int halvings = 16;
  constexpr int max_moves = 20;
  mode.explained = explained(readings, mode.rate, mode.frequency);
  for (int i = 0; i < halvings; ++i) {
    const double step = std::ldexp(1.0, -i) / static_cast<double>(readings.size());
    for (int move = 0; move < max_moves; ++move) {
      const Mode from = mode;
      for (int way = 0; way < (may_turn ? 4 : 2); ++way) {
        Mode trial = from;
        (way < 2 ? trial.rate : trial.frequency) += way % 2 == 0 ? step : -step;
        trial.frequency = std::clamp(trial.frequency, 0.0, pi);
        trial.explained = explained(readings, trial.rate, trial.frequency);
        if (trial.explained > mode.explained) mode = trial;
      }
      if (mode.explained == from.explained) break;
    }
  }
  return mode;
}

}  // namespace

std::optional<Mode> fit_mode(std::span<const Signals> readings) {
  if (readings.size() < 3) return std::nullopt;
  const double rate = rough_rate(readings);
  if (!std::isfinite(rate)) return std::nullopt;
  const auto count = static_cast<int>(readings.size());
  Mode wave;
  for (int i = 1; i < count; ++i) {
    const double frequency = pi * i / count;
    const double share = explained(readings, rate, frequency);
    if (share > wave.explained) wave = {rate, frequency, share};
  }
  wave = polished(readings, wave, /*may_turn=*/true);
  const Mode steady = polished(readings, {.rate = rate}, /*may_turn=*/false);
  const Mode flip = polished(readings, {.rate = rate, .frequency = pi}, /*may_turn=*/false);
  // A wave has more freedom, so it must fit clearly better, and turn far enough to be seen.
  constexpr double clearly = 0.5;
  const Mode plain = steady.explained >= flip.explained ? steady : flip;
  const bool turns = std::min(wave.frequency, pi - wave.frequency) * count > pi / 2;
  return turns && 1 - wave.explained < clearly * (1 - plain.explained) ? wave : plain;
}

}  // namespace pspm::stability
