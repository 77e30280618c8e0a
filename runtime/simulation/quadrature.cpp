#include "runtime/simulation/quadrature.hpp"

#include <cmath>

namespace pspm::simulation {

Profile Profile::with_moments(const std::array<double, 3>& moments) {
  // The inverse of Hilbert's matrix.
  const auto [m0, m1, m2] = moments;
  return {{(9 * m0) - (36 * m1) + (30 * m2), (-36 * m0) + (192 * m1) - (180 * m2),
           (30 * m0) - (180 * m1) + (180 * m2)}};
}

Profile Profile::joined(const Profile& first, const Profile& second, double share) {
  const Four a = first.moments(whole);
  const Four b = second.moments(whole);
  const double rest = 1 - share;
  return with_moments(
      {a[0] + b[0], (share * (a[1] + b[0])) + (rest * b[1]),
       (share * share * (a[2] + b[0])) + (2 * share * rest * b[1]) + (rest * rest * b[2])});
}

Profile Profile::part(const Span& span) const {
  const double length = span.to - span.from;
  return {{length * at(span.from), length * length * (terms[1] + (2 * span.from * terms[2])),
           length * length * length * terms[2]}};
}

void Profile::make_positive() {
  double least = std::min(at(0), at(1));
  if (terms[2] > 0) least = std::min(least, at(std::clamp(-terms[1] / (2 * terms[2]), 0.0, 1.0)));
  if (least >= 0) return;
  const double mean = std::max(total(), 0.0);
  const double kept = mean / (mean - least);
  terms = {mean + (kept * (terms[0] - mean)), kept * terms[1], kept * terms[2]};
}

void Stencil::prepare() {
  const double a = at[2];
  const double b = at[3];
  // The polynomial with these zeros that is 1 at `one`.
  const auto through = [](double one, double x, double y, double z) {
    const double scale = 1 / ((one - x) * (one - y) * (one - z));
    return Four{-x * y * z * scale, ((x * y) + (z * (x + y))) * scale, -(x + y + z) * scale, scale};
  };
  const auto parabola = [](double one, double x, double y) {
    const double scale = 1 / ((one - x) * (one - y));
    return Four{x * y * scale, -(x + y) * scale, scale, 0};
  };
  if (size == 4) {
    basis = {through(0, 1, a, b), through(1, 0, a, b), through(a, 0, 1, b), through(b, 0, 1, a)};
  } else if (size == 3) {
    basis = {parabola(0, 1, a), parabola(1, 0, a), parabola(a, 0, 1), Four{}};
  } else {
    basis = {{{1, -1}, {0, 1}}};
  }
}

double root(const Four& cubic, double last) {
  constexpr int most_iterations = 60;
  constexpr double converged = 1e-7;  // The next correction would be about its square.
  if (cubic[0] == 0 || last == 0) return cubic[0] == 0 ? 0 : 1;
  double low = 0;
  double high = 1;
  double s = cubic[0] / (cubic[0] - last);
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    const double value = value_at(cubic, s);
    ((value > 0) == (cubic[0] > 0) ? low : high) = s;
    const double next = s - (value / slope_at(cubic, s));
    if (std::abs(next - s) < converged) return std::clamp(next, 0.0, 1.0);
    s = low < next && next < high ? next : (low + high) / 2;
  }
  return s;
}

}  // namespace pspm::simulation
