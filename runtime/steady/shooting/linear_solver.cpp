#include "runtime/steady/shooting/linear_solver.hpp"

#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/steady/shooting/solver.hpp"

namespace pspm::shooting {
namespace {

/// The scale of a class's log survival is its remoteness, which its states' scales hold too.
Eigen::VectorXd remoteness_of(const Jacobian& jacobian) {
  Eigen::VectorXd result = Eigen::VectorXd::Ones(jacobian.unknowns().size());
  for (Eigen::Index i = 0; i < result.size(); ++i) {
    const Slot::Kind kind = jacobian.unknowns().slots()[i].kind;
    if (kind == Slot::Kind::log_survival) result[i] = jacobian.scales()[i];
    if (kind == Slot::Kind::state) result[i] = result[i - 1];
  }
  return result;
}

}  // namespace

bool LinearSolver::Directions::add(Eigen::VectorXd change, Eigen::VectorXd product) {
  constexpr double dependent = 1e-13;
  const double before = product.norm();
  for (int pass = 0; pass < 2 && count > 0; ++pass) {
    const Eigen::VectorXd parts = products.leftCols(count).transpose() * product;
    product.noalias() -= products.leftCols(count) * parts;
    change.noalias() -= changes.leftCols(count) * parts;
  }
  const double after = product.norm();
  if (!(after > dependent * before)) return false;
  if (count == changes.cols()) {
    changes.conservativeResize(change.size(), (2 * count) + 8);
    products.conservativeResize(change.size(), changes.cols());
  }
  changes.col(count) = change / after;
  products.col(count++) = product / after;
  return true;
}

LinearSolver::LinearSolver(JacobianPtr jacobian, Eigen::MatrixXd border, const GuidePtr& guide)
    : jacobian_(std::move(jacobian)), border_(std::move(border)) {
  constexpr Eigen::Index largest_matrix = 400;
  is_exact_ = Jacobian::is_small(jacobian_->unknowns());
  if (is_exact_) {
    factorise(jacobian_->matrix());
    return;
  }
  product_ = jacobian_->product();
  if (has_corners(jacobian_->orbit().description()) &&
      jacobian_->unknowns().size() <= largest_matrix) {
    take_matrix(guide.get());
  } else {
    take_directions(guide.get());
  }
}

void LinearSolver::factorise(const Eigen::MatrixXd& matrix) {
  // At a branch point the matrix may be exactly singular, and the right side in its range.
  constexpr double nudge = 1e-15;
  Eigen::MatrixXd square = Eigen::MatrixXd::Zero(matrix.cols(), matrix.cols());
  square.topLeftCorner(border_.rows(), border_.cols()) = border_;
  square.bottomRows(matrix.rows()) = matrix;
  square.diagonal().array() += nudge;
  factors_.emplace(square);
}

// Only the columns that the guide lacks take a product.
void LinearSolver::take_matrix(const Guide* guide) {
  const Eigen::Index size = jacobian_->unknowns().size();
  const Eigen::Index controls = border_.rows();
  std::vector<Layout::Source> sources(size, {-1, -1});
  matrix_.resize(size - controls, size);
  is_exact_ = guide == nullptr || guide->matrix.size() == 0;
  if (!is_exact_) {
    sources = Layout(jacobian_->orbit(), jacobian_->unknowns()).sources_in(guide->layout);
    const Eigen::MatrixXd rows =
        carried_rows(guide->matrix, guide->layout.controls(), std::span(sources).subspan(controls));
    const Eigen::VectorXd gain =
        remoteness_of(*jacobian_)
            .cwiseQuotient(carried_rows(guide->remoteness, 0, sources).cwiseMax(1));
    matrix_ = gain.tail(size - controls).cwiseInverse().asDiagonal() *
              carried_rows(rows.transpose(), 0, sources).transpose() * gain.asDiagonal();
  }
  for (Eigen::Index i = 0; i < size; ++i) {
    const Slot& slot = jacobian_->unknowns().slots()[i];
    const Eigen::Index older = slot.is_of_class()
                                   ? i + (Eigen::Index{jacobian_->unknowns().width(slot.owner)} *
                                          jacobian_->orbit().chains[slot.owner].lines)
                                   : i;
    if (sources[i][0] >= 0 && (older >= size || sources[older][0] >= 0)) continue;
    matrix_.col(i) = product_(Eigen::VectorXd::Unit(size, i));
  }
  factorise(matrix_);
}

void LinearSolver::take_directions(const Guide* guide) {
  constexpr int oldest = 8;
  const Layout layout(jacobian_->orbit(), jacobian_->unknowns());
  const bool is_guided =
      guide != nullptr && guide->changes.size() > 0 && layout.has_controls_of(guide->layout);
  const auto fits = [&](const Sensitivities& known) {
    return std::ranges::equal(known, jacobian_->orbit().chains, [](auto& matrix, auto& chain) {
      return matrix.size() == 0 || matrix.cols() == (matrix.rows() - 1) * std::ssize(chain.classes);
    });
  };
  age_ = is_guided && guide->age < oldest && fits(*guide->sensitivities) ? guide->age + 1 : 0;
  sensitivities_ = age_ > 0
                       ? guide->sensitivities
                       : std::make_shared<Sensitivities>(own_sensitivities(jacobian_->orbit()));
  if (!is_guided) return;
  const std::vector<Layout::Source> sources = layout.sources_in(guide->layout);
  const Eigen::MatrixXd changes = carried_rows(guide->changes, 0, sources);
  const Eigen::MatrixXd products = carried_rows(guide->products, guide->layout.controls(),
                                                std::span(sources).subspan(layout.controls()));
  for (Eigen::Index i = 0; i < changes.cols(); ++i) {
    older_.add(changes.col(i), bordered(changes.col(i), products.col(i)));
  }
}

Eigen::VectorXd LinearSolver::bordered(const Eigen::VectorXd& change,
                                       const Eigen::VectorXd& product) const {
  Eigen::VectorXd whole(change.size());
  whole << border_ * change.head(border_.cols()), product;
  return whole;
}

Eigen::VectorXd LinearSolver::guess(const Eigen::VectorXd& right) const {
  if (factors_) return factors_->solve(right);
  if (older_.count == 0) return solve_chains(*jacobian_, *sensitivities_, right);
  const auto products = older_.products.leftCols(older_.count);
  const Eigen::VectorXd parts = products.transpose() * right;
  return (older_.changes.leftCols(older_.count) * parts) +
         solve_chains(*jacobian_, *sensitivities_, right - (products * parts));
}

LinearSolution LinearSolver::solve(const Eigen::VectorXd& right, double accuracy) {
  if (!is_exact_ && !factors_) {
    // A few year classes can be so sensitive that a small residual hides a large error.
    constexpr double exact = 1e-8;
    constexpr Eigen::Index most_directions = 300;
    const bool is_sensitive = has_corners(jacobian_->orbit().description());
    LinearSolution solution =
        iterate(right, is_sensitive ? std::min(accuracy, exact) : accuracy, most_directions);
    solution.converged = solution.residual <= accuracy;
    return solution;
  }
  if (!is_exact_) {
    const LinearSolution solution = iterate(right, accuracy, right.size() / 3);
    if (solution.converged || !right.allFinite()) return solution;
    take_matrix(nullptr);
  }
  return {factors_.value().solve(right)};
}

LinearSolution LinearSolver::iterate(const Eigen::VectorXd& right, double accuracy,
                                     Eigen::Index most_directions) {
  const double size = right.norm();
  if (size == 0) return {right};
  if (!std::isfinite(size)) return {right, HUGE_VAL, false};
  Eigen::VectorXd x = Eigen::VectorXd::Zero(right.size());
  Eigen::VectorXd rest = right;
  double progress = 1;
  const auto use = [&](Eigen::Index i) {
    const double part = own_.products.col(i).dot(rest);
    progress = std::abs(part) / rest.norm();
    x += part * own_.changes.col(i);
    rest -= part * own_.products.col(i);
  };
  for (Eigen::Index i = 0; i < own_.count; ++i) use(i);
  progress = 1;
  const auto extend = [&](const Eigen::VectorXd& change) {
    return own_.add(change, bordered(change, product_(change)));
  };
  // With a matrix, it is the error that can be estimated.
  const auto miss = [&] { return factors_ ? guess(rest).norm() / x.norm() : rest.norm() / size; };
  while (!(miss() <= accuracy) && own_.count < std::min(most_directions, right.size())) {
    // Where the residual stalls it spans nothing new, but the latest product does.
    constexpr double stalled = 0.3;
    const Eigen::VectorXd source = progress > stalled ? rest : own_.products.col(own_.count - 1);
    if (!extend(guess(source)) && !extend(rest) &&
        !extend(generic_vector(right.size(), own_.count))) {
      break;
    }
    use(own_.count - 1);
  }
  const double residual = x.allFinite() ? miss() : HUGE_VAL;
  return {x, residual, residual <= accuracy};
}

// The least change that makes the matrix right along the directions that were tried.
GuidePtr LinearSolver::updated_matrix() const {
  auto guide = std::make_shared<Guide>();
  guide->layout = Layout(jacobian_->orbit(), jacobian_->unknowns());
  guide->matrix = matrix_;
  guide->remoteness = remoteness_of(*jacobian_);
  if (is_exact_ || own_.count == 0) return guide;
  const Eigen::MatrixXd changes = own_.changes.leftCols(own_.count);
  const Eigen::MatrixXd misses =
      own_.products.bottomLeftCorner(matrix_.rows(), own_.count) - (matrix_ * changes);
  guide->matrix += misses * changes.completeOrthogonalDecomposition().pseudoInverse();
  return guide;
}

// Of an older direction it keeps what lies outside the newer ones.
GuidePtr LinearSolver::guide() const {
  constexpr Eigen::Index most_kept = 40;
  constexpr double new_enough = 0.5;
  if (Jacobian::is_small(jacobian_->unknowns())) return nullptr;
  if (factors_) return updated_matrix();
  const Eigen::Index size = jacobian_->unknowns().size();
  const Eigen::Index equations = size - border_.rows();
  const Eigen::Index most = std::min(most_kept, own_.count + older_.count);
  Guide guide{Layout(jacobian_->orbit(), jacobian_->unknowns()), Eigen::MatrixXd(size, most),
              Eigen::MatrixXd(equations, most), sensitivities_, age_};
  Eigen::Index kept = 0;
  for (const Directions* directions : {&own_, &older_}) {
    for (Eigen::Index i = 0; i < directions->count && kept < most; ++i) {
      Eigen::VectorXd change = directions->changes.col(i);
      Eigen::VectorXd product = directions->products.col(i).tail(equations);
      const double before = change.norm();
      const Eigen::VectorXd parts = guide.changes.leftCols(kept).transpose() * change;
      change -= guide.changes.leftCols(kept) * parts;
      const double after = change.norm();
      if (!(after > (directions == &own_ ? 1e-6 : new_enough) * before)) continue;
      product -= guide.products.leftCols(kept) * parts;
      guide.changes.col(kept) = change / after;
      guide.products.col(kept++) = product / after;
    }
  }
  guide.changes.conservativeResize(Eigen::NoChange, kept);
  guide.products.conservativeResize(Eigen::NoChange, kept);
  return std::make_shared<const Guide>(std::move(guide));
}

}  // namespace pspm::shooting
