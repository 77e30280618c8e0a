#include "runtime/numerics/winding.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <span>
#include <utility>

#include "runtime/model/invariant.hpp"
#include "runtime/model/job.hpp"

namespace pspm::inline numerics {
namespace {

using Complex = std::complex<double>;
using std::numbers::pi;

/// A step may miss the straight line of the logarithm by this much. A zero within a step of the
/// path bends it by more, and so does a ripple that is strong enough to make one.
constexpr double most_bend = 0.35;
/// Steps grow so slowly that they cannot fall in time with a ripple.
constexpr double step_growth = 1.2;
/// A zero that is this near to the path, relatively, is passed on either side.
constexpr double shortest_step = 1e-9;
/// The slope of the path after it has veered off.
constexpr double veer = 0.02;

class Walk {
 public:
  struct Value {
    Complex at;
    Complex log;  ///< Continuous along the path.
  };

  Walk(const LogFunction& function, Complex start) : function_(&function) {
    ComplexBatch points;
    points.fill(start);
    values_.push_back({start, function(points)[0]});
  }

  /// Along `path` from `from` towards `to`. Returns how far it got with `budget` values.
  template <class Path, class Longest>
  double follow(const Path& path, double from, double to, double step, const Longest& longest,
                int budget) {
    Complex slope = 0;
    double growth = 1;
    for (; from < to && budget > 0 && is_finite(); budget -= std::ssize(ComplexBatch{})) {
      stop_if_asked();
      std::array<double, ComplexBatch{}.size()> places{};
      ComplexBatch points;
      double place = from;
      for (std::size_t i = 0; i < places.size(); ++i) {
        step = std::min(step * growth, longest(place));
        places[i] = place = std::min(place + step, to);
        points[i] = path(place);
      }
      const ComplexBatch logs = (*function_)(points);
      double worst = 0;
      for (std::size_t i = 0; i < places.size() && from < to; ++i) {
        const double length = places[i] - from;
        const Complex off = logs[i] - values_.back().log - (slope * length);
        const Complex bend{off.real(), std::remainder(off.imag(), 2 * pi)};
        worst = std::max(worst, std::abs(bend));
        const bool can_shorten =
            std::abs(points[i] - values_.back().at) > shortest_step * std::abs(points[i]);
        if (std::abs(bend) > most_bend && can_shorten) {
          step = length / 3;
          break;
        }
        values_.push_back({points[i], values_.back().log + (slope * length) + bend});
        slope = std::abs(bend) > most_bend ? 0 : slope + (bend / length);
        from = places[i];
      }
      growth = worst < most_bend / 2 ? step_growth : (worst < most_bend ? 1.05 : 1);
    }
    return from;
  }

  [[nodiscard]] bool is_finite() const { return std::isfinite(std::abs(values_.back().log)); }
  [[nodiscard]] std::span<const Value> values() const { return values_; }

 private:
  const LogFunction* function_;
  std::vector<Value> values_;
};

/// Whether the function falls far below its usual size somewhere among these values.
bool has_deep_dip(std::span<const Walk::Value> values) {
  constexpr double deep = 0.05;
  double sum = 0;
  double least = HUGE_VAL;
  for (std::size_t i = 1; i < values.size(); ++i) {
    sum += values[i].log.real() * (values[i].at - values[i - 1].at).imag();
    least = std::min(least, values[i].log.real());
  }
  return least - (sum / (values.back().at - values.front().at).imag()) < std::log(deep);
}

/// Dividing out the known zeros keeps the secant method from finding them again.
ComplexBatch deflated(const LogFunction& function, const ComplexBatch& points,
                      const std::vector<Complex>& known) {
  ComplexBatch logs = function(points);
  for (std::size_t i = 0; i < logs.size(); ++i) {
    for (const Complex zero : known) {
      logs[i] -= std::log(points[i] - zero);
      if (zero.imag() != 0) logs[i] -= std::log(points[i] - std::conj(zero));
    }
  }
  return logs;
}

/// The secant method from one start.
struct Secant {
  /// Takes the logarithm at `now`, and moves on. Returns the zero once it has converged.
  std::optional<Complex> step(Complex log, double leftmost, double least_size) {
    constexpr double accuracy = 1e-9;
    const double size = std::abs(now) + least_size;
    const bool is_exact = log.real() == -HUGE_VAL;
    Complex change = is_exact ? 0 : (before - now) / (1.0 - std::exp(log_before - log));
    change *= std::min(1.0, size / std::abs(change));
    // After a wild step, a short one only shows that the function was huge there.
    const bool is_local =
        is_exact || std::abs(before - now) < (1e-3 * least_size) + (1e-4 * std::abs(now));
    const Complex next = now + change;
    is_open = next.real() > leftmost && std::abs(change) > accuracy * size;
    if (!is_open) return next.real() > leftmost && is_local ? std::optional(next) : std::nullopt;
    before = std::exchange(now, next);
    log_before = log;
    return std::nullopt;
  }

  Complex before, now, log_before;
  bool is_open = false;
};

void add_if_new(Complex zero, double least_size, std::vector<Complex>& zeros) {
  const double same = 1e-5 * (std::abs(zero) + least_size);
  zero.imag(std::abs(zero.imag()) < same ? 0 : std::abs(zero.imag()));
  const auto is_same = [&](Complex known) { return std::abs(known - zero) < same; };
  if (std::ranges::none_of(zeros, is_same)) zeros.push_back(zero);
}

}  // namespace

ZeroCount count_zeros(const LogFunction& function, const Contour& contour) {
  PSPM_ASSERT(contour.first_step > 0 && contour.radius > contour.offset);
  const double unit = contour.first_step;
  Walk walk(function, contour.offset);
  ZeroCount count;

  // In the inverse of sinh, a power of the height is a straight line.
  const double top = std::asinh(contour.radius / unit);
  const auto height = [&](double place) { return unit * std::sinh(place); };
  const auto longest = [&](double place) {
    const double limit = contour.longest_step ? contour.longest_step(height(place)) : HUGE_VAL;
    return std::min(1.0, limit / (unit * std::cosh(place)));
  };
  const double reached =
      walk.follow([&](double place) { return Complex(contour.offset, height(place)); }, 0, top, 0.3,
                  longest, contour.most_values);
  const std::span<const Walk::Value> line = walk.values();
  for (std::size_t i = 1; i + 1 < line.size(); ++i) {
    const double size = line[i].log.real();
    const bool dips = size < line[i - 1].log.real() && size <= line[i + 1].log.real();
    if (!dips) continue;
    const auto rise = [&](std::size_t k) {
      return (line[k].log.real() - size) / std::abs(line[k].at - line[i].at);
    };
    const double curvature =
        2 * (rise(i - 1) + rise(i + 1)) / std::abs(line[i + 1].at - line[i - 1].at);
    count.dips.push_back({line[i].at, 1 / std::sqrt(curvature)});
  }
  const auto unlimited = [](double /*place*/) { return 1.0; };
  if (reached < top && walk.is_finite()) {
    count.has_endless_dips = has_deep_dip(line.last(1 + (line.size() / 4)));
    const auto slant = [&](double place) {
      return Complex(contour.offset + (veer * (height(place) - height(reached))), height(place));
    };
    if (walk.follow(slant, reached, top, 1e-3, unlimited, 2 * contour.most_values) < top)
      return count;
  }
  const Complex corner = walk.values().back().at;
  const auto arc = [&](double angle) {
    return std::polar(std::abs(corner), std::arg(corner) - angle);
  };
  if (walk.follow(arc, 0, std::arg(corner), 0.03, unlimited, contour.most_values) <
      std::arg(corner)) {
    return count;
  }
  // The path is the upper half of the contour, and runs clockwise.
  const double turns = (walk.values().front().log - walk.values().back().log).imag() / pi;
  count.converged = walk.is_finite() && turns > -0.5;
  if (count.converged) count.zeros = static_cast<int>(std::lround(turns));
  return count;
}

void find_zeros(const LogFunction& function, const std::vector<Complex>& starts, double leftmost,
                double least_size, std::vector<Complex>& zeros) {
  constexpr int most_steps = 30;
  constexpr std::size_t lanes = ComplexBatch{}.size();
  for (std::size_t first = 0; first < starts.size(); first += lanes) {
    stop_if_asked();
    const std::vector<Complex> known = zeros;
    std::array<Secant, lanes> secants;
    const auto logs_at = [&](Complex Secant::* point) {
      ComplexBatch points;
      std::ranges::transform(secants, points.begin(), point);
      return deflated(function, points, known);
    };
    for (std::size_t i = 0; i < lanes; ++i) {
      const Complex start = starts[std::min(first + i, starts.size() - 1)];
      secants[i] = {
          start + (1e-4 * (std::abs(start) + least_size)), start, {}, first + i < starts.size()};
    }
    const ComplexBatch logs_before = logs_at(&Secant::before);
    for (std::size_t i = 0; i < lanes; ++i) secants[i].log_before = logs_before[i];
    for (int step = 0; step < most_steps && std::ranges::any_of(secants, &Secant::is_open);
         ++step) {
      const ComplexBatch logs = logs_at(&Secant::now);
      for (std::size_t i = 0; i < lanes; ++i) {
        if (!secants[i].is_open) continue;
        if (const auto zero = secants[i].step(logs[i], leftmost, least_size))
          add_if_new(*zero, least_size, zeros);
      }
    }
  }
}

}  // namespace pspm::inline numerics
