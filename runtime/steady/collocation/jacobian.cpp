#include "runtime/steady/collocation/jacobian.hpp"

#include <algorithm>
#include <utility>

namespace pspm::collocation {
namespace {

/// Reads the derivatives by one state of every point of one life, after a run of tangents.
class StateDerivatives {
 public:
  StateDerivatives(System& system, Jacobian& jacobian, int life, int state)
      : system_(system),
        jacobian_(jacobian),
        index_(life),
        placed_(system.lives()[life]),
        width_(static_cast<int>(placed_.rates.rows())),
        state_(state) {}

  void read() {
    read_rates();
    read_ends();
    for (const System::Integral& integral : system_.integrals()) {
      if (integral.life == index_ && integral.summand) read_integral(integral);
    }
  }

 private:
  [[nodiscard]] const double* tangent(Column column) const {
    return system_.frame().tangent(column) + placed_.first;
  }
  double& block(int point, int row) {
    return jacobian_.blocks[index_](row, point * width_ + state_);
  }
  double& shared(int row, int point) {
    return jacobian_.rows(placed_.values + point * width_ + state_, row - system_.unknowns().local);
  }

  void read_rates() {
    const Population& population = *placed_.population;
    for (int row = 1; row < width_; ++row) {
      const bool survival = row + 1 == width_;
      const double* const slopes =
          tangent(survival ? population.mortality : population.states[row].rate);
      for (int point = 0; point < placed_.time.size(); ++point) {
        block(point, row) = survival ? -slopes[point] : slopes[point];
      }
    }
  }

  void read_when(const Segment& instant, int point) {
    for (int row = 0; row < width_; ++row) block(point, row) = row == state_ ? 1 : 0;
    for (const int when : instant.whens) {
      const Effect& effect = placed_.population->whens[when].effect;
      for (int row = 0; row + 1 < width_; ++row) {
        if (effect.states[row]) block(point, row) = tangent(*effect.states[row])[point];
      }
      block(point, width_ - 1) +=
          tangent(effect.survival)[point] / system_.frame()[effect.survival][placed_.first + point];
    }
  }

  void read_ends() {
    int last = -1;
    const std::vector<Segment>& segments = system_.life(placed_).segments;
    for (int index = 0; index < std::ssize(segments); ++index) {
      const Segment& segment = segments[index];
      last += segment.points();
      if (!segment.whens.empty()) read_when(segment, last);
      const int row = placed_.lengths[index];
      if (row < 0 || segment.ends_at < 0) continue;
      const double slope = tangent(switch_of(*placed_.population, segment.ends_at).distance)[last];
      jacobian_.thresholds[index_](state_, index) = slope;
      if (row >= system_.unknowns().local) shared(row, last) = slope;
    }
  }

  void read_integral(const System::Integral& integral) {
    const double* const slopes = tangent(*integral.summand);
    const double multiplier = system_.multiplier(integral);
    if (integral.when >= 0) {
      for (const auto& [segment, point] : placed_.firings[integral.when]) {
        shared(integral.row, point) += multiplier * placed_.survival[point] * slopes[point];
      }
      return;
    }
    for (int point = 0; point < placed_.time.size(); ++point) {
      const double time = placed_.time[point];
      if (time != 0) shared(integral.row, point) += multiplier * time * slopes[point];
    }
  }

  System& system_;
  Jacobian& jacobian_;
  int index_;
  const System::Placed& placed_;
  int width_;
  int state_;
};

/// Log survival enters only the integrals and the last age, and needs no tangents.
void add_survival(const System& system, Eigen::MatrixXd& rows) {
  const int local = system.unknowns().local;
  const auto by_survival = [&](const System::Placed& placed, int row) {
    return Eigen::MatrixXd::Map(&rows(placed.values, row - local), placed.rates.rows(),
                                placed.rates.cols())
        .bottomRows<1>();
  };
  for (const System::Integral& integral : system.integrals()) {
    by_survival(system.lives()[integral.life], integral.row) +=
        system.multiplier(integral) * system.terms(integral).transpose();
  }
  for (const System::Placed& placed : system.lives()) {
    const Life& life = system.life(placed);
    int start = 0;
    for (std::size_t i = 0; i < life.segments.size(); start += life.segments[i++].points()) {
      const Segment& segment = life.segments[i];
      if (placed.lengths[i] < 0 || segment.ends_at >= 0) continue;
      auto row = by_survival(placed, placed.lengths[i]);
      if (segment.ends_at == Segment::at_depth) row[start] = 1;
      row[start + segment.points() - 1] = -1;
    }
  }
}

/// A sum grows with the length of each segment.
void add_local_lengths(const System& system, Eigen::MatrixXd& rows) {
  const int local = system.unknowns().local;
  for (const System::Integral& integral : system.integrals()) {
    const System::Placed& placed = system.lives()[integral.life];
    for (const Element& element : placed.elements) {
      const int length = placed.lengths[element.segment];
      if (length < 0 || length >= local || integral.when >= 0) continue;
      NodeVector terms = radau().weight.cwiseProduct(
          placed.survival.segment<nodes_per_element>(element.start + 1));
      if (integral.summand)
        terms.array() *=
            NodeVector::Map(system.frame()[*integral.summand] + placed.first + element.start + 1)
                .array();
      rows(length, integral.row - local) +=
          system.multiplier(integral) * element.share * terms.sum();
    }
  }
}

}  // namespace

Jacobian::Jacobian(System& system)
    : columns(system.unknowns().size, system.unknowns().shared()),
      rows(Eigen::MatrixXd::Zero(system.unknowns().local, system.unknowns().shared())) {
  const Unknowns& unknowns = system.unknowns();
  std::vector<int> owners(unknowns.shared(), -1);
  for (int life = 0; life < std::ssize(unknowns.lives); ++life) {
    const Unknowns::OfLife& own = unknowns.lives[life];
    owners[unknowns.residents[own.resident].shares + own.newborn - unknowns.local] = life;
    for (const int length : own.lengths) {
      if (length >= unknowns.local) owners[length - unknowns.local] = life;
    }
  }
  for (int index = 0; index < unknowns.shared(); ++index) {
    const int unknown = unknowns.local + index;
    columns.col(index) = owners[index] >= 0
                             ? system.derivative_within(owners[index], unknown)
                             : system.derivative(Eigen::VectorXd::Unit(unknowns.size, unknown));
  }
  Eigen::Index most_states = 0;
  for (const System::Placed& placed : system.lives()) {
    blocks.emplace_back(Eigen::MatrixXd::Zero(placed.rates.rows(), placed.rates.size()));
    thresholds.emplace_back(Eigen::MatrixXd::Zero(placed.rates.rows(), std::ssize(placed.lengths)));
    most_states = std::max(most_states, placed.rates.rows() - 1);
  }
  Frame& frame = system.frame();
  const double coupling = std::exchange(frame[frame.description().coupling], 0);
  for (int state = 0; state < most_states; ++state) {
    frame.clear_tangents();
    const auto has_state = [&](const System::Placed& placed) {
      return state + 1 < placed.rates.rows();
    };
    for (const System::Placed& placed : system.lives()) {
      if (!has_state(placed)) continue;
      std::fill_n(frame.tangent(placed.population->states[state].value) + placed.first,
                  placed.time.size(), 1.0);
    }
    frame.run_with_tangents(Task::life);
    for (int life = 0; life < std::ssize(blocks); ++life) {
      if (has_state(system.lives()[life])) StateDerivatives(system, *this, life, state).read();
    }
  }
  frame[frame.description().coupling] = coupling;
  add_survival(system, rows);
  add_local_lengths(system, rows);
}

}  // namespace pspm::collocation
