#include "runtime/studies/evolution/joint_strategies.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/state_metric.hpp"

namespace pspm::evolution {
namespace {

using Eigen::VectorXd;

/// It stops after so many fruitless starts for each trait, and for each point found.
constexpr int patience_by_trait = 10;
constexpr int patience_by_point = 6;
constexpr int most_starts = 2000;
/// One start in so many has a whole search, which finds the residents beyond a fold.
constexpr int search_every = 5;
/// The scaled length to which a point is first found.
constexpr double roughly = 1e-4;
/// Nearer than these, two such points are one, and so are two at which a range has ended a search.
constexpr double same_point = 5 * roughly;
constexpr double same_limit = 0.02;

/// The point `index` of a sequence that fills the unit cube evenly, and starts at its centre. Its
/// steps are the inverse powers of the root of x^(n + 1) = x + 1, which for n = 1 is the golden
/// ratio.
VectorXd even_point(int index, Eigen::Index dimensions) {
  double root = 2;
  for (int i = 0; i < 40; ++i) root = std::pow(1 + root, 1 / (1 + static_cast<double>(dimensions)));
  VectorXd point(dimensions);
  for (int i = 0; i < dimensions; ++i)
    point[i] = std::fmod(0.5 + (index * std::pow(root, -1 - i)), 1);
  return point;
}

class JointSearch {
 public:
  JointSearch(Atlas& atlas, double tolerance)
      : atlas_(&atlas),
        traits_(atlas.traits()),
        widths_(widths_of(traits_)),
        tolerance_(tolerance) {}

  JointStrategies run() {
    VectorXd lows(widths_.size());
    for (int i = 0; i < lows.size(); ++i) lows[i] = traits_[i].range.low;
    const VectorXd own = atlas_->own_values();
    if ((own.array() > lows.array() && own.array() < (lows + widths_).array()).all())
      start_at(own, /*must_search=*/true);
    int start = 0;
    for (; start < most_starts && fruitless_ < patience(); ++start, ++fruitless_) {
      start_at(lows + even_point(start, lows.size()).cwiseProduct(widths_),
               start % search_every == 0);
      for (; !midpoints_.empty(); midpoints_.pop_front()) start_at(midpoints_.front(), false);
    }
    if (start == most_starts)
      result_.warnings.emplace_back(
          "new singular points were still turning up when the search stopped");
    std::ranges::copy(atlas_->warnings(), std::back_inserter(result_.warnings));
    // Rounding must not decide between points that share the first trait's value.
    std::ranges::stable_sort(result_.strategies, {}, [&](const Strategy& strategy) {
      const VectorXd place = (values_in(*strategy.resident, traits_) - lows).cwiseQuotient(widths_);
      std::vector<long> key;
      for (const double share : place) key.push_back(std::lround(share * 1009));
      return key;
    });
    return std::move(result_);
  }

 private:
  [[nodiscard]] int patience() const {
    return static_cast<int>((patience_by_trait * traits_.size()) +
                            (patience_by_point * result_.strategies.size()));
  }

  void start_at(const VectorXd& values, bool must_search) {
    for (const SteadyStatePtr& resident : atlas_->at(values, must_search)) {
      const std::string where = describe(resident->model()->description(), traits_, values);
      if (const Job* job = Job::current()) job->progress(-1, "searching from " + where);
      result_.has_residents = true;
      try {
        start_from(resident);
      } catch (const ComputationError& error) {
        if (std::exchange(has_failed_, true)) continue;
        result_.warnings.push_back(
            fmt::format("the search from {} failed: {}", where, error.what()));
      }
    }
  }

  /// Whether coordinates of a state like `resident` lie within a scaled distance of one of
  /// `points`.
  [[nodiscard]] bool is_among(const std::vector<SteadyStatePtr>& points,
                              const SteadyState& resident, const VectorXd& coordinates,
                              double distance) const {
    return std::ranges::any_of(points, [&](const SteadyStatePtr& point) {
      if (present_members(*point) != present_members(resident)) return false;
      const VectorXd scales = scaling_near(*point, traits_).of(*point);
      const VectorXd apart = (coordinates - point->coordinates()).cwiseQuotient(scales).cwiseAbs();
      // The state follows the traits, on a mesh of its own; it only has to be on the same sheet.
      return apart.head(widths_.size()).norm() < distance &&
             apart.maxCoeff() < std::max(10 * distance, 0.02);
    });
  }

  /// Newton's method; nothing once it is clear that it leads to a point seen.
  [[nodiscard]] std::optional<CommonZero> new_zero(const SteadyStatePtr& resident,
                                                   CommonZeros zeros) const {
    bool is_seen = false;
    zeros.is_pointless = [&](const VectorXd& aim, double length) {
      is_seen = is_among(seen_, *resident, aim, same_point + (0.02 * std::min(length, 0.2)));
      return is_seen;
    };
    const CommonZero zero = common_zero(resident, zeros);
    if (zero.point) is_seen = is_among(seen_, *resident, zero.point->coordinates(), same_point);
    return is_seen ? std::nullopt : std::optional(zero);
  }

  void start_from(const SteadyStatePtr& resident) {
    const StateMetric metric(resident->model(), resident->settings());
    CommonZeros zeros = gradient_zeros(traits_, scaling_near(*resident, traits_), roughly);
    zeros.tests = [&, gradient = zeros.tests](const Solution& at) -> VectorXd {
      const bool exists = metric.is_non_negative(dynamic_cast<const SteadyState&>(at));
      return exists ? gradient(at) : VectorXd::Constant(widths_.size(), NAN);
    };
    // With seasons, a search's discretisation can put a point some percent off, or out of range.
    const auto guess = new_zero(resident, zeros);
    if (!guess) return;
    const SteadyStatePtr near = as_steady(guess->point ? guess->point : guess->at_limit);
    if (!near ||
        is_among(tried_, *near, near->coordinates(), guess->point ? same_point : same_limit))
      return;
    tried_.push_back(near);
    const SteadyStatePtr fine = refined_with_free(*near, traits_, 10 * roughly);
    const auto better = new_zero(fine, zeros);
    // A guess that is lost here gets another chance, and else a warning.
    if (!better || (!better->point && (better->at_limit || !guess->point))) return;
    const SteadyStatePtr point = better->point ? as_steady(better->point) : fine;
    const std::string where =
        describe(point->model()->description(), traits_, point->coordinates());
    if (is_in_continuum(point, zeros)) {
      if (!result_.notes.empty()) return;
      result_.notes.push_back(fmt::format(
          "there is a continuum of singular points through {}, which is not listed: some change "
          "of the traits makes no difference there",
          where));
      return;
    }
    seen_.push_back(point);
    if (const auto strategy = strategy_near(*point, traits_, first_tolerance(*point, tolerance_))) {
      if (metric.is_non_negative(*strategy->resident)) add(*strategy, metric);
    } else if (!is_at_an_end(point->coordinates())) {
      result_.warnings.push_back(fmt::format(
          "selection seems to stop near {}, but no zero of the gradients was found there; fitness "
          "may have a corner",
          where));
    }
  }

  [[nodiscard]] bool is_at_an_end(const VectorXd& values) const {
    for (int i = 0; i < widths_.size(); ++i) {
      const double room =
          std::min(values[i] - traits_[i].range.low, traits_[i].range.high - values[i]);
      if (room < 20 * roughly * widths_[i]) return true;
    }
    return false;
  }

  void add(const Strategy& strategy, const StateMetric& metric) {
    const VectorXd values = values_in(*strategy.resident, traits_);
    std::vector<std::pair<double, VectorXd>> others;
    for (const Strategy& known : result_.strategies) {
      const VectorXd theirs = values_in(*known.resident, traits_);
      const double apart = (values - theirs).cwiseQuotient(widths_).norm();
      const double same =
          std::max(same_point, 3 * std::max({tolerance_, strategy.error, known.error}));
      if (apart < same && metric.distance(*known.resident, *strategy.resident) < 100 * same) return;
      if (apart > same) others.emplace_back(apart, theirs);
    }
    // A saddle lies between two peaks, and may draw Newton's method only from close by.
    std::ranges::sort(others, {}, &std::pair<double, VectorXd>::first);
    others.resize(std::min(others.size(), 2 * traits_.size()));
    for (const auto& [apart, theirs] : others) midpoints_.emplace_back((values + theirs) / 2);
    result_.strategies.push_back(checked(strategy, traits_, tolerance_));
    fruitless_ = 0;
  }

  Atlas* atlas_;
  Traits traits_;
  VectorXd widths_;
  double tolerance_;
  JointStrategies result_;
  std::vector<SteadyStatePtr> tried_;  ///< The guesses that have been refined.
  std::vector<SteadyStatePtr> seen_;   ///< The points to which they led.
  std::deque<VectorXd> midpoints_;
  int fruitless_ = 0;
  bool has_failed_ = false;
};

}  // namespace

JointStrategies joint_strategies(Atlas& atlas, double tolerance) {
  return JointSearch(atlas, tolerance).run();
}

}  // namespace pspm::evolution
