#include "runtime/numerics/continuation/common_zeros.hpp"

#include <Eigen/LU>
#include <Eigen/SVD>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "runtime/numerics/continuation/plane.hpp"

namespace pspm::inline continuation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Decomposition = Eigen::JacobiSVD<MatrixXd>;

constexpr int most_newton_steps = 40;
constexpr int most_halvings = 6;
constexpr int most_corrections = 12;
/// All of these are scaled lengths.
constexpr double longest_move = 0.8;
constexpr double noisy_move = 5e-3;  ///< A step this short may fail for noise alone.
constexpr double near_miss = 0.25;
constexpr double sidestep = 0.02;
constexpr double start_reach = 0.05;
/// A direction in which the tests change by less than this share of the most is left alone.
constexpr double flat_share = 1e-9;
/// Differences may show this share where there is none.
constexpr double maybe_flat_share = 0.02;
/// A zero in a direction that is flatter still cannot be told from a continuum.
constexpr double weakest_share = 1e-6;

/// The tests at a point, and their derivatives in the directions of its plane.
struct Slopes {
  Slopes(const Solution& point, const Plane& plane, const CommonZeros& zeros, VectorXd at_point)
      : values(std::move(at_point)), matrix(values.size(), plane.basis.cols()) {
    const double length = difference_for(zeros.tolerance);
    for (int i = 0; i < matrix.cols(); ++i) {
      matrix.col(i).setConstant(NAN);
      // Backward at the edge of where the tests have values.
      for (const double move : {length, -length}) {
        if (matrix.col(i).allFinite() || !values.allFinite()) break;
        const auto beside = try_advance(point, move * plane.steps.col(i), plane.normals());
        if (beside) matrix.col(i) = (zeros.tests(*beside) - values) / move;
      }
    }
  }

  [[nodiscard]] Decomposition decomposed() const {
    Decomposition svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
    svd.setThreshold(flat_share);
    return svd;
  }

  VectorXd values;
  MatrixXd matrix;
};

/// A move within the plane, after which each free parameter is put back into its range. Null if
/// that leaves next to nothing of it.
SolutionPtr moved_within(const Solution& from, const Plane& plane, const VectorXd& move,
                         const Scaling& scaling) {
  const auto free = std::ssize(scaling.axes);
  const VectorXd here = from.coordinates().head(free);
  const VectorXd aim = here + plane.change(move).head(free);
  VectorXd inside = aim;
  for (int i = 0; i < free; ++i)
    inside[i] = std::clamp(aim[i], scaling.axes[i].low, scaling.axes[i].high);
  if (inside == aim) return try_advance(from, plane.steps * move, plane.normals());
  const VectorXd units = plane.scales.head(free).cwiseInverse();
  const VectorXd change = (inside - here).cwiseProduct(units);
  if (change.norm() < 0.02 * (aim - here).cwiseProduct(units).norm()) return nullptr;
  return shifted(from, change, MatrixXd::Identity(plane.scales.size(), free) * units.asDiagonal());
}

bool is_within(const VectorXd& coordinates, const Scaling& scaling, double slack) {
  for (int i = 0; i < std::ssize(scaling.axes); ++i) {
    const auto& [low, high, logarithmic] = scaling.axes[i];
    if (std::max(low - coordinates[i], coordinates[i] - high) > slack * (high - low)) return false;
  }
  return true;
}

class CommonZeroCurve final : public SurfaceCurve {
 public:
  CommonZeroCurve(const SolutionPtr& surface, std::shared_ptr<const CommonZeros> zeros,
                  VectorXd values)
      : SurfaceCurve(surface, zeros->scaling.of(*surface)),
        zeros_(std::move(zeros)),
        slopes_(*surface, plane(), *zeros_, std::move(values)) {
    if (is_regular()) direction_ = slopes_.decomposed().matrixV().rightCols(1);
  }

  [[nodiscard]] bool is_regular() const { return slopes_.matrix.allFinite(); }
  [[nodiscard]] MatrixXd tangents() const override { return plane().change(direction_); }

  /// Corrects by Broyden's method, in the directions in which the caller's normal keeps its value.
  [[nodiscard]] SolutionPtr advance(const VectorXd& step, const MatrixXd& normals) const override {
    const Eigen::Index count = slopes_.values.size();
    const MatrixXd held = normals.col(0).cwiseProduct(plane().scales).transpose() * plane().basis;
    const MatrixXd sideways = Decomposition(held, Eigen::ComputeFullV).matrixV().rightCols(count);
    MatrixXd all(normals.rows(), count + 1);
    all << normals.col(0), plane().normals() * sideways;
    MatrixXd slopes = slopes_.matrix * sideways;
    VectorXd offset = -slopes.partialPivLu().solve(slopes_.values);
    const double reach = start_reach + std::abs(step[0]);
    if (!(offset.norm() <= reach)) return nullptr;
    SolutionPtr point = moved((step[0] * direction_) + (sideways * offset), all);
    VectorXd change = VectorXd::Zero(count + 1);
    for (int i = 0; point && i < most_corrections; ++i) {
      const VectorXd values = zeros_->tests(*point);
      const double before = change.norm();
      if (i > 0) slopes += values * change.tail(count).transpose() / (before * before);
      change.tail(count) = -slopes.partialPivLu().solve(values);
      offset += change.tail(count);
      if (!(offset.norm() <= reach)) return nullptr;
      const bool is_noise =
          i > 1 && change.norm() > before / 2 && change.norm() < 10 * zeros_->tolerance;
      if (change.norm() <= zeros_->tolerance || is_noise) {
        auto next = std::make_shared<CommonZeroCurve>(point, zeros_, values);
        return next->is_regular() ? next : nullptr;
      }
      point = shifted(*point, change, all);
    }
    return nullptr;
  }

 private:
  std::shared_ptr<const CommonZeros> zeros_;
  Slopes slopes_;
  VectorXd direction_;  ///< Within the plane.
};

class Newton {
 public:
  Newton(const SolutionPtr& start, const CommonZeros& zeros)
      : zeros_(&zeros), best_{start, HUGE_VAL}, values_(zeros.tests(*start)) {}

  CommonZero run() {
    for (int i = 0; i < most_newton_steps && step(); ++i) {
    }
    const double slack = std::max(zeros_->tolerance, best_.error);
    const bool is_found = best_.error <= std::max(noisy_move, zeros_->tolerance) &&
                          is_within(aim_, zeros_->scaling, std::min(slack, 10 * zeros_->tolerance));
    if (is_found) return best_;
    const bool is_cut_off = best_.error < near_miss && is_at_limit();
    return {.at_limit = is_cut_off ? best_.point : nullptr};
  }

 private:
  [[nodiscard]] bool is_at_limit() const {
    const Scaling& scaling = zeros_->scaling;
    return !is_within(aim_, scaling, 0) && !is_within(best_.point->coordinates(), scaling, -1e-3);
  }

  /// False once there is no more to do.
  bool step() {
    best_.error = HUGE_VAL;
    const Plane plane(*best_.point, zeros_->scaling.of(*best_.point));
    const Slopes slopes(*best_.point, plane, *zeros_, values_);
    if (!slopes.matrix.allFinite()) return false;
    const Decomposition svd = slopes.decomposed();
    const VectorXd move = -svd.solve(values_);
    const double length = move.norm();
    aim_ = best_.point->coordinates() + plane.change(move);
    if (zeros_->is_pointless && zeros_->is_pointless(aim_, length)) return false;
    // A test that no direction changes must be zero as it is.
    const double beyond_reach = (values_ + (slopes.matrix * move)).norm();
    const bool can_vanish = beyond_reach <= zeros_->tolerance * svd.singularValues()[0];
    if (can_vanish) best_.error = length;
    if (length <= zeros_->tolerance / 10) return false;
    for (double share = std::min(1.0, longest_move / length); halvings_ <= most_halvings;
         share /= 2, ++halvings_) {
      const SolutionPtr next = moved_within(*best_.point, plane, share * move, zeros_->scaling);
      if (!next) continue;
      const VectorXd values = zeros_->tests(*next);
      const double left = values.allFinite() ? svd.solve(values).norm() : HUGE_VAL;
      if (left > (1 - (share / 8)) * length) {
        // Beyond the end of a range, a shorter step is cut to the same.
        if (length <= zeros_->tolerance || is_at_limit()) return false;
        continue;
      }
      best_ = {next, can_vanish ? left : HUGE_VAL};
      values_ = values;
      // Only a quick fall shows that the derivatives were good enough to tell what is left.
      return left > zeros_->tolerance || left > length / 10;
    }
    return false;
  }

  const CommonZeros* zeros_;
  CommonZero best_;
  VectorXd values_;
  VectorXd aim_;
  int halvings_ = 0;
};

}  // namespace

CommonZero common_zero(const SolutionPtr& start, const CommonZeros& zeros) {
  return Newton(start, zeros).run();
}

bool is_in_continuum(const SolutionPtr& zero, const CommonZeros& zeros) {
  const Plane plane(*zero, zeros.scaling.of(*zero));
  const Slopes slopes(*zero, plane, zeros, zeros.tests(*zero));
  if (!slopes.matrix.allFinite()) return false;
  Decomposition svd = slopes.decomposed();
  svd.setThreshold(maybe_flat_share);
  if (svd.rank() == svd.cols()) return false;
  return std::ranges::all_of(std::array{sidestep, -sidestep}, [&](double length) {
    const VectorXd move = length * svd.matrixV().rightCols(1);
    SolutionPtr beside = try_advance(*zero, plane.steps * move, plane.normals());
    if (!beside || !is_within(beside->coordinates(), zeros.scaling, 0)) return true;
    // Back onto the continuum, if there is one, in the directions that are not flat.
    for (int i = 0; beside && i < most_corrections; ++i) {
      const VectorXd values = zeros.tests(*beside);
      if (values.norm() <= weakest_share * sidestep * svd.singularValues()[0]) return true;
      beside = shifted(*beside, -svd.solve(values), plane.normals());
    }
    return false;
  });
}

SolutionPtr common_zero_curve(const SolutionPtr& surface, const CommonZeros& zeros) {
  const CommonZeroCurve rough(surface, std::make_shared<CommonZeros>(zeros), zeros.tests(*surface));
  return rough.is_regular() ? rough.corrected() : nullptr;
}

}  // namespace pspm::inline continuation
