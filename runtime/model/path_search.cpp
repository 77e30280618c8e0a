#include "runtime/model/path_search.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

namespace pspm {
namespace {

using Kind = Tape::Result::Kind;
using Numbers = std::vector<double>;

/// A feature of a millionth of the step is reached in some fifty. More go to bounds that stay too
/// wide, as those of x - x do.
constexpr int most_probes = 400;
/// A distance this small, against its range, is rounding.
constexpr double rounding = 1e-12;
/// A step's offspring need no relative accuracy below this number for each individual.
constexpr double few_offspring = 1e-6;

/// The area by which a result may stray, given its own size and that of its state.
double allowed_area(Kind kind, double size, double state, double length, double tolerance) {
  if (kind == Kind::mortality) return tolerance;
  return tolerance * (length * size + (kind == Kind::rate        ? state
                                       : kind == Kind::fecundity ? few_offspring
                                                                 : 0));
}

/// How far a distance reaches beyond a side; negative if it stays within.
double trespass(const Switch& threshold, double side, const Enclosure& distance) {
  if (threshold.kind == Switch::Kind::floor)
    return std::max(side - distance.low, distance.high - (side + 1));
  if (side > 0 && side < 1) return -1;  // It slides along the threshold.
  return side == 0 ? distance.high : -distance.low;
}

bool is_past(Bounds& bounds, const Tape::Result& result) {
  const int stage = bounds.tape().stage;
  return stage >= 0 && bounds.node(stage).low > result.threshold.last_stage;
}

/// The polynomial through some samples, in Newton's form.
class Polynomial {
 public:
  Polynomial(const Numbers& times, Numbers values) : times_(&times), terms_(std::move(values)) {
    for (std::size_t order = 1; order < terms_.size(); ++order) {
      for (std::size_t i = terms_.size() - 1; i >= order; --i) {
        terms_[i] = (terms_[i] - terms_[i - 1]) / (times[i] - times[i - order]);
      }
    }
  }

  double operator()(double time) const {
    double value = terms_.back();
    for (std::size_t i = terms_.size() - 1; i-- > 0;) {
      value = terms_[i] + (time - (*times_)[i]) * value;
    }
    return value;
  }

  /// Twice its highest Chebyshev coefficient: how far off it may be by its own account.
  [[nodiscard]] double uncertainty() const {
    const double quarter = (times_->back() - times_->front()) / 4;
    return 4 * std::abs(terms_.back()) * std::pow(quarter, terms_.size() - 1);
  }

 private:
  const Numbers* times_;
  Numbers terms_;
};

class Search {
 public:
  Search(Bounds& bounds, const Suspects& suspects) : bounds_(bounds), suspects_(suspects) {}

  std::optional<double> run(std::span<const PathSample> samples, double tolerance) {
    const std::vector<int> causes = bounds_.causes();
    const bool no_distances = std::ranges::none_of(
        suspects_.results, [&](const Tape::Result* each) { return may_cross(bounds_, *each); });
    probes_.push_back(probe(samples.front()));
    const Probe last = probe(samples.back());
    if (no_distances && is_lone_turn(causes, probes_[0], last)) return std::nullopt;
    for (const PathSample& sample : samples.subspan(1, samples.size() - 2)) {
      probes_.push_back(probe(sample));
    }
    probes_.push_back(last);
    fit(tolerance);
    std::deque<std::pair<int, int>> gaps;
    for (int i = 1; i < std::ssize(samples); ++i) gaps.emplace_back(i - 1, i);
    for (; !gaps.empty() && std::ssize(probes_) < most_probes; gaps.pop_front()) {
      const auto [left, right] = gaps.front();
      const PathSample middle = on_path(std::midpoint(probes_[left].time, probes_[right].time));
      const double width = probes_[right].time - probes_[left].time;
      if (middle.time == probes_[left].time || middle.time == probes_[right].time) continue;
      if (is_clear(probes_[left], middle, probes_[right])) continue;
      probes_.push_back(probe(middle));
      if (strays(probes_[left], probes_.back(), probes_[right], width)) return middle.time;
      gaps.emplace_back(left, probes_.size() - 1);
      gaps.emplace_back(probes_.size() - 1, right);
    }
    return std::nullopt;
  }

  static bool may_cross(Bounds& bounds, const Tape::Result& result) {
    if (result.kind != Kind::distance || is_past(bounds, result)) return false;
    const Enclosure& distance = bounds.node(result.node);
    const Enclosure& held = bounds.node(result.leaf);
    if (distance.change == 0) return false;
    if (!std::isnan(held.low) && !held.is_point()) return true;
    const double side = std::isnan(held.low) ? result.threshold.side_at(distance.low) : held.low;
    return trespass(result.threshold, side, distance) > 0;
  }

 private:
  struct Probe : PathSample {
    Numbers nodes;  ///< NaN where there is no value.
  };

  /// What the samples show of one result.
  struct Shown {
    const Tape::Result* result;
    Polynomial curve;
    double expected;  ///< A departure that is no surprise.
    double area;      ///< That it may stray by.
    double side;      ///< Of a distance.
  };

  Probe probe(const PathSample& sample) {
    for (std::size_t i = 0; i < sample.leaves.size(); ++i) {
      bounds_.node(suspects_.moving[i]) = Enclosure::at(sample.leaves[i]);
    }
    bounds_.run();
    Probe result{sample, Numbers(bounds_.tape().nodes.size())};
    for (int index = 0; index < std::ssize(result.nodes); ++index) {
      result.nodes[index] = std::midpoint(bounds_.node(index).low, bounds_.node(index).high);
    }
    return result;
  }

  [[nodiscard]] PathSample on_path(double time) const {
    PathSample sample{time, {}};
    for (const Polynomial& leaf : leaves_) sample.leaves.push_back(leaf(time));
    return sample;
  }

  [[nodiscard]] Numbers sampled(int node) const {
    Numbers values;
    for (const Probe& each : probes_) values.push_back(each.nodes[node]);
    return values;
  }

  [[nodiscard]] double largest(int node) const {
    double size = 0;
    for (const Probe& each : probes_) size = std::max(size, std::abs(each.nodes[node]));
    return size;
  }

  void fit(double tolerance) {
    for (const Probe& each : probes_) times_.push_back(each.time);
    for (const int leaf : suspects_.moving) leaves_.emplace_back(times_, sampled(leaf));
    for (const Tape::Result* result : suspects_.results) {
      if (is_past(bounds_, *result)) continue;
      const Polynomial curve(times_, sampled(result->node));
      const double size = largest(result->node);
      Shown shown{result, curve, rounding * size, 0, natural};
      if (result->kind == Kind::distance) {
        shown.side = probes_[0].nodes[result->leaf];
        if (std::isnan(shown.side))
          shown.side = result->threshold.side_at(probes_[0].nodes[result->node]);
      } else {
        shown.expected += curve.uncertainty();
        shown.area = allowed_area(result->kind, size, result->leaf < 0 ? 0 : largest(result->leaf),
                                  times_.back() - times_.front(), tolerance);
      }
      if (std::isfinite(curve.uncertainty())) shown_.push_back(std::move(shown));
    }
  }

  /// One comparison that has turned between two probes is a kink or a jump in plain sight.
  [[nodiscard]] bool is_lone_turn(const std::vector<int>& causes, const Probe& left,
                                  const Probe& right) const {
    if (causes.size() != 1 || left.nodes[causes[0]] == right.nodes[causes[0]]) return false;
    const Operation op = bounds_.tape().nodes[causes[0]].op;
    return op == Operation::less || op == Operation::less_equal;
  }

  /// How much further beyond its side a distance reaches than it does at the ends of a gap.
  static double excess(const Shown& shown, const Enclosure& distance, const Probe& left,
                       const Probe& right) {
    const Tape::Result& result = *shown.result;
    const Enclosure ends = Enclosure::between(left.nodes[result.node], right.nodes[result.node]);
    return trespass(result.threshold, shown.side, distance) -
           std::max(trespass(result.threshold, shown.side, ends), 0.0);
  }

  bool is_clear(const Probe& left, const PathSample& middle, const Probe& right) {
    for (std::size_t i = 0; i < middle.leaves.size(); ++i) {
      // A parabola stays within the hull of its ends and the point where their tangents meet.
      const auto [low, high] =
          std::minmax({left.leaves[i], right.leaves[i],
                       2 * middle.leaves[i] - std::midpoint(left.leaves[i], right.leaves[i])});
      bounds_.node(suspects_.moving[i]) = Enclosure::between(low, high);
    }
    bounds_.run();
    const bool in_sight = is_lone_turn(bounds_.causes(), left, right);
    return std::ranges::none_of(shown_, [&](const Shown& shown) {
      const Enclosure& value = bounds_.node(shown.result->node);
      if (shown.result->kind == Kind::distance) {
        // Where the samples cross the threshold, the solver comes back with a shorter step.
        return excess(shown, value, left, right) > shown.expected && !has_crossed(shown, right);
      }
      return !in_sight && value.abrupt > shown.expected &&
             value.abrupt * (right.time - left.time) > shown.area;
    });
  }

  static bool has_crossed(const Shown& shown, const Probe& probe) {
    return trespass(shown.result->threshold, shown.side,
                    Enclosure::at(probe.nodes[shown.result->node])) > shown.expected;
  }

  bool strays(const Probe& left, const Probe& middle, const Probe& right, double width) {
    return std::ranges::any_of(shown_, [&](const Shown& shown) {
      const double value = middle.nodes[shown.result->node];
      if (shown.result->kind == Kind::distance) {
        const double depth = excess(shown, Enclosure::at(value), left, right) - shown.expected;
        return depth > 0 && depth > error_of_path(middle, shown.result->node);
      }
      const double departure = std::abs(value - shown.curve(middle.time));
      return departure > shown.expected && departure * width > shown.area;
    });
  }

  /// How far a node may be off at a probe because the leaves are interpolated.
  double error_of_path(const Probe& at, int node) {
    for (std::size_t i = 0; i < leaves_.size(); ++i) {
      const double error = times_.size() > 2 ? leaves_[i].uncertainty() : 0;
      bounds_.node(suspects_.moving[i]) =
          Enclosure::between(at.leaves[i] - error, at.leaves[i] + error);
    }
    bounds_.run();
    return bounds_.node(node).change / 2;
  }

  Bounds& bounds_;
  const Suspects& suspects_;
  Numbers times_;
  std::vector<Probe> probes_;  ///< The samples first.
  std::vector<Polynomial> leaves_;
  std::vector<Shown> shown_;
};

}  // namespace

bool is_calm(Bounds& bounds, const Suspects& suspects) {
  return std::ranges::none_of(suspects.results, [&](const Tape::Result* result) {
    return result->kind == Kind::distance ? Search::may_cross(bounds, *result)
                                          : bounds.node(result->node).abrupt != 0;
  });
}

Doubt find_doubt(Bounds& bounds, const Suspects& suspects, double length, double tolerance) {
  bool strays = false;
  for (const Tape::Result* result : suspects.results) {
    if (Search::may_cross(bounds, *result)) return Doubt::own;
    if (result->kind == Kind::distance) continue;
    const Enclosure& value = bounds.node(result->node);
    const double state = result->leaf < 0 ? 0 : bounds.node(result->leaf).least();
    strays |=
        value.abrupt * length > allowed_area(result->kind, value.least(), state, length, tolerance);
  }
  if (!strays) return Doubt::none;
  const auto is_own = [&](int cause) { return bounds.tape().nodes[cause].is_own; };
  return std::ranges::any_of(bounds.causes(), is_own) ? Doubt::own : Doubt::shared;
}

std::optional<double> search_path(Bounds& bounds, const Suspects& suspects,
                                  std::span<const PathSample> samples, double tolerance) {
  return Search(bounds, suspects).run(samples, tolerance);
}

}  // namespace pspm
