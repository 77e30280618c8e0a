#include "runtime/numerics/continuation/zeros.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::inline continuation {
namespace {

/// What is left of a test at a true zero is below this share of its values at the bracket.
constexpr double jump_share = 0.02;
/// Refining moves a zero by far less than this length.
constexpr double relocation_reach = 0.05;
/// A part of a tangent below this is rounding.
constexpr double least_slope = 1e-11;

std::vector<Sample> samples_of(const Curve& curve, const CurveTest& test) {
  std::vector<Sample> samples;
  samples.reserve(curve.points().size());
  for (const CurvePoint& point : curve.points()) samples.push_back({point.position, test(point)});
  return samples;
}

void add_in_order(std::vector<Sample>& samples, const std::vector<Sample>& more) {
  samples.insert(samples.end(), more.begin(), more.end());
  std::ranges::sort(samples, {}, &Sample::at);
}

std::vector<Sample> hidden_dips(const ScalarFunction& function,
                                const std::vector<Sample>& samples) {
  std::vector<Sample> dips;
  for (std::size_t i = 1; i + 1 < samples.size(); ++i) {
    const double middle = samples[i].value;
    if (middle == 0 || !(samples[i - 1].value / middle > 1 && samples[i + 1].value / middle >= 1)) {
      continue;
    }
    if (const auto dip = hidden_dip(function, samples[i - 1], samples[i], samples[i + 1])) {
      dips.push_back(*dip);
    }
  }
  return dips;
}

std::vector<Zero> zeros_among(const Curve& curve, const CurveTest& test,
                              const std::vector<Sample>& samples, double tolerance) {
  std::vector<Zero> zeros;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const Sample& sample = samples[i];
    const Sample& before = samples[i == 0 ? i : i - 1];
    const Sample& after = samples[i + 1 == samples.size() ? i : i + 1];
    if (sample.value == 0) {
      const bool alone = (&before == &sample || before.value != 0) &&
                         (&after == &sample || after.value != 0) && samples.size() > 1;
      if (const auto point = alone ? curve.at(sample.at) : std::nullopt) {
        zeros.push_back({*point, (after.value - before.value) / (after.at - before.at)});
      }
    } else if (after.value / sample.value < 0) {
      if (auto zero = zero_between(curve, test, sample, after, tolerance)) zeros.push_back(*zero);
    }
  }
  return zeros;
}

/// Where, from 0 to 1, the cubic through two points and their tangents runs most against them.
/// Nothing if it keeps at least a fifth of their pace.
std::optional<double> slowest_between(const CurvePoint& a, const CurvePoint& b, int coordinate) {
  const Eigen::VectorXd chord = b.coordinates - a.coordinates;
  const auto pace = [&](const CurvePoint& point) {
    return point.tangent[coordinate] * a.normal.dot(chord) / a.normal.dot(point.tangent);
  };
  const double first = pace(a);
  const double last = pace(b);
  // The cubic's slope is first + linear * u + square * u^2.
  const double square = (3 * (first + last)) - (6 * chord[coordinate]);
  const double linear = last - first - square;
  const double where = -linear / (2 * square);
  const double slowest = first + (linear * where / 2);
  const bool slow = first * last > 0 && slowest / (first + last) < 0.1;
  return slow && where > 0 && where < 1 ? std::optional(where) : std::nullopt;
}

/// Looks for a pair of folds within one step, by subdividing where the curve seems slowest.
void look_between(const Curve& curve, const CurvePoint& a, const CurvePoint& b, int coordinate,
                  int depth, std::vector<Sample>& found) {
  if (depth == 0 || std::abs(a.slope(coordinate)) < least_slope) return;
  const auto where = slowest_between(a, b, coordinate);
  if (!where) return;
  const auto middle =
      curve.at(a.position + (std::clamp(*where, 0.05, 0.95) * (b.position - a.position)));
  if (!middle) return;
  found.push_back({middle->position, middle->slope(coordinate)});
  look_between(curve, a, *middle, coordinate, depth - 1, found);
  look_between(curve, *middle, b, coordinate, depth - 1, found);
}

/// Drops pairs of turns, and a turn beside an end, with no more than noise between them.
std::vector<Zero> prominent(const Curve& curve, const std::vector<Zero>& turns, int coordinate,
                            double noise) {
  const auto stands_out = [&](const Zero& turn, const CurvePoint& other) {
    const double value = turn.point.coordinates[coordinate];
    const double height = (turn.slope < 0 ? 1 : -1) * (value - other.coordinates[coordinate]);
    return height > noise * std::max(std::abs(value), 1e-3 * turn.point.scales[coordinate]);
  };
  std::vector<Zero> kept;
  for (const Zero& turn : turns) {
    if (!kept.empty() && !stands_out(turn, kept.back().point)) {
      kept.pop_back();
    } else {
      kept.push_back(turn);
    }
  }
  if (!kept.empty() && !stands_out(kept.back(), curve.points().back())) kept.pop_back();
  if (!kept.empty() && !stands_out(kept.front(), curve.points().front())) kept.erase(kept.begin());
  return kept;
}

}  // namespace

ScalarFunction along(const Curve& curve, const CurveTest& test) {
  return [&](double position) {
    const auto point = curve.at(position);
    return point ? test(*point) : std::nan("");
  };
}

std::optional<Zero> zero_between(const Curve& curve, const CurveTest& test, Sample a, Sample b,
                                 double tolerance) {
  const Sample zero = bracketed_zero(along(curve, test), a, b, tolerance);
  const auto point = curve.at(zero.at);
  if (!point) return std::nullopt;
  const double slope = (b.value - a.value) / (b.at - a.at);
  const double smooth = (jump_share * std::abs(b.value - a.value)) + (tolerance * std::abs(slope));
  return Zero{.point = *point, .slope = slope, .is_jump = std::abs(zero.value) > smooth};
}

std::vector<Zero> zeros_of(const Curve& curve, const CurveTest& test, double tolerance) {
  std::vector<Sample> samples = samples_of(curve, test);
  add_in_order(samples, hidden_dips(along(curve, test), samples));
  return zeros_among(curve, test, samples, tolerance);
}

std::optional<CurvePoint> relocate_zero(const CurvePoint& start, const CurveTest& test,
                                        double slope, double tolerance) {
  std::vector<CurvePoint> tried{start};
  std::vector<double> offsets{0};
  const auto function = [&](double offset) {
    auto point = start.ahead(offset);
    if (!point) return std::nan("");
    offsets.push_back(offset);
    return test(tried.emplace_back(std::move(*point)));
  };
  const auto zero = nearby_zero(function, {0, test(start)}, slope, relocation_reach, tolerance);
  if (!zero) return std::nullopt;
  return tried[std::ranges::find(offsets, zero->at) - offsets.begin()];
}

CurveTest fold_test(int coordinate) {
  return [coordinate](const CurvePoint& point) {
    const double slope = point.slope(coordinate);
    return std::abs(slope) < least_slope * 1e-3 ? 0 : slope;
  };
}

std::vector<Zero> turns_of(const Curve& curve, int coordinate, double tolerance) {
  const CurveTest test = fold_test(coordinate);
  std::vector<Sample> samples = samples_of(curve, test);
  if (std::ranges::all_of(samples, [](Sample s) { return std::abs(s.value) < least_slope; })) {
    return {};
  }
  std::vector<Sample> hidden;
  const auto& points = curve.points();
  for (std::size_t i = 0; i + 1 < points.size(); ++i) {
    look_between(curve, points[i], points[i + 1], coordinate, 3, hidden);
  }
  add_in_order(samples, hidden);
  return zeros_among(curve, test, samples, tolerance);
}

std::vector<Zero> folds_of(const Curve& curve, int coordinate, double tolerance, double noise) {
  return prominent(curve, turns_of(curve, coordinate, tolerance), coordinate, noise);
}

}  // namespace pspm::inline continuation
