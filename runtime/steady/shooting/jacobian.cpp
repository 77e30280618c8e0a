#include "runtime/steady/shooting/jacobian.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <future>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"

namespace pspm::shooting {
namespace {

/// Newton's method and the multipliers together take about this many products without a matrix.
Eigen::Index products_needed(const Orbit& orbit) {
  constexpr int solves = 8;
  constexpr int least_iterations = 15;
  int longest = 0;
  for (const Chain& chain : orbit.chains) longest = std::max(longest, chain.length());
  return Eigen::Index{solves} * (longest + least_iterations);
}

Eigen::Index largest_dense(const Orbit& orbit) {
  constexpr Eigen::Index most = 1500;
  return std::min(most, products_needed(orbit));
}

bool moves_pulses(Frame& frame) {
  const auto moves = [&](const auto& pulse) {
    return frame.tangent(pulse.schedule.interval) != 0 || frame.tangent(pulse.schedule.first) != 0;
  };
  return std::ranges::any_of(frame.description().pulses, moves) ||
         std::ranges::any_of(frame.description().populations, [&](const Population& population) {
           return std::ranges::any_of(population.pulses, moves);
         });
}

}  // namespace

Jacobian::Jacobian(Orbit orbit, JacobianPtr guide, double tangent_share)
    : orbit_(std::move(orbit)),
      unknowns_(orbit_),
      scales_(unknowns_.scales(orbit_)),
      guide_(std::move(guide)) {
  const Eigen::Index controls = unknowns_.controls();
  const Eigen::Index size = unknowns_.size();
  equation_scales_ = scales_.tail(size - controls);
  for (Eigen::Index i = controls; i < size; ++i) {
    const Slot& slot = unknowns_.slots()[i];
    if (!is_ratio(orbit_, slot)) continue;
    equation_scales_[i - controls] = 1;
    if (slot.kind != Slot::Kind::variable) continue;
    const double least = 2 * rare_share * orbit_.environment[slot.owner].unit;
    if (std::abs(slot.of(orbit_).value) < least) slot.in(orbit_).value = least;
  }

  // Values that stand still would allow steps far too long for the tangents.
  OrbitMap map(orbit_);
  Orbit seeded = orbit_;
  unknowns_.seed(seeded, generic_vector(size).cwiseProduct(scales_));
  map.image_with_tangents(seeded,
                          {.tolerance = orbit_.step_tolerance(),
                           .tangent_tolerance = std::max(tangent_share * orbit_.tolerance, 1e-10),
                           .record = &steps_});

  is_dense_ = !guide_ && size <= largest_dense(orbit_);
  columns_.resize(size - controls, is_dense_ ? size : controls);
  fill_columns(map);
}

void Jacobian::fill_columns(OrbitMap& map) {
  constexpr Eigen::Index steps_worth_a_thread = 500;
  const auto fill = [&](OrbitMap& own, int i) {
    columns_.col(i) = i < std::ssize(orbit_.free)
                          ? parameter_column(own, i)
                          : run(own, Eigen::VectorXd::Unit(unknowns_.size(), i));
  };
  const Eigen::Index shares = columns_.cols() * step_count() / steps_worth_a_thread;
  if (shares < 2) {
    for (int i = 0; i < columns_.cols(); ++i) fill(map, i);
    return;
  }
  const auto threads = static_cast<int>(std::min<Eigen::Index>(shares, orbit_.threads));
  const auto fill_share = [&](int first) {
    for (int i = first; i < columns_.cols(); i += threads) {
      OrbitMap own(orbit_);  // A fresh one, so that no rounding depends on the number of threads.
      fill(own, i);
    }
  };
  std::vector<std::future<void>> others;
  for (int first = 1; first < threads; ++first)
    others.push_back(
        std::async(std::launch::async, in_this_job([&, first] { fill_share(first); })));
  fill_share(0);
  for (std::future<void>& other : others) other.get();
}

bool Jacobian::is_dear() const { return is_dense_ && would_be_dear(orbit_); }

bool Jacobian::would_be_dear(const Orbit& orbit) {
  constexpr Eigen::Index few = 12;
  const Eigen::Index size = Unknowns(orbit).size();
  return size > few && size <= largest_dense(orbit);
}

Eigen::VectorXd Jacobian::run(OrbitMap& map, const Eigen::VectorXd& change) const {
  Orbit seeded = orbit_;
  unknowns_.seed(seeded, change.cwiseProduct(scales_));
  const Orbit image = map.image_with_tangents(seeded, {.replay = &steps_});
  return residual_tangents(unknowns_, seeded, image).cwiseQuotient(equation_scales_);
}

Eigen::VectorXd Jacobian::parameter_column(OrbitMap& map, int control) const {
  Frame& frame = map.evaluator().frame();
  frame.seed_parameter(orbit_.free[control]);
  if (!moves_pulses(frame)) {
    const Eigen::VectorXd column = run(map, Eigen::VectorXd::Zero(unknowns_.size()));
    frame.seed_parameter(-1);
    return scales_[control] * column;
  }
  // Tangents are at fixed times, so a timetable that moves takes a central difference.
  constexpr double step = 1e-4;
  constexpr double finest = 1e-8;
  frame.seed_parameter(-1);
  const auto residuals_at = [&](double change) {
    Orbit moved = orbit_;
    moved.tolerance = std::min(moved.tolerance, finest);
    unknowns_.move(moved,
                   change * scales_[control] * Eigen::VectorXd::Unit(unknowns_.size(), control));
    OrbitMap own(orbit_);
    return residuals(own, unknowns_, moved, own.image(moved));
  };
  return (residuals_at(step) - residuals_at(-step)).cwiseQuotient(equation_scales_) / (2 * step);
}

LinearMap Jacobian::product() const {
  if (is_dense_) {
    return [this](const Eigen::VectorXd& change) -> Eigen::VectorXd { return columns_ * change; };
  }
  return [this, map = std::make_shared<OrbitMap>(orbit_)](
             const Eigen::VectorXd& change) -> Eigen::VectorXd {
    Eigen::VectorXd rest = change;
    rest.head(unknowns_.controls()).setZero();
    return run(*map, rest) + (columns_ * change.head(unknowns_.controls()));
  };
}

// The inverse of the part of the matrix that only hands each class's numbers on to the next.
LinearMap Jacobian::chain_inverse() const {
  return [this](const Eigen::VectorXd& right) {
    Eigen::VectorXd change = right;
    const std::vector<Slot>& slots = unknowns_.slots();
    for (Eigen::Index i = unknowns_.coordinates(); i < unknowns_.size(); ++i) {
      const Slot& slot = slots[i];
      change[i] = -right[i];
      if (slot.kind == Slot::Kind::births) continue;
      const Chain& chain = orbit_.chains[slot.owner];
      const YearClass& year_class = chain.classes[slot.year_class];
      if (slot.year_class < chain.lines || year_class.is_dead) continue;
      const Population& population = orbit_.description().populations[slot.owner];
      const Eigen::Index width = std::ssize(population.states) + (assigns_age(population) ? 2 : 1);
      const Eigen::Index younger = i - (width * chain.lines);
      change[i] += change[younger] * scales_[younger] / scales_[i];
    }
    return change;
  };
}

LinearMap Jacobian::dense_inverse(const Eigen::MatrixXd& border) const {
  // At a branch point the matrix may be exactly singular, and the right side in its range.
  constexpr double nudge = 1e-15;
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(unknowns_.size(), unknowns_.size());
  matrix.topLeftCorner(border.rows(), border.cols()) = border;
  matrix.bottomRows(columns_.rows()) = columns_;
  matrix.diagonal().array() += nudge;
  return [factors = matrix.partialPivLu()](const Eigen::VectorXd& right) -> Eigen::VectorXd {
    return factors.solve(right);
  };
}

// Scales follow the values, so a guide's entries are nearly right in this one's units as they are.
LinearMap Jacobian::inverse(const Eigen::MatrixXd& border) const {
  if (is_dense_) return dense_inverse(border);
  const double accuracy = std::clamp(0.1 * orbit_.tolerance, 1e-10, 1e-4);
  const LinearMap guess = guide_ ? guide_->dense_inverse(border) : chain_inverse();
  const LinearMap whole = [border, guess, product = product()](const Eigen::VectorXd& vector) {
    const Eigen::VectorXd change = guess(vector);
    Eigen::VectorXd result(change.size());
    result << border * change.head(border.cols()), product(change);
    return result;
  };
  return [whole, guess, accuracy](const Eigen::VectorXd& right) {
    constexpr int most_steps = 400;
    const LinearSolution solution =
        gmres(whole, right, Eigen::VectorXd::Ones(right.size()), accuracy, most_steps);
    if (!solution.is_usable())
      throw ComputationError("the linear equations of a period did not converge");
    return guess(solution.x);
  };
}

}  // namespace pspm::shooting
