#include "runtime/studies/fit/profile.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::fit {
namespace {

using Eigen::VectorXd;
using Ending = HalfProfile::Ending;

/// A step aims to raise the height by this much, and is too long at twice that.
constexpr double climb = 0.4;
constexpr double first_step = 0.25;
constexpr double longest_step = 2;
/// A profile that is low after this distance beyond the start, a factor of a million, has no end.
constexpr double reach = 13.8;
constexpr int most_steps = 80;
/// A step is halved this often before the walk gives up, or believes in a jump.
constexpr int most_halvings = 6;
/// A fit is better if it is lower by this share of the rise at the ends.
constexpr double better_by = 0.01;

/// The best fit with the estimate held.
struct Refit {
  Point point;
  double distance = 0;  ///< From the best fit, in the estimate's coordinate.
  /// The square root of the rise, which is nearly linear in the distance. It is 1 at the end.
  double height = 0;
};

class Walk {
 public:
  Walk(const ProfileSetting& setting, int estimate, int side, std::size_t level)
      : setting_(setting),
        fine_(setting.levels.back()),
        best_(setting.best.point),
        own_(fine_.problem().estimates[estimate]),
        index_(estimate),
        side_(side),
        quick_(setting.levels[level]),
        room_(std::abs((side > 0 ? own_.most() : own_.least()) - best_.x[estimate])),
        inner_{best_} {}

  /// Nothing if its level turns out too coarse.
  std::optional<HalfProfile> run() {
    HalfProfile half = walk();
    if (half.ending == Ending::lost || half.ending == Ending::never) compare_with_fine(inner_);
    return is_too_coarse_ ? std::nullopt : std::optional(std::move(half));
  }

 private:
  std::optional<Point> compare_with_fine(const Refit& refit) {
    if (is_too_coarse_ || quick_.level() == fine_.level()) return std::nullopt;
    auto fine = fine_.try_at(refit.point.x, &refit.point);
    is_too_coarse_ =
        fine && (fine->scaled - refit.point.scaled).squaredNorm() > level_slack * setting_.rise;
    return fine;
  }

  HalfProfile walk() {
    const double variance = setting_.covariance(index_, index_);
    const bool is_confounded = setting_.is_confounded[index_];
    const double half_width = is_confounded ? HUGE_VAL : std::sqrt(setting_.rise * variance);
    const double limit = std::min(
        room_, reach + std::max(side_ * (own_.coordinate(own_.start) - best_.x[index_]), 0.0));
    trend_ = is_confounded ? VectorXd::Zero(best_.x.size())
                           : VectorXd(side_ * setting_.covariance.col(index_) / variance);
    // So short an interval is that of the linear theory, and a walk would see only noise.
    if (relative(half_width, inner_) < setting_.tolerance / 10 && half_width < room_)
      return ended(Ending::found, half_width);
    double step = std::min(climb * half_width, first_step);
    for (int taken = 0, halvings = 0; taken < most_steps && inner_.distance < limit; ++taken) {
      auto next = refit(std::min(inner_.distance + step, limit), inner_);
      const bool is_short = halvings == most_halvings;
      if (!next && is_short) break;
      if (!next || (next->height > inner_.height + (2 * climb) && !is_short)) {
        step /= 2;
        ++halvings;
        continue;
      }
      if (next->point.deviance < best_.deviance - (better_by * setting_.rise) &&
          is_really_better(*next))
        return ended(Ending::better, next->distance);
      note(*next);
      trend_ = (next->point.x - inner_.point.x) / (next->distance - inner_.distance);
      if (next->height >= 1) return close_in(std::move(*next));
      const double growth = std::min(climb / std::abs(next->height - inner_.height), 2.0);
      step = std::min(step * growth, longest_step);
      if (growth > 1 && halvings > 0) --halvings;
      inner_ = std::move(*next);
    }
    return ended(inner_.distance < limit ? Ending::lost : Ending::never, inner_.distance);
  }

  HalfProfile ended(Ending ending, double distance) {
    result_.ending = ending;
    result_.end = best_.x[index_] + (side_ * distance);
    return std::move(result_);
  }

  void note(const Refit& refit) {
    result_.points.emplace_back(refit.point.x[index_], refit.point.deviance - best_.deviance);
  }

  [[nodiscard]] double height_of(const Point& point) const {
    return std::sqrt(std::max(point.deviance - best_.deviance, 0.0) / setting_.rise);
  }

  bool is_really_better(const Refit& refit) {
    if (relative(refit.distance, refit) <= setting_.tolerance) return false;
    result_.better = fine_.try_at(refit.point.x, &refit.point);
    return result_.better &&
           result_.better->deviance < best_.deviance - (better_by * setting_.rise);
  }

  /// Nothing unless it converges. `slack` is what its deviance may be too high by, over the rise.
  std::optional<Refit> refit(double distance, const Refit& from, double slack = 1e-3) {
    const std::vector<Estimate>& estimates = quick_.problem().estimates;
    VectorXd x = from.point.x + ((distance - from.distance) * trend_);
    x[index_] = best_.x[index_] + (side_ * distance);
    for (int j = 0; j < x.size(); ++j)
      x[j] = std::clamp(x[j], estimates[j].least(), estimates[j].most());
    auto start = quick_.try_at(x, &from.point);
    if (!start) return std::nullopt;
    Descent descent = descend(quick_, std::move(*start),
                              {.held = index_,
                               .accuracy = setting_.tolerance / 100,
                               .least_gain = slack * setting_.rise,
                               .most_iterations = 30},
                              steps_);
    if (!descent.has_converged) return std::nullopt;
    steps_ = descent.steps;
    const double height = height_of(descent.point);
    return Refit{std::move(descent.point), distance, height};
  }

  [[nodiscard]] double relative(double change, const Refit& at) const {
    return relative_change(own_, at.point.x[index_], change);
  }

  /// Finds the end between `inner_` and `outer`, by false position with every third step a halving.
  HalfProfile close_in(Refit outer) {
    constexpr double near_enough = 0.01;
    double slope = 0;
    for (int round = 1;; ++round) {
      const double gap = outer.distance - inner_.distance;
      slope = (outer.height - inner_.height) / gap;
      if (relative(gap, outer) <= setting_.tolerance)
        return ended(Ending::found, inner_.distance + ((1 - inner_.height) / slope));
      auto next =
          refit(inner_.distance + (round % 3 == 0 ? gap / 2 : (1 - inner_.height) / slope), inner_);
      if (!next) return ended(Ending::lost, inner_.distance);
      if (std::abs(next->height - 1) < near_enough) return polish(std::move(*next), slope);
      (next->height < 1 ? inner_ : outer) = std::move(*next);
    }
  }

  /// Newton's method for the end, with the quick objective made to agree with the fine one there.
  HalfProfile polish(Refit near, double slope) {
    constexpr int most_rounds = 8;
    const double slack = std::min(setting_.tolerance / relative(near.distance, near), 1e-2) / 10;
    double move = (1 - near.height) / slope;
    for (int round = 0; round < most_rounds; ++round) {
      if (quick_.level() != fine_.level()) {
        const auto fine = compare_with_fine(near);
        if (!fine || is_too_coarse_) return ended(Ending::lost, inner_.distance);
        quick_ = quick_.agreeing_with(*fine);
      }
      auto next = refit(
          std::clamp(near.distance + move, near.distance / 2, std::min(2 * near.distance, room_)),
          near, slack);
      if (!next) return ended(Ending::lost, inner_.distance);
      const double secant = (next->height - near.height) / (next->distance - near.distance);
      if (round > 0 && secant > slope / 3 && secant < 3 * slope) slope = secant;
      near = std::move(*next);
      move = (1 - near.height) / slope;
      if (relative(move, near) <= setting_.tolerance) break;
    }
    note(near);
    // Each level has at most a quarter of the error of the one before.
    const auto rough =
        setting_.levels[setting_.levels.size() - 2].try_at(near.point.x, &near.point);
    const double shift = rough ? std::abs(height_of(*rough) - near.height) / slope / 3 : 0;
    result_.error = relative(std::max(std::abs(move), shift), near);
    return ended(Ending::found, std::min(near.distance + move, room_));
  }

  const ProfileSetting& setting_;
  const Objective& fine_;
  const Point& best_;
  const Estimate& own_;
  int index_;
  int side_;
  Objective quick_;
  double room_;     ///< The distance to the bound.
  Refit inner_;     ///< The furthest below the end.
  VectorXd trend_;  ///< How the coordinates change with the distance.
  VectorXd steps_;
  HalfProfile result_;
  bool is_too_coarse_ = false;
};

}  // namespace

HalfProfile walk_profile(const ProfileSetting& setting, int estimate, int side) {
  for (std::size_t level = setting.first_level;; ++level) {
    if (auto half = Walk(setting, estimate, side, level).run()) return std::move(*half);
  }
}

}  // namespace pspm::fit
