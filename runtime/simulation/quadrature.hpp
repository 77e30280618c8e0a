#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

/// Product integration over one interval of birth time, which is scaled to run from 0 to 1: the
/// births are known as a polynomial, and what has become of them is interpolated between nodes.
namespace pspm::simulation {

/// The number of a row of cohorts.
using Index = std::uint32_t;
/// The terms of a cubic, from the constant up; or four moments; or a number for each of four nodes.
using Four = std::array<double, 4>;

struct Span {
  double from = 0;
  double to = 0;

  [[nodiscard]] bool is_empty() const { return !(from < to); }
  /// The least span that holds both.
  [[nodiscard]] Span hull(const Span& other) const {
    if (is_empty() || other.is_empty()) return is_empty() ? other : *this;
    return {std::min(from, other.from), std::max(to, other.to)};
  }
  [[nodiscard]] Span within(const Span& other) const {
    const Span common{std::max(from, other.from), std::min(to, other.to)};
    return common.is_empty() ? Span{} : common;
  }
};
inline constexpr Span whole{0, 1};

/// How the births of an interval are spread over it: a parabola.
struct Profile {
  std::array<double, 3> terms{};

  /// The one with these integrals of 1, s and s^2.
  static Profile with_moments(const std::array<double, 3>& moments);
  /// Two in a row as one, of whose length the first takes `share`. It keeps three moments.
  static Profile joined(const Profile& first, const Profile& second, double share);

  [[nodiscard]] double at(double s) const { return terms[0] + (s * (terms[1] + (s * terms[2]))); }
  [[nodiscard]] double total() const { return terms[0] + (terms[1] / 2) + (terms[2] / 3); }
  [[nodiscard]] Four moments(const Span& span) const {
    const auto [from, to] = span;
    const double from2 = from * from;
    const double to2 = to * to;
    // The integrals of the powers of s.
    const double i0 = to - from;
    const double i1 = (to2 - from2) / 2;
    const double i2 = ((to2 * to) - (from2 * from)) * (1.0 / 3);
    const double i3 = ((to2 * to2) - (from2 * from2)) / 4;
    const double i4 = ((to2 * to2 * to) - (from2 * from2 * from)) * (1.0 / 5);
    const double i5 = ((to2 * to2 * to2) - (from2 * from2 * from2)) * (1.0 / 6);
    const auto with = [this](double x, double y, double z) {
      return (terms[0] * x) + (terms[1] * y) + (terms[2] * z);
    };
    if (span.is_empty()) return {};
    return {with(i0, i1, i2), with(i1, i2, i3), with(i2, i3, i4), with(i3, i4, i5)};
  }
  /// A part as an interval of its own.
  [[nodiscard]] Profile part(const Span& span) const;
  /// Flattens it as far as is needed to be nowhere negative. The total stays.
  void make_positive();
};

/// Interpolation through two to four rows. The first two are the ends of the interval.
struct Stencil {
  std::size_t size = 2;
  std::array<Index, 4> rows{};
  Four at{0, 1};
  std::array<Four, 4> basis{};  ///< Lagrange's polynomial for each row.

  /// Finds the basis.
  void prepare();
  /// The weight of each row in an integral with these moments.
  [[nodiscard]] Four weights(const Four& moments) const {
    const auto of = [&](const Four& terms) {
      return (terms[0] * moments[0]) + (terms[1] * moments[1]) + (terms[2] * moments[2]) +
             (terms[3] * moments[3]);
    };
    return {of(basis[0]), of(basis[1]), of(basis[2]), of(basis[3])};
  }
  [[nodiscard]] Four weights_at(double s) const { return weights({1, s, s * s, s * s * s}); }
  /// The cubic through `value(row)`.
  template <typename Value>
  [[nodiscard]] Four cubic(Value value) const {
    Four terms{value(rows[0])};
    const double first = terms[0];
    for (std::size_t j = 1; j < size; ++j) {
      const double difference = value(rows[j]) - first;
      for (std::size_t k = 1; k < 4; ++k) terms[k] += basis[j][k] * difference;
    }
    return terms;
  }
};

inline double value_at(const Four& cubic, double s) {
  return cubic[0] + (s * (cubic[1] + (s * (cubic[2] + (s * cubic[3])))));
}
inline double slope_at(const Four& cubic, double s) {
  return cubic[1] + (s * ((2 * cubic[2]) + (3 * s * cubic[3])));
}

/// A zero between 0 and 1 of a cubic whose values there, `cubic[0]` and `last`, have opposite
/// signs.
double root(const Four& cubic, double last);

}  // namespace pspm::simulation
