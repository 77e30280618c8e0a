#include "runtime/studies/sweep/classify.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "runtime/studies/sweep/envelope.hpp"
#include "runtime/studies/sweep/returns.hpp"
#include "runtime/studies/sweep/ripple.hpp"

namespace pspm::sweep {
namespace {

/// A cycle repeats to this share of its own amplitude, however small that is.
constexpr double sharpness = 0.01;
/// A run on its way to a cycle has come this near, as a share of the amplitude.
constexpr double nearness = 0.03;
/// A period is no multiple of a shorter one unless it fits this many times better.
constexpr double better_fit = 10;
/// The most returns in one period.
constexpr std::size_t longest_lag = 1024;
/// Fewer oscillations than this cannot show that there is no period.
constexpr std::size_t fewest_oscillations = 8;
/// Fewer peaks and troughs than this cannot show a trend.
constexpr std::size_t fewest_turns = 5;
/// A trend has nearly ended, or will take nearly all that is left. See `Trend::remaining`.
constexpr double little_remains = 0.1;
constexpr double all_remains = 0.9;
/// An oscillation that will lose this share is dying. At a Hopf point it decays as slowly as
/// 1 / sqrt(t), which gives a third.
constexpr double dying = 0.25;
/// Two states of one phase can differ by this many times the ripple: it has two signs, and moves
/// the section too.
constexpr double ripples_apart = 4;
/// A decline has slackened if it ends at less than this share of its mean rate.
constexpr double slackened = 0.7;
/// Below this share of its peak, a column is zero to the integrator.
constexpr double negligible = 1e-30;

enum class Fate : std::uint8_t { stays, going, gone };

Fate fate_of(const Trace& trace, std::size_t column, const Criteria& criteria) {
  if (std::ranges::count(criteria.rebounding, column) != 0) return Fate::stays;
  const double magnitude = summarise(trace, column).magnitude();
  const double peak = std::max(magnitude, criteria.peaks[column]);
  const bool small = magnitude <= criteria.noise * peak;
  if (!(magnitude > negligible * peak)) return Fate::gone;
  const Envelope level = levels(trace, column);
  const auto trend = trend_of(level);
  if (level.back() <= negligible * peak) return small ? Fate::gone : Fate::going;
  // What vanishes keeps its relative rate of decline; what settles at a low level loses it.
  const double mean_step = std::log(level.front() / level.back()) / (level.size() - 1);
  const bool keeps_falling =
      std::log(level[level.size() - 2] / level.back()) > slackened * mean_step;
  const bool dwindles = small && keeps_falling && std::ranges::is_sorted(level, std::greater()) &&
                        level.back() < little_remains * level.front();
  if (dwindles || (trend && trend->falls && trend->remaining > all_remains)) {
    return small && keeps_falling ? Fate::gone : Fate::going;
  }
  return Fate::stays;
}

/// One stretch of a run, seen through the columns that have not vanished.
class Orbit {
 public:
  Orbit(Trace trace, const std::vector<std::size_t>& columns, const Criteria& criteria)
      : trace_(std::move(trace)) {
    for (const std::size_t column : columns) {
      const double ripple = ripples_apart * ripple_of(trace_, column, criteria.cohort_interval);
      witnesses_.push_back({column, summarise(trace_, column), std::max(criteria.noise, ripple)});
      ripple_ = std::max(ripple_, ripple);
    }
    noise_ = std::max(criteria.noise, ripple_);
    std::ranges::stable_sort(witnesses_, std::greater(), &Witness::signal);
    if (witnesses_.empty()) return;
    amplitude_ = witnesses_.front().amplitude();
    if (is_at_rest()) return;
    if (!trace_.continuous) views_.push_back(pulse_returns(trace_, witnesses_));
    // Any one column may graze its mean, or be rough where it crosses, so each gets a try.
    for (const Witness& lead : witnesses_) {
      if (trace_.continuous && lead.signal() > 1) {
        views_.push_back(section(trace_, lead, witnesses_));
      }
    }
  }

  [[nodiscard]] bool is_at_rest() const {
    return witnesses_.empty() || witnesses_.front().signal() <= 1;
  }
  [[nodiscard]] std::optional<Trend> trend() const {
    const auto points = turns();
    const bool few = trace_.continuous && points.size() >= fewest_turns &&
                     points.size() < 4 * fewest_oscillations;
    return trend_of(few ? swings(points) : swings(trace_, witnesses_.front().column));
  }
  /// Modes that beat against each other die unevenly, but still in every window.
  [[nodiscard]] bool fades() const {
    const Envelope swing = swings(trace_, witnesses_.front().column);
    return std::ranges::is_sorted(swing, std::greater()) &&
           swing.back() < (1 - nearness) * swing.front();
  }
  [[nodiscard]] bool oscillates(std::size_t times) const { return turns().size() >= 2 * times; }

  /// The period with which all of it repeats, to within the noise.
  [[nodiscard]] std::optional<double> period() const {
    const double allowed = std::max(std::min(noise_, sharpness * amplitude_),
                                    std::min(ripple_, little_remains * amplitude_));
    return shortest([&](const Returns& returns, std::size_t lag) {
      const double spread = returns.spread(lag, 0, returns.size(), allowed);
      if (spread > allowed) return false;
      for (std::size_t shorter = 1; shorter < lag; ++shorter) {
        if (lag % shorter == 0 && returns.last_mismatch(shorter) < better_fit * spread)
          return false;
      }
      return true;
    });
  }

  /// The period with which its second half nearly repeats, and ever better.
  [[nodiscard]] std::optional<double> approached_period() const {
    const double allowed = nearness * amplitude_;
    return shortest([&](const Returns& returns, std::size_t lag) {
      const std::size_t half = returns.size() / 2;
      if (2 * lag > half) return false;
      const double late = returns.spread(lag, half, returns.size(), allowed);
      if (late > allowed) return false;
      // On an invariant circle some lag nearly fits too, but no better as time goes on.
      const double earlier = returns.spread(lag, half, half + 2 * lag, HUGE_VAL);
      return late <= 3 * noise_ || returns.last_mismatch(lag) < (1 - little_remains) * earlier;
    });
  }

  /// The period of a simple oscillation whose size is still changing.
  [[nodiscard]] std::optional<double> passing_period() const {
    return shortest([&](const Returns& returns, std::size_t lag) {
      return lag == shortest_lag() && returns.last_mismatch(lag) <= nearness * amplitude_;
    });
  }

 private:
  [[nodiscard]] std::vector<Point> turns() const {
    const Witness& lead = witnesses_.front();
    return turning_points(trace_, lead.column, sharpness * lead.summary.range());
  }

  /// A lag of one pulse is an equilibrium.
  [[nodiscard]] std::size_t shortest_lag() const { return trace_.continuous ? 1 : 2; }

  std::optional<double> shortest(
      const std::function<bool(const Returns&, std::size_t)>& fits) const {
    std::optional<double> best;
    for (const Returns& returns : views_) {
      for (std::size_t lag = shortest_lag(); 2 * lag <= returns.size() && lag <= longest_lag;
           ++lag) {
        if (!fits(returns, lag)) continue;
        const std::size_t periods = (returns.size() - 1) / lag;
        const double span =
            returns.times.back() - returns.times[returns.size() - 1 - periods * lag];
        const double period = span / static_cast<double>(periods);
        // Two columns agree on the period, or one finds a multiple of it.
        if (!best || 1.5 * period < *best) best = period;
        break;
      }
    }
    return best;
  }

  Trace trace_;
  double ripple_ = 0;
  double noise_ = 0;
  std::vector<Witness> witnesses_;  ///< The clearest swing first.
  double amplitude_ = 0;
  std::vector<Returns> views_;
};

/// If the orbit is at rest or repeats, or its swings have far to go.
std::optional<Verdict> plain_verdict(const Orbit& orbit) {
  if (orbit.is_at_rest()) return Verdict{Attractor::equilibrium, true};
  const auto trend = orbit.trend();
  const bool dies = trend && trend->falls && trend->remaining > dying;
  // Over many oscillations a trend shows even where it is below the noise.
  if (!(dies && orbit.oscillates(2 * fewest_oscillations))) {
    if (const auto period = orbit.period()) return Verdict{Attractor::cycle, true, period};
  }
  if (!trend || trend->remaining < little_remains) return std::nullopt;
  if (dies) return Verdict{Attractor::equilibrium, false};
  const bool levels_off = std::isfinite(trend->remaining) && orbit.oscillates(fewest_oscillations);
  const auto period = levels_off ? orbit.passing_period() : std::nullopt;
  return Verdict{period ? Attractor::cycle : Attractor::irregular, false, period};
}

Verdict judge(const Trace& trace, const std::vector<std::size_t>& columns,
              const Criteria& criteria) {
  const Orbit whole(trace, columns, criteria);
  if (const auto verdict = plain_verdict(whole)) return *verdict;
  for (const double share : {0.5, 0.25}) {
    Trace part = trace.last(share);
    if (part.size() < 2) break;
    if (const auto verdict = plain_verdict(Orbit(std::move(part), columns, criteria))) {
      return {verdict->attractor, false, verdict->period};
    }
  }
  if (const auto period = whole.approached_period()) return {Attractor::cycle, false, period};
  return {Attractor::irregular,
          whole.oscillates(fewest_oscillations) && !whole.trend() && !whole.fades()};
}

}  // namespace

Verdict classify(const Trace& trace, const Criteria& criteria) {
  std::vector<std::size_t> staying;
  bool extinct = !criteria.alive.empty();
  bool vanished = true;
  for (const std::size_t column : criteria.judged) {
    const Fate fate = fate_of(trace, column, criteria);
    const bool is_alive = std::ranges::count(criteria.alive, column) != 0;
    if (fate == Fate::stays) staying.push_back(column);
    if (fate == Fate::stays && is_alive) extinct = false;
    if (fate == Fate::going) vanished = false;
  }
  if (extinct) return {Attractor::extinct, vanished};
  const Trace rounds = trace.thinned(criteria.pulses_per_round);
  Verdict verdict = judge(rounds, staying, criteria);
  verdict.settled = verdict.settled && vanished && rounds.size() > 1;
  return verdict;
}

}  // namespace pspm::sweep
