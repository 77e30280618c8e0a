// The equations of a `System`, written once for their values and their tangents.

#include <cmath>

#include "runtime/model/rules.hpp"
#include "runtime/numerics/dual.hpp"
#include "runtime/steady/collocation/system.hpp"

namespace pspm::collocation {

template <class Number>
class System::Assembly {
 public:
  static constexpr bool is_dual = std::is_same_v<Number, Dual>;

  Assembly(const System& system, const Eigen::VectorXd& direction)
      : system_(system),
        unknowns_(system.unknowns_),
        community_(*system.community_),
        question_(*system.question_),
        frame_(*system.frame_),
        direction_(direction),
        result_(Eigen::VectorXd::Zero(unknowns_.size)) {}

  Eigen::VectorXd run() {
    for (const Placed& placed : system_.lives_) {
      add_links(placed);
      for (const Element& element : placed.elements) add_collocation(placed, element);
    }
    for (const Integral& integral : system_.integrals_) add_integral(integral);
    for (int index = 0; index < std::ssize(unknowns_.residents); ++index) add_resident(index);
    for (int index = 0; index < std::ssize(unknowns_.environment); ++index) add_environment(index);
    for (const int row : unknowns_.feedbacks) {
      if (row >= 0) add(row, -1.0 * unknown(row));
    }
    for (std::size_t i = 0; i < unknowns_.sides.size(); ++i) {
      const SharedJump& jump = frame_.description().jumps[community_.sides[i].jump];
      if (unknowns_.sides[i] >= 0) add(unknowns_.sides[i], read(jump.distance));
    }
    return std::move(result_);
  }

  /// For a direction that moves no input of the compiled code, and nothing of the other lives.
  Eigen::VectorXd run_within(int life) {
    has_tangents_ = false;
    const Placed& placed = system_.lives_[life];
    add_links(placed);
    for (const Element& element : placed.elements) add_collocation(placed, element);
    for (const Integral& integral : system_.integrals_) {
      if (integral.life == life) add_integral(integral);
    }
    add_resident(placed.resident);
    return std::move(result_);
  }

 private:
  static Number number(double value, double tangent = 0) {
    if constexpr (is_dual) {
      return {value, tangent};
    } else {
      return value;
    }
  }
  static double part(Number x) {
    if constexpr (is_dual) {
      return x.tangent;
    } else {
      return x;
    }
  }

  void add(int row, Number term) { result_[row] += part(term); }
  Number unknown(int index, double otherwise = 0) const {
    return index < 0 ? number(otherwise) : number(system_.values_[index], direction_[index]);
  }
  Number read(Scalar slot) const {
    return number(frame_[slot], has_tangents_ ? frame_.tangent(slot) : 0);
  }
  Number read(const Placed& placed, Column slot, int point) const {
    const int at = placed.first + point;
    return number(frame_[slot][at], has_tangents_ ? frame_.tangent(slot)[at] : 0);
  }
  Number homotopy(Member member) const {
    return unknown(question_.holds_steady(member) ? unknowns_.homotopy : -1);
  }
  Number homotopy(int resident) const {
    return homotopy({Member::Kind::population, community_.residents[resident].population});
  }
  Number length(const Placed& placed, int segment) const {
    return unknown(placed.lengths[segment], system_.life(placed).segments[segment].length);
  }
  Number loss(int resident) const {
    if (question_.homotopy_mortality() == 0 ||
        !question_.holds_steady(
            Member{Member::Kind::population, community_.residents[resident].population})) {
      return unknown(unknowns_.residents[resident].loss, community_.residents[resident].loss);
    }
    return question_.homotopy_mortality() * homotopy(resident);
  }

  /// What an individual is after a segment that ends at `point`.
  Number after(const Placed& placed, const Segment& segment, int point, int state) const {
    const auto states = static_cast<int>(placed.population->states.size());
    Number value = unknown(placed.values + point * (states + 1) + state);
    for (const int when : segment.whens) {
      const bool survives = apply_effect(
          placed.population->whens[when].effect,
          [&](Column column) { return read(placed, column, point); },
          [&](Number log_survival) {
            if (state == states) value = value + log_survival;
          },
          [&](int assigned, Number result) {
            if (assigned == state) value = result;
          });
      if (!survives) return number(NAN);  // The segments that follow no longer exist.
    }
    return value;
  }

  /// Each segment starts where the last left off, and ends at its switch.
  void add_links(const Placed& placed) {
    const Life& life = system_.life(placed);
    const Population& population = *placed.population;
    const auto width = static_cast<int>(life.values.rows());
    int point = 0;
    for (int index = 0; index < std::ssize(life.segments); ++index) {
      const Segment& segment = life.segments[index];
      const int start = placed.values + point * width;
      for (int state = 0; state < width; ++state) {
        add(start + state, -1.0 * unknown(start + state));
        if (index > 0) {
          add(start + state, after(placed, life.segments[index - 1], point - 1, state));
        } else if (state + 1 < width) {
          add(start + state, read(population.newborns[placed.newborn].states[state]));
        }
      }
      point += segment.points();
      if (placed.lengths[index] < 0) continue;
      using std::log;
      const Number log_survival = unknown(placed.values + point * width - 1);
      Number reached = unknown(start + width - 1) - log_survival;
      if (segment.ends_at >= 0) {
        reached = read(placed, switch_of(population, segment.ends_at).distance, point - 1);
      } else if (segment.ends_at == Segment::at_cutoff) {
        const Unknowns::OfResident& own = unknowns_.residents[placed.resident];
        reached = log(read(*population.cutoff) /
                      (unknown(own.births) * unknown(own.shares + placed.newborn))) -
                  log_survival;
      }
      add(placed.lengths[index], reached - number(segment.level));
    }
  }

  void add_collocation(const Placed& placed, const Element& element) {
    using Strided = Eigen::InnerStride<>;
    const Population& population = *placed.population;
    const auto width = static_cast<int>(placed.rates.rows());
    const Number span = element.share * length(placed, element.segment);
    const double* const values = is_dual ? direction_.data() : system_.values_.data();
    const int node = element.start + 1;
    for (int state = 0; state < width; ++state) {
      const int start = placed.values + element.start * width + state;
      const NodeVector rise =
          Eigen::Map<const NodeVector, 0, Strided>(values + start + width, Strided(width)).array() -
          values[start];
      NodeVector flow =
          part(span) * placed.rates.template block<1, nodes_per_element>(state, node).transpose();
      if (has_tangents_) {
        const bool survival = state + 1 == width;
        const Column rate = survival ? population.mortality : population.states[state].rate;
        NodeVector tangent = NodeVector::Map(frame_.tangent(rate) + placed.first + node);
        if (survival) tangent = -tangent.array() - part(loss(placed.resident));
        flow += static_cast<double>(span) * tangent;
      }
      Eigen::Map<NodeVector, 0, Strided>(&result_[start + width], Strided(width)) =
          flow - radau().slope * rise;
    }
  }

  void add_integral(const Integral& integral) {
    const Placed& placed = system_.lives_[integral.life];
    const auto width = static_cast<int>(placed.rates.rows());
    const double* const values =
        integral.summand ? frame_[*integral.summand] + placed.first : nullptr;
    const double* const tangents = has_tangents_ && integral.summand
                                       ? frame_.tangent(*integral.summand) + placed.first
                                       : values;
    const auto term = [&](int point) {
      const double survival = placed.survival[point];
      const Number alive =
          number(survival, survival * direction_[placed.values + (point + 1) * width - 1]);
      return values == nullptr ? alive
                               : alive * number(values[point], has_tangents_ ? tangents[point] : 0);
    };
    Number total = number(0);
    if (integral.when >= 0) {
      for (const auto& [segment, point] : placed.firings[integral.when])
        total = total + term(point);
    } else {
      const NodeVector& weight = radau().weight;
      for (const Element& element : placed.elements) {
        Number mean = number(0);
        for (int node = 0; node < nodes_per_element; ++node) {
          mean = mean + weight[node] * term(element.start + 1 + node);
        }
        total = total + element.share * length(placed, element.segment) * mean;
      }
    }
    const Unknowns::OfResident& own = unknowns_.residents[placed.resident];
    total = total * unknown(own.shares + placed.newborn);
    add(integral.row, integral.per_capita ? total : total * unknown(own.births));
  }

  void add_resident(int index) {
    const Unknowns::OfResident& own = unknowns_.residents[index];
    const Number needed =
        question_.homotopy_mortality() == 0 ? number(1) + homotopy(index) : number(1);
    add(own.births, number(-1));
    for (int kind = 0; kind < std::ssize(community_.residents[index].shares); ++kind) {
      add(own.births, unknown(own.shares + kind));
      add(own.shares + kind, -1.0 * needed * unknown(own.shares + kind));
      const auto& inflow = frame_.description()
                               .populations[community_.residents[index].population]
                               .newborns[kind]
                               .inflow;
      const bool takes_inflow = inflow && !question_.density && question_.host == nullptr;
      if (takes_inflow && (frame_[*inflow] != 0 || community_.residents[index].births != 0))
        add(own.shares + kind, read(*inflow) / unknown(own.births));
      // Where there are no offspring at all, nothing else would say what the shares are.
      constexpr double evening = 1e-7;
      const Number uneven =
          number(1.0 / static_cast<double>(community_.residents[index].shares.size())) -
          unknown(own.shares + kind);
      if (question_.host == nullptr && static_cast<double>(homotopy(index)) < -0.5) {
        add(own.shares + kind,
            evening * (homotopy(index) + number(0.5)) * (homotopy(index) + number(0.5)) * uneven);
      }
    }
    if (own.loss >= 0) add(own.loss, number(-*question_.density));
  }

  void add_environment(int index) {
    const EnvironmentState& state = frame_.description().environment[index];
    const int row = unknowns_.environment[index];
    if (row < 0) return;
    if (!state.has_rate || question_.density) {
      add(row, read(state.initial.value) - unknown(row));
    } else if (state.stays_zero) {
      add(row, read(state.relative_rate) - homotopy({Member::Kind::variable, index}));
    } else {
      add(row, read(state.rate));
      if (!question_.homotopy || question_.homotopy->rest.empty()) return;
      add(row, question_.homotopy->mortality * unknown(unknowns_.homotopy) *
                   (number(question_.homotopy->rest[index]) - unknown(row)));
    }
  }

  const System& system_;
  const Unknowns& unknowns_;
  const Community& community_;
  const Question& question_;
  Frame& frame_;
  const Eigen::VectorXd& direction_;
  Eigen::VectorXd result_;
  bool has_tangents_ = is_dual;  ///< The frame holds those of the direction.
};

void System::evaluate() {
  Frame& frame = *frame_;
  std::vector<int> filled(frame.description().populations.size(), 0);
  if (question_->host == nullptr) {
    load(frame, *community_);
  } else {
    load(frame, *question_->host);
    frame[frame.description().coupling] = 0;
  }
  for (Placed& placed : lives_) {
    Resident& resident = community_->residents[placed.resident];
    if (question_->homotopy_mortality() != 0 &&
        question_->homotopy->member.index == resident.population) {
      resident.loss = question_->homotopy_mortality() * community_->homotopy;
    }
    const Life& own = life(placed);
    placed.first = question_->host == nullptr ? filled[resident.population]
                                              : append(frame, resident.population, own, 0);
    filled[resident.population] += own.points();
    placed.elements = own.elements();
    placed.survival = own.values.bottomRows<1>().transpose().array().exp();
    placed.time = placed.survival.cwiseProduct(own.durations());
  }
  frame.run(Task::life);
  for (Placed& placed : lives_) {
    const auto row = [&](Column column) {
      return Eigen::RowVectorXd::Map(frame[column] + placed.first, placed.time.size());
    };
    const std::vector<IndividualState>& states = placed.population->states;
    placed.rates.resize(std::ssize(states) + 1, placed.time.size());
    for (int i = 0; i < std::ssize(states); ++i) placed.rates.row(i) = row(states[i].rate);
    placed.rates.bottomRows<1>() =
        -row(placed.population->mortality).array() - community_->residents[placed.resident].loss;
  }
  residual_ = Assembly<double>(*this, values_).run();
}

void System::seed(const Eigen::VectorXd& direction) {
  Frame& frame = *frame_;
  const Description& model = frame.description();
  const auto along = [&](int index) { return index < 0 ? 0 : direction[index]; };
  frame.clear_tangents();
  for (std::size_t i = 0; i < model.environment.size(); ++i) {
    frame.tangent(model.environment[i].value) = along(unknowns_.environment[i]);
  }
  for (std::size_t i = 0; i < model.feedbacks.size(); ++i) {
    frame.tangent(model.feedbacks[i].value) = along(unknowns_.feedbacks[i]);
  }
  for (std::size_t i = 0; i < unknowns_.sides.size(); ++i) {
    frame.tangent(model.jumps[community_->sides[i].jump].side) = along(unknowns_.sides[i]);
  }
  for (const Placed& placed : lives_) {
    const Population& population = *placed.population;
    const auto points =
        Eigen::MatrixXd::Map(&direction[placed.values], placed.rates.rows(), placed.rates.cols());
    write_values(frame, population, placed.first, placed.elements, points, true);
    if (question_->host != nullptr) continue;
    const Unknowns::OfResident& own = unknowns_.residents[placed.resident];
    const int share = own.shares + placed.newborn;
    const Dual births =
        Dual{values_[own.births], direction[own.births]} * Dual{values_[share], direction[share]};
    if (placed.newborn == 0) frame.tangent(population.births) = direction[own.births];
    if (population.newborns[placed.newborn].is_immigrant)
      frame.tangent(population.births) -= births.tangent;
    if (!population.interacts) continue;
    double* const factors = frame.tangent(population.factor) + placed.first + 1;
    for (const Element& element : placed.elements) {
      const Dual span{element.length, element.share * along(placed.lengths[element.segment])};
      NodeVector::Map(factors + element.start) = (births * span).tangent * radau().weight;
    }
  }
}

Eigen::VectorXd System::derivative_within(int life, int unknown) {
  const Eigen::VectorXd direction = Eigen::VectorXd::Unit(unknowns_.size, unknown);
  const Population& population = *lives_[life].population;
  const bool is_read =
      population.interacts || population.newborns[lives_[life].newborn].is_immigrant;
  return is_read ? derivative(direction) : Assembly<Dual>(*this, direction).run_within(life);
}

Eigen::VectorXd System::derivative(const Eigen::VectorXd& direction) {
  Eigen::VectorXd plain = direction;
  if (question_->dynamic) {
    for (const Unknowns::OfResident& own : unknowns_.residents)
      plain[own.births] *= values_[own.births];
    for (std::size_t i = 0; i < unknowns_.environment.size(); ++i) {
      const int index = unknowns_.environment[i];
      if (index >= 0 && frame_->description().environment[i].stays_zero)
        plain[index] *= values_[index];
    }
  }
  const auto along = [&](const Eigen::VectorXd& part) {
    seed(part);
    frame_->run_with_tangents(Task::life);
    return Assembly<Dual>(*this, part).run();
  };
  const Eigen::VectorXd moves = plain.tail(std::ssize(question_->parameters));
  plain.tail(moves.size()).setZero();
  Eigen::VectorXd result = plain.isZero(0) ? plain : along(plain);
  for (int i = 0; i < moves.size(); ++i) {
    if (moves[i] == 0) continue;
    frame_->seed_parameter(question_->parameters[i]);
    result += moves[i] * along(Eigen::VectorXd::Zero(plain.size()));
    frame_->seed_parameter(-1);
  }
  return result;
}

}  // namespace pspm::collocation
