#include "runtime/model/enclosure.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "runtime/model/invariant.hpp"
#include "runtime/model/program.hpp"

namespace pspm {
namespace {

using enum Operation;

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double huge = std::numeric_limits<double>::max();
constexpr double pi = std::numbers::pi;
/// A function is smooth on a path while its argument stays within so many of its scales: e-folds,
/// radians, or distances to a singularity. The terms of its series then fall from the second on.
constexpr double smooth_scales = 1.5;

/// A product in which zero prevails over infinity.
double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

/// An argument, and a bound on the size of the result's slope by it.
struct Influence {
  const Enclosure& argument;
  double slope = 1;
};

Enclosed result(double low, double high, std::initializer_list<Influence> influences,
                bool is_cause = false) {
  Enclosure value{std::min(low, huge), std::max(high, -huge)};
  if (!(value.low <= value.high)) value = {-infinity, infinity};
  for (const auto& [argument, slope] : influences) {
    value.change += times(slope, argument.change);
    value.abrupt += times(slope, argument.abrupt);
  }
  value.change = std::min(value.high - value.low, value.change);
  value.abrupt = is_cause ? value.change : std::min(value.change, value.abrupt);
  return {value, is_cause && value.change > 0};
}

/// A rising function, whose scale is `scale` and whose slope is at most `slope`.
template <class Function>
Enclosed rising(const Enclosure& x, const Function& function, double slope, double scale) {
  const double low = function(x.low);
  return result(low, x.is_point() ? low : function(x.high), {{x, slope}},
                x.change > smooth_scales * scale);
}

Enclosure from(double least, Enclosure x) {
  if (x.high >= least) x.low = std::max(x.low, least);
  return x;
}

Enclosed product(const Enclosure& a, const Enclosure& b) {
  if (&a == &b) {
    return result(a.least() * a.least(), a.largest() * a.largest(), {{a, 2 * a.largest()}});
  }
  const auto [low, high] = std::minmax(
      {times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)});
  return result(low, high, {{a, b.largest()}, {b, a.largest()}});
}

Enclosed quotient(const Enclosure& a, const Enclosure& b) {
  const double least = b.least();
  const bool has_pole = b.low < 0 && b.high > 0;
  const Enclosure inverse =
      has_pole ? Enclosure{-infinity, infinity}
               : Enclosure{b.high == 0 ? -infinity : 1 / b.high, b.low == 0 ? infinity : 1 / b.low};
  const Enclosure range = product(a, inverse).value;
  return result(range.low, range.high, {{a, 1 / least}, {b, times(range.largest(), 1 / least)}},
                b.change > smooth_scales * least);
}

Enclosed exponential(const Enclosure& x, bool less_one) {
  const auto function = [=](double y) { return less_one ? std::expm1(y) : std::exp(y); };
  const double high = function(x.high);
  return result(x.is_point() ? high : function(x.low), high, {{x, less_one ? high + 1 : high}},
                x.change > smooth_scales);
}

Enclosed logarithm(const Enclosure& argument, double unit = 1) {
  const Enclosure x = from(0, argument);
  return rising(x, [=](double y) { return unit * std::log(y); }, unit / std::abs(x.low), x.low);
}

Enclosed raised(const Enclosure& argument, const Enclosure& exponent) {
  if (!exponent.is_point()) {
    const Enclosed inner = logarithm(argument);
    Enclosed outer = exponential(product(exponent, inner.value).value, false);
    outer.is_cause |= inner.is_cause;
    return outer;
  }
  const double p = exponent.low;
  const Enclosure x = p == std::round(p) ? argument : from(0, argument);
  const double first = std::pow(x.low, p);
  if (x.is_point()) return result(first, first, {});
  const double last = std::pow(x.high, p);
  double low = std::min(first, last);
  double high = std::max(first, last);
  if (x.low < 0 && x.high >= 0 && p != 0) {
    low = p < 0 ? -infinity : std::min(low, 0.0);
    if (p < 0) high = infinity;
  }
  const double steepest = std::max(std::abs(first / x.low), std::abs(last / x.high));
  const double slope = x.least() > 0 ? std::abs(p) * steepest : infinity;
  return result(low, high, {{x, slope}},
                std::max(std::abs(p), 1.0) * x.change > smooth_scales * x.least());
}

/// Whether `phase` plus a multiple of `period` lies in an interval.
bool passes(const Enclosure& x, double phase, double period) {
  return std::floor((x.high - phase) / period) >= std::ceil((x.low - phase) / period);
}

Enclosed wave(const Enclosure& x, bool is_sine) {
  const double crest = is_sine ? pi / 2 : 0;
  const double first = is_sine ? std::sin(x.low) : std::cos(x.low);
  const double last = is_sine ? std::sin(x.high) : std::cos(x.high);
  return result(passes(x, crest + pi, 2 * pi) ? -1 : std::min(first, last),
                passes(x, crest, 2 * pi) ? 1 : std::max(first, last), {{x}},
                x.change > smooth_scales);
}

Enclosed tangent(const Enclosure& x) {
  if (passes(x, pi / 2, pi)) return result(-infinity, infinity, {{x, infinity}}, true);
  const double largest = std::max(std::abs(std::tan(x.low)), std::abs(std::tan(x.high)));
  return rising(x, [](double y) { return std::tan(y); }, 1 + largest * largest, 1 / (1 + largest));
}

Enclosed truth(bool surely, bool maybe, const Enclosure& a, const Enclosure& b) {
  return result(surely ? 1 : 0, maybe ? 1 : 0, {{a, infinity}, {b, infinity}}, true);
}

bool is_true(const Enclosure& x) { return x.least() > 0; }
bool is_false(const Enclosure& x) { return x.largest() == 0; }

/// Its conditions are the causes, and not the way in which they are joined.
Enclosed logic(bool surely, bool maybe, const Enclosure& a, const Enclosure& b) {
  return {truth(surely, maybe, a, b).value};
}

Enclosed choice(const Enclosure& test, const Enclosure& yes, const Enclosure& no) {
  if (is_true(test)) return {yes};
  if (is_false(test)) return {no};
  const Enclosure either{0, 0, std::max(yes.change, no.change), std::max(yes.abrupt, no.abrupt)};
  const Enclosure turn{0, 0, test.change, test.change};
  return result(std::min(yes.low, no.low), std::max(yes.high, no.high),
                {{either}, {turn, infinity}});
}

}  // namespace

Enclosed enclose(Operation op, const Enclosure& a, const Enclosure& b, const Enclosure& c) {
  switch (op) {
    case add:
      return result(a.low + b.low, a.high + b.high, {{a}, {b}});
    case subtract:
      return result(a.low - b.high, a.high - b.low, {{a}, {b}});
    case negate:
      return result(-a.high, -a.low, {{a}});
    case multiply:
    case scale:
      return product(a, b);
    case divide:
      return quotient(a, b);
    case power:
      return raised(a, b);
    case sqrt: {
      const Enclosure x = from(0, a);
      return rising(
          x, [](double y) { return std::sqrt(y); }, 0.5 / std::sqrt(std::abs(x.low)), x.low);
    }
    case exp:
    case expm1:
      return exponential(a, op == expm1);
    case log:
      return logarithm(a);
    case log10:
      return logarithm(a, std::numbers::log10e);
    case log1p: {
      const Enclosure x = from(-1, a);
      return rising(x, [](double y) { return std::log1p(y); }, 1 / std::abs(1 + x.low), 1 + x.low);
    }
    case sin:
    case cos:
      return wave(a, op == sin);
    case tan:
      return tangent(a);
    case tanh:
      return rising(a, [](double y) { return std::tanh(y); }, 1, 1);
    case erf:
      return rising(a, [](double y) { return std::erf(y); }, 2 * std::numbers::inv_sqrtpi, 1);
    case floor:
      return result(std::floor(a.low), std::floor(a.high), {{a, infinity}}, true);
    case less:
      return truth(a.high < b.low, a.low < b.high, a, b);
    case less_equal:
      return truth(a.high <= b.low, a.low <= b.high, a, b);
    case equal:
      return truth(a.is_point() && b.is_point() && a.low == b.low,
                   a.low <= b.high && b.low <= a.high, a, b);
    case logical_and:
      return logic(is_true(a) && is_true(b), !is_false(a) && !is_false(b), a, b);
    case logical_or:
      return logic(is_true(a) || is_true(b), !is_false(a) || !is_false(b), a, b);
    case logical_not:
      return logic(is_false(a), !is_true(a), a, a);
    case select:
      return choice(a, b, c);
    default:
      PSPM_ASSERT(op == is_nan);
      return {};
  }
}

Enclosed enclose(Operation op, const DataColumn& data, const Enclosure& x) {
  const auto read = [&](TableReading reading, double at) {
    return read_data(&data, 0, static_cast<int>(reading), at);
  };
  if (op == lookup_row) {
    const Enclosure row =
        Enclosure::between(read(TableReading::row, x.low), read(TableReading::row, x.high));
    return result(row.low, row.high, {{x, infinity}});
  }
  const double left = std::clamp(x.low, data.x.front(), data.x.back());
  const double right = std::clamp(x.high, data.x.front(), data.x.back());
  const double first = read(TableReading::value, left);
  if (!(left < right)) return result(first, first, {});
  const double last = read(TableReading::value, right);
  Enclosure range = Enclosure::between(first, last);
  double slope = 0;
  double bulge = 0;  // The furthest that a row lies from the chord.
  for (auto row = std::ranges::upper_bound(data.x, left) - data.x.begin();; ++row) {
    const double y = data.y[row];
    slope = std::max(slope, std::abs(y - data.y[row - 1]) / (data.x[row] - data.x[row - 1]));
    if (data.x[row] >= right) break;
    range = {std::min(range.low, y), std::max(range.high, y)};
    bulge = std::max(bulge,
                     std::abs(y - std::lerp(first, last, (data.x[row] - left) / (right - left))));
  }
  Enclosure value = result(range.low, range.high, {{x, slope}}).value;
  value.abrupt = std::min(value.change, value.abrupt + 2 * bulge);
  return {value, bulge > 0 && value.change > 0};
}

}  // namespace pspm
