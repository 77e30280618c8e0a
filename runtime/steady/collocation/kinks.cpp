#include "runtime/steady/collocation/kinks.hpp"

#include <algorithm>

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;

/// The size of the oscillation: ten times the perturbation of a probe, within which a state
/// "stays".
constexpr double perturbation = 1e-2;
constexpr double crowded_share = 0.2;
/// Two sides that differ by less than this meet.
constexpr double seamless = 1e-7;
constexpr std::size_t most_tested = 50;

/// Every column of results that the equations read.
std::vector<VectorXd> results(Frame& frame) {
  frame.run(Task::life);
  std::vector<VectorXd> all;
  const auto add = [&](Column column) {
    const auto count = static_cast<Eigen::Index>(frame.size(column.population));
    if (count > 0) all.emplace_back(VectorXd::Map(frame[column], count));
  };
  for (const Feedback& feedback : frame.description().feedbacks) add(feedback.summand);
  for (const Population& population : frame.description().populations) {
    add(population.mortality);
    add(population.passes);
    for (const IndividualState& state : population.states) add(state.rate);
    for (const Newborn& newborn : population.newborns) add(newborn.fecundity);
    for (const When& when : population.whens) add(when.condition);
  }
  return all;
}

/// For each life, kink and point, how far a perturbation to the environment and the densities moves
/// the distance from that kink.
std::vector<Eigen::MatrixXd> kink_motions(System& system) {
  const Unknowns& unknowns = system.unknowns();
  std::vector<std::vector<int>> perturbations{{}};
  for (const Unknowns::OfResident& resident : unknowns.residents)
    perturbations[0].push_back(resident.births);
  perturbations[0].insert(perturbations[0].end(), unknowns.feedbacks.begin(),
                          unknowns.feedbacks.end());
  for (std::size_t i = 0; i < unknowns.environment.size(); ++i) {
    if (system.frame().description().environment[i].has_rate)
      perturbations.push_back({unknowns.environment[i]});
  }
  std::vector<Eigen::MatrixXd> motions;
  for (const System::Placed& placed : system.lives()) {
    motions.emplace_back(
        Eigen::MatrixXd::Zero(placed.time.size(), std::ssize(placed.population->kinks)));
  }
  const VectorXd scales = system.scales();
  for (const std::vector<int>& perturbed : perturbations) {
    VectorXd direction = VectorXd::Zero(unknowns.size);
    for (const int index : perturbed) {
      if (index >= 0) direction[index] = perturbation * scales[index];
    }
    if (direction.isZero(0)) continue;
    system.derivative(direction);
    for (std::size_t life = 0; life < motions.size(); ++life) {
      const System::Placed& placed = system.lives()[life];
      for (int kink = 0; kink < motions[life].cols(); ++kink) {
        const double* const tangent =
            system.frame().tangent(placed.population->kinks[kink].distance);
        motions[life].col(kink) +=
            VectorXd::Map(tangent + placed.first, placed.time.size()).cwiseAbs();
      }
    }
  }
  return motions;
}

/// Whether the perturbation carries each point of a life across a kink.
Eigen::ArrayX<bool> reached(const System& system, const System::Placed& placed,
                            const Eigen::MatrixXd& motions, int index) {
  const IndividualJump& kink = placed.population->kinks[index];
  const auto read = [&](Column column) {
    return Eigen::ArrayXd::Map(system.frame()[column] + placed.first, placed.time.size());
  };
  return read(kink.distance).abs() < motions.col(index).array() &&
         read(placed.population->stage) <= kink.last_stage;
}

}  // namespace

bool leaves_results(Frame& frame, std::vector<Change> changes, double error) {
  const auto toggled = [&] {
    for (Change& change : changes) std::swap(frame[change.input][change.point], change.value);
    return results(frame);
  };
  const std::vector<VectorXd> changed = toggled();
  return std::ranges::equal(changed, toggled(), [&](const VectorXd& a, const VectorXd& b) {
    return ((a - b).cwiseAbs().array() <= error * b.cwiseAbs().mean()).all();
  });
}

Community with_seams_pinned(Frame& frame, Community community, const Question& question) {
  const System system(frame, community, question);
  for (const System::Placed& placed : system.lives()) {
    auto& segments = community.residents[placed.resident].lives[placed.newborn].segments;
    int last = placed.first - 1;
    for (std::size_t i = 0; i + 1 < segments.size(); ++i) {
      last += segments[i].points();
      const Segment& next = segments[i + 1];
      // Each test is a pass over all points, and pinning only spares a slow threshold some error.
      const bool is_worth_it = segments[i].shallow || segments.size() <= most_tested;
      if (!segments[i].whens.empty() || !next.whens.empty() || !is_worth_it) continue;
      std::vector<Change> changes{
          {placed.population->stage, last, static_cast<double>(next.stage)}};
      for (int index = 0; index < std::ssize(next.sides); ++index) {
        changes.push_back({switch_of(*placed.population, index).side, last, next.sides[index]});
      }
      segments[i].pinned = leaves_results(frame, changes, seamless);
    }
  }
  return community;
}

std::optional<Place> crowded_kink(System& system) {
  const auto smooth = [](const System::Placed& each) { return each.population->kinks.empty(); };
  if (std::ranges::all_of(system.lives(), smooth)) return std::nullopt;
  const std::vector<Eigen::MatrixXd> motions = kink_motions(system);
  std::optional<Place> place;
  double largest = crowded_share;
  for (const System::Integral& integral : system.integrals()) {
    const System::Placed& placed = system.lives()[integral.life];
    const Eigen::ArrayXd terms = system.terms(integral).cwiseAbs();
    for (int index = 0; index < std::ssize(placed.population->kinks); ++index) {
      const double share =
          reached(system, placed, motions[integral.life], index).select(terms, 0).sum() /
          terms.sum();
      const Place& own = placed.population->kinks[index].place;
      // Of two ways to write one kink, the earlier line is named.
      if (share > largest || (place && share == largest && own.line < place->line)) {
        largest = share;
        place = own;
      }
    }
  }
  return place;
}

}  // namespace pspm::collocation
