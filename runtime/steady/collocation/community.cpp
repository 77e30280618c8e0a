#include "runtime/steady/collocation/community.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/mixture.hpp"

namespace pspm::collocation {

double Resident::lifetime() const {
  double total = 0;
  for (const Life& life : lives) {
    const Eigen::VectorXd survival = life.values.bottomRows<1>().transpose().array().exp();
    total += shares[life.newborn] * life.durations().dot(survival);
  }
  return total;
}

double Resident::born(const Description& model) const {
  double share = 1;
  for (std::size_t kind = 0; kind < shares.size(); ++kind) {
    if (model.populations[population].newborns[kind].is_immigrant) share -= shares[kind];
  }
  return share < dormant_share ? 0 : births * share;
}

double inflow_of(const Frame& frame, int population) {
  double total = 0;
  for (const Newborn& kind : frame.description().populations[population].newborns)
    total += kind.inflow ? frame[*kind.inflow] : 0;
  return total;
}

int Community::points() const {
  int count = 0;
  for (const Resident& resident : residents) {
    for (const Life& life : resident.lives) count += life.points();
  }
  return count;
}

const Resident* Community::find(int population) const {
  const auto found = std::ranges::find(residents, population, &Resident::population);
  return found == residents.end() ? nullptr : &*found;
}

void write_values(Frame& frame, const Population& population, int first,
                  const std::vector<Element>& elements,
                  const Eigen::Ref<const Eigen::MatrixXd>& values, bool as_tangents) {
  const auto target = [&](Column column) {
    return Eigen::Map<Eigen::RowVectorXd>(
        (as_tangents ? frame.tangent(column) : frame[column]) + first, values.cols());
  };
  target(population.log_density) = values.bottomRows<1>();
  for (int state = 0; state < std::ssize(population.states); ++state) {
    target(population.states[state].value) = values.row(state);
    if (!population.needs_extents) continue;
    auto extent = target(population.states[state].extent);
    for (const Element& element : elements) {
      const NodeVector rise =
          values.row(state).segment<nodes_per_element>(element.start + 1).array() -
          values(state, element.start);
      extent.segment<nodes_per_element>(element.start + 1) =
          radau().weight.cwiseProduct(radau().slope * rise);
    }
  }
}

int append(Frame& frame, int population, const Life& life, double births) {
  const Population& own = frame.description().populations[population];
  const auto first = static_cast<int>(frame.size(population));
  frame.resize(population, first + life.points());
  const std::vector<Element> elements = life.elements();
  write_values(frame, own, first, elements, life.values, false);
  Eigen::VectorXd::Map(frame[own.factor] + first, life.points()) = births * life.durations();
  int point = first;
  for (const Segment& segment : life.segments) {
    std::fill_n(frame[own.stage] + point, segment.points(), segment.stage);
    for (int index = 0; index < switch_count(own); ++index) {
      std::fill_n(frame[switch_of(own, index).side] + point, segment.points(),
                  segment.sides[index]);
    }
    point += segment.points();
  }
  if (!own.needs_extents) return first;
  for (const Element& element : elements) {
    NodeVector::Map(frame[own.offset] + first + element.start + 1) = radau().offset;
  }
  return first;
}

void load(Frame& frame, const Community& community) {
  const Description& model = frame.description();
  frame.set(community.settings);
  frame[model.coupling] = 1;
  for (std::size_t i = 0; i < model.environment.size(); ++i) {
    frame[model.environment[i].value] = community.environment[i];
  }
  for (std::size_t i = 0; i < model.feedbacks.size(); ++i) {
    frame[model.feedbacks[i].value] = community.feedbacks[i];
  }
  for (const SharedJump& jump : model.jumps) frame[jump.side] = natural;
  for (const Community::Side& side : community.sides) hold_side(frame, side.jump, side.share);
  for (int population = 0; population < std::ssize(model.populations); ++population) {
    frame.resize(population, 0);
    frame[model.populations[population].births] = 0;
  }
  for (const Resident& resident : community.residents) {
    frame[model.populations[resident.population].births] = resident.born(model);
    for (const Life& life : resident.lives) {
      append(frame, resident.population, life, resident.births * resident.shares[life.newborn]);
    }
  }
}

std::vector<double> compute_feedbacks(Frame& frame) {
  const Description& model = frame.description();
  std::vector<double> sums;
  // A sum may read earlier ones, so each takes a run of its own.
  for (const Feedback& feedback : model.feedbacks) {
    frame.run(Task::life);
    const Population& population = model.populations[feedback.summand.population];
    double sum = 0;
    for (std::size_t i = 0; i < frame.size(feedback.summand.population); ++i) {
      const double weight =
          std::exp(frame[population.log_density][i]) * frame[population.factor][i];
      if (weight != 0) sum += weight * frame[feedback.summand][i];
    }
    sums.push_back(frame[feedback.value] = sum);
  }
  return sums;
}

}  // namespace pspm::collocation
