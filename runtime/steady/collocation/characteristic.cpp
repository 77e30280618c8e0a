#include "runtime/steady/collocation/characteristic.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <span>

#include "runtime/model/invariant.hpp"
#include "runtime/steady/collocation/lanes.hpp"
#include "runtime/steady/collocation/mesh.hpp"

namespace pspm::collocation {
namespace {

using Complex = std::complex<double>;
using Eigen::MatrixXd;

constexpr int nodes = nodes_per_element;
constexpr int lanes = Lane::RowsAtCompileTime;
/// Up to this phase an element carries a wave as a polynomial, with an error of 1e-4.
constexpr double longest_phase = 3;
/// The polynomials through an element's nodes alone.
struct NodePolynomials {
  NodePolynomials() {
    NodeMatrix powers;
    NodeMatrix slopes = NodeMatrix::Zero();
    for (int k = 0; k < nodes; ++k) {
      powers.col(k) = radau().position.array().pow(k);
      if (k > 0) slopes.col(k) = k * powers.col(k - 1);
    }
    slope = slopes * powers.inverse();
    at_start.row(0) = powers.inverse().row(0);
    at_end.row(0) = NodeVector::Unit(nodes - 1);
    for (int k = 1; k < nodes; ++k) {
      at_start.row(k) = at_start.row(k - 1) * slope;
      at_end.row(k) = at_end.row(k - 1) * slope;
    }
  }

  NodeMatrix slope;
  NodeMatrix at_start, at_end;  ///< Row k gives the derivative of order k.
};

const NodePolynomials& polynomials() {
  static const NodePolynomials rule;
  return rule;
}

/// LU factors without pivoting, which the transport in a matrix makes needless.
class LaneFactors {
 public:
  void reset(int size) {
    size_ = size;
    entries_.assign(static_cast<std::size_t>(size) * size, {});
  }
  Lanes& at(int row, int column) { return entries_[(row * size_) + column]; }

  void factor() {
    for (int k = 0; k < size_; ++k) {
      at(k, k) = at(k, k).inverse();
      for (int i = k + 1; i < size_; ++i) {
        const Lanes share = at(i, k) = at(i, k) * at(k, k);
        for (int j = k + 1; j < size_; ++j) at(i, j) -= share * at(k, j);
      }
    }
  }

  void solve(Lanes* x) {
    for (int i = 1; i < size_; ++i) {
      Lanes sum = x[i];
      for (int j = 0; j < i; ++j) sum -= at(i, j) * x[j];
      x[i] = sum;
    }
    for (int i = size_ - 1; i >= 0; --i) {
      Lanes sum = x[i];
      for (int j = i + 1; j < size_; ++j) sum -= at(i, j) * x[j];
      x[i] = sum * at(i, i);
    }
  }

 private:
  int size_ = 0;
  std::vector<Lanes> entries_;
};

Complex log_determinant(Eigen::MatrixXcd& matrix) {
  const Eigen::Index size = matrix.rows();
  const auto modulus = [](Complex z) { return std::abs(z.real()) + std::abs(z.imag()); };
  double log_size = 0;
  for (auto row : matrix.rowwise()) {
    const double largest = row.unaryExpr(modulus).maxCoeff();
    row *= 1 / largest;
    log_size += std::log(largest);
  }
  Complex product = 1;
  for (Eigen::Index k = 0; k < size; ++k) {
    Eigen::Index pivot = 0;
    if (matrix.col(k).tail(size - k).unaryExpr(modulus).maxCoeff(&pivot) == 0) return -HUGE_VAL;
    matrix.row(k).swap(matrix.row(k + pivot));
    product *= pivot == 0 ? matrix(k, k) : -matrix(k, k);
    if (modulus(product) < 1e-100) {
      log_size += std::log(modulus(product));
      product /= modulus(product);
    }
    const Eigen::Index rest = size - k - 1;
    matrix.col(k).tail(rest) *= 1.0 / matrix(k, k);
    for (Eigen::Index j = k + 1; j < size; ++j) {
      matrix.col(j).tail(rest) -= matrix(k, j) * matrix.col(k).tail(rest);
    }
  }
  return log_size + std::log(product);
}

}  // namespace

/// Carries the response to each number of the border along one life, and adds up what it does to
/// the border's equations.
class Characteristic::Sweep {
 public:
  Sweep(const Characteristic& owner, int life, const ComplexBatch& rates, std::span<Lanes> loops)
      : border_(owner.border_),
        placed_(owner.system_->lives()[life]),
        segments_(owner.system_->life(placed_).segments),
        blocks_(owner.jacobian_->blocks[life]),
        thresholds_(owner.jacobian_->thresholds[life]),
        propagators_(owner.propagators_[life]),
        readers_(owner.readers_[life]),
        end_(owner.ends_[life]),
        width_(static_cast<int>(placed_.rates.rows())),

        loops_(loops),
        changes_(border_.size(), std::vector<Lanes>(width_)),
        delays_(border_.size()),
        at_nodes_(static_cast<std::size_t>(nodes) * width_),
        wave_(width_) {
    for (int lane = 0; lane < lanes; ++lane) rate_.set(lane, rates[lane]);
  }

  void run() {
    int point = 0;
    int element = 0;
    for (int index = 0; index < std::ssize(segments_) && point < end_; ++index) {
      const Segment& segment = segments_[index];
      for (int s = 0; s < border_.size(); ++s) enter(index, point, element, s);
      for (int i = 0; i < segment.elements(); ++i, ++element) {
        if (placed_.elements[element].start >= end_) return;
        pass(element);
      }
      point += segment.points();
      if (!segment.whens.empty()) continue;
      for (int s = 0; s < border_.size(); ++s) leave(index, point - 1, element - 1, s);
    }
  }

 private:
  [[nodiscard]] int unknown(int point, int state) const {
    return placed_.values + (point * width_) + state;
  }

  void add(int point, int state, double factor, int s, const Lanes& change) {
    for (const int row : readers_) {
      const double effect = border_.rows(unknown(point, state), row);
      if (effect != 0) loops_[(row * border_.size()) + s] += (factor * effect) * change;
    }
  }

  /// What an element's sums gain as one of its edges moves outward.
  void add_edge(const Element& element, const NodeVector& at_edge, int s, const Lanes& motion) {
    for (int node = 0; node < nodes && element.length > 0; ++node) {
      const double factor = at_edge[node] / (radau().weight[node] * element.length);
      if (factor != 0) add(element.start + 1 + node, width_ - 1, factor, s, motion);
    }
  }

  /// From the change of an individual as it reaches a segment, to that at a fixed age.
  void enter(int index, int point, int element, int s) {
    std::vector<Lanes>& change = changes_[s];
    if (index > 0 && !segments_[index - 1].whens.empty()) {
      std::ranges::fill(wave_, Lanes{});
      wave_.back() = change.back();
      for (int to = 0; to < width_; ++to) {
        for (int from = 0; from + 1 < width_; ++from) {
          wave_[to] += blocks_(to, ((point - 1) * width_) + from) * change[from];
        }
      }
      change = wave_;
    }
    for (int k = 0; k < width_; ++k) change[k].re += border_.columns(unknown(point, k), s);
    if (segments_[index].whens.empty()) {
      for (int k = 0; k < width_; ++k) change[k] -= placed_.rates(k, point) * delays_[s];
      add_edge(placed_.elements[element], -polynomials().at_start.row(0), s, delays_[s]);
    } else {
      // Fewer pass a threshold that moves away from them.
      add(point, width_ - 1, -1, s, rate_ * delays_[s]);
    }
    for (int k = 0; k < width_; ++k) add(point, k, 1, s, change[k]);
  }

  /// The other way, at the threshold that ends a segment.
  void leave(int index, int point, int element, int s) {
    std::vector<Lanes>& change = changes_[s];
    Lanes delay;
    const double speed = thresholds_.col(index).dot(placed_.rates.col(point));
    if (const int row = placed_.lengths[index]; row >= 0 && speed != 0) {
      delay = delay + border_.columns(row, s);
      for (int k = 1; k < width_; ++k) delay += thresholds_(k, index) * change[k];
      delay = (-1 / speed) * delay;
    }
    change[0] = {};
    for (int k = 0; k < width_; ++k) change[k] += placed_.rates(k, point) * delay;
    add_edge(placed_.elements[element], NodeVector::Unit(nodes - 1), s, delay);
    delays_[s] = delay;
  }

  /// Factors an element's equations, and finds the weights of the wave in its sums.
  void prepare(const Element& element) {
    const Lanes phase = element.length * rate_;
    is_long_ =
        (phase.re.square() + phase.im.square() > longest_phase * longest_phase).cast<double>();
    const int states = width_ - 2;
    survival_.reset(nodes);
    states_.reset(nodes * states);
    for (int i = 0; i < nodes; ++i) {
      for (int j = 0; j < nodes; ++j) {
        Lanes entry = i == j ? phase : Lanes{};
        entry.re += (is_long_ * polynomials().slope(i, j)) + ((1 - is_long_) * radau().slope(i, j));
        survival_.at(i, j) = entry;
        for (int a = 0; a < states; ++a) states_.at((a * nodes) + i, (a * nodes) + j) = entry;
      }
      for (int a = 0; a < states; ++a) {
        for (int b = 0; b < states; ++b) {
          states_.at((a * nodes) + i, (b * nodes) + i).re -= slope_of(element, i, a + 1, b + 1);
        }
      }
    }
    survival_.factor();
    states_.factor();
    if ((is_long_ == 0).all()) return;
    for (int lane = 0; lane < lanes; ++lane) across_.set(lane, std::exp(-phase[lane]));
    const Lanes inverse = (is_long_ * phase + Lanes{1 - is_long_, Lane::Zero()}).inverse();
    for (int node = 0; node < nodes; ++node) {
      Lanes integral;
      for (int k = nodes - 1; k >= 0; --k) {
        integral = inverse * (integral + polynomials().at_start(k, node) -
                              (polynomials().at_end(k, node) * across_));
      }
      wave_weights_[node] = (1 / radau().weight[node]) * integral;
    }
  }

  [[nodiscard]] double slope_of(const Element& element, int node, int state, int by) const {
    return element.length * blocks_(state, ((element.start + 1 + node) * width_) + by);
  }

  Lanes& at_node(int state, int node) { return at_nodes_[(state * nodes) + node]; }

  /// Solves for the polynomial part at the nodes.
  void collocate(const Element& element, int s) {
    static const NodeVector inflow = radau().slope.rowwise().sum();
    const int survival = width_ - 1;
    for (int k = 1; k < width_; ++k) {
      const Lanes start = Lane(1 - is_long_) * changes_[s][k];
      for (int node = 0; node < nodes; ++node) {
        const int row = unknown(element.start + 1 + node, k);
        at_node(k, node) =
            (inflow[node] * start) - (border_.mass(row, s) * rate_) + border_.columns(row, s);
      }
    }
    states_.solve(&at_node(1, 0));
    for (int node = 0; node < nodes; ++node) {
      for (int k = 1; k < survival; ++k) {
        at_node(survival, node) += slope_of(element, node, survival, k) * at_node(k, node);
      }
    }
    survival_.solve(&at_node(survival, 0));
  }

  /// Adds the wave that makes up the start's change, with the weights that sums need.
  void add_wave(int index, int s) {
    for (int k = 1; k < width_; ++k) {
      Lanes rest = changes_[s][k];
      for (int node = 0; node < nodes; ++node)
        rest -= polynomials().at_start(0, node) * at_node(k, node);
      wave_[k] = is_long_ * rest;
    }
    for (int k = 1; k < width_; ++k) {
      for (int node = 0; node < nodes; ++node) {
        Lanes carried;
        for (int from = 1; from < width_; ++from) {
          carried += propagators_((node * width_) + k, (index * width_) + from) * wave_[from];
        }
        if (node == nodes - 1) changes_[s][k] = at_node(k, node) + (across_ * carried);
        at_node(k, node) += wave_weights_[node] * carried;
      }
    }
  }

  void pass(int index) {
    const Element& element = placed_.elements[index];
    prepare(element);
    const bool has_wave = (is_long_ != 0).any();
    for (int s = 0; s < border_.size(); ++s) {
      collocate(element, s);
      if (has_wave) {
        add_wave(index, s);
      } else {
        for (int k = 1; k < width_; ++k) changes_[s][k] = at_node(k, nodes - 1);
      }
      for (const int row : readers_) {
        const double* const effects = &border_.rows(unknown(element.start + 1, 0), row);
        Lanes sum;
        for (int node = 0; node < nodes; ++node) {
          for (int k = 1; k < width_; ++k) sum += effects[(node * width_) + k] * at_node(k, node);
        }
        loops_[(row * border_.size()) + s] += sum;
      }
    }
  }

  const Border& border_;
  const System::Placed& placed_;
  const std::vector<Segment>& segments_;
  const MatrixXd& blocks_;
  const MatrixXd& thresholds_;
  const MatrixXd& propagators_;
  const std::vector<int>& readers_;
  int end_;
  int width_;
  Lanes rate_;
  std::span<Lanes> loops_;
  std::vector<std::vector<Lanes>> changes_;  ///< Of each unknown here, for each of the border.
  std::vector<Lanes> delays_;                ///< Of the latest threshold, likewise.
  std::vector<Lanes> at_nodes_;
  std::vector<Lanes> wave_;
  Lane is_long_ = Lane::Zero();  ///< 1 where the element is too long for a polynomial alone.
  Lanes across_;                 ///< The wave's factor from the element's start to its end.
  std::array<Lanes, nodes> wave_weights_;
  LaneFactors states_, survival_;
};

Characteristic::Characteristic(System& system, const Jacobian& jacobian, double negligible)
    : system_(&system), jacobian_(&jacobian), border_(system, jacobian) {
  PSPM_ASSERT(system.question().dynamic);
  const NodeVector inflow = radau().slope.rowwise().sum();
  for (int life = 0; life < std::ssize(system.lives()); ++life) {
    const System::Placed& placed = system.lives()[life];
    const auto width = static_cast<int>(placed.rates.rows());
    ElementSolver solver(width, moving_states(*placed.population));
    MatrixXd& own = propagators_.emplace_back(
        MatrixXd::Zero(nodes * width, std::ssize(placed.elements) * width));
    int column = 0;
    for (const Element& element : placed.elements) {
      solver.clear();
      solver.add(element.length, 0, &jacobian.blocks[life](0, (element.start + 1) * width));
      for (int k = 0; k < width; ++k, ++column) {
        for (int node = 0; node < nodes; ++node) own((node * width) + k, column) = inflow[node];
        solver.solve(0, own.col(column).data());
      }
    }
    std::vector<int>& readers = readers_.emplace_back();
    for (int row = 0; row < border_.size(); ++row) {
      if (!border_.rows.col(row).segment(placed.values, placed.rates.size()).isZero(0))
        readers.push_back(row);
    }
    ends_.push_back(static_cast<int>((importance(system, life).array() > negligible).count()));
  }
}

int Characteristic::elements() const {
  int points = 0;
  for (const int end : ends_) points += end;
  return 1 + (points / nodes);
}

ComplexBatch Characteristic::log_values(const ComplexBatch& rates) const {
  const int size = border_.size();
  std::vector<Lanes> loops(static_cast<std::size_t>(size) * size);
  for (int life = 0; life < std::ssize(ends_); ++life) Sweep(*this, life, rates, loops).run();
  ComplexBatch logs;
  Eigen::MatrixXcd matrix(size, size);
  for (int lane = 0; lane < lanes; ++lane) {
    for (int row = 0; row < size; ++row) {
      for (int s = 0; s < size; ++s) {
        matrix(row, s) = loops[(row * size) + s][lane] + border_.corner(row, s) -
                         (rates[lane] * border_.corner_mass(row, s));
      }
    }
    logs[lane] = log_determinant(matrix);
  }
  return logs;
}

}  // namespace pspm::collocation
