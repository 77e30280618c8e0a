#include "runtime/steady/collocation/dormant.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/numerics/continuation/roots.hpp"
#include "runtime/numerics/eigenvalues.hpp"
#include "runtime/steady/collocation/march.hpp"

namespace pspm::collocation {
namespace {

using Eigen::MatrixXd;

/// A node's share is a weight, of either sign, and an immigrant's follows from its inflow.
bool is_part(const Description& model, const Resident& resident, int kind) {
  const Newborn& newborn = model.populations[resident.population].newborns[kind];
  return !newborn.is_node && !newborn.is_immigrant;
}

/// The offspring of each kind (row) that one of each kind (column) has, discounted at a rate.
MatrixXd offspring_matrix(const System& system, int resident, double rate) {
  const auto kinds = std::ssize(system.community().residents[resident].shares);
  MatrixXd offspring = MatrixXd::Zero(kinds, kinds);
  for (const System::Integral& integral : system.integrals()) {
    const System::Placed& placed = system.lives()[integral.life];
    if (!integral.per_capita || placed.resident != resident) continue;
    const Eigen::VectorXd discount = (-rate * system.life(placed).ages()).array().min(500).exp();
    offspring(integral.row - system.unknowns().residents[resident].shares, placed.newborn) +=
        system.terms(integral).dot(discount);
  }
  return offspring;
}

/// False if a life cannot be followed in that world.
bool live_again(Frame& frame, Community& community) {
  load(frame, community);
  try {
    for (Resident& resident : community.residents) {
      for (Life& life : resident.lives) {
        life = march(frame, {.population = resident.population, .trait = {}}, life.newborn).life;
        if (life.endless) return false;
      }
    }
  } catch (const ComputationError&) {
    return false;
  }
  return true;
}

void add_up_sums(Frame& frame, Community& community) {
  load(frame, community);
  community.feedbacks = compute_feedbacks(frame);
}

/// Lives once more among the sums as they are, and puts those that come of it in their place.
bool renew_sums(Frame& frame, Community& community) {
  if (!live_again(frame, community)) return false;
  add_up_sums(frame, community);
  return true;
}

/// Whether somebody starts with a state below zero. The population's sums may then have any sign.
bool starts_negative(Frame& frame, const Population& population) {
  frame.resize(population.stage.population, 1);
  frame.run(Task::initial);
  return std::ranges::any_of(population.initials, [&](const Initial& line) {
    if (line.over && frame[line.from] < 0) return true;
    return std::ranges::any_of(line.states, [&](Column state) { return frame[state][0] < 0; });
  });
}

struct Cleared {
  Community community;  ///< After one life in a world in which the negative sums are zero.
  std::vector<std::size_t> sums;  ///< Those of them that then have no negative term.
};

/// Nothing unless a sum is below zero that could not get there from zero.
std::optional<Cleared> with_negative_sums_cleared(Frame& frame, const Community& community) {
  const Description& model = frame.description();
  Cleared cleared;
  for (std::size_t i = 0; i < community.feedbacks.size(); ++i) {
    if (!(community.feedbacks[i] < 0)) continue;
    const Resident* resident = community.find(model.feedbacks[i].summand.population);
    if (resident == nullptr || resident->births <= 0) continue;
    load(frame, community);
    if (!starts_negative(frame, model.populations[resident->population])) cleared.sums.push_back(i);
  }
  if (cleared.sums.empty()) return std::nullopt;
  cleared.community = community;
  for (const std::size_t i : cleared.sums) cleared.community.feedbacks[i] = 0;
  for (double& value : cleared.community.environment) value = std::max(value, 0.0);
  if (!renew_sums(frame, cleared.community)) return std::nullopt;
  std::erase_if(cleared.sums, [&](std::size_t i) {
    const Column summand = model.feedbacks[i].summand;
    const auto terms = Eigen::ArrayXd::Map(
        frame[summand], static_cast<Eigen::Index>(frame.size(summand.population)));
    return terms.minCoeff() < -dormant_share * terms.maxCoeff() ||
           cleared.community.feedbacks[i] < 0;
  });
  if (cleared.sums.empty()) return std::nullopt;
  // A sum of differences that is all but zero changes its sign by living again alone.
  Community control = community;
  if (!renew_sums(frame, control)) return std::nullopt;
  std::erase_if(cleared.sums, [&](std::size_t i) { return !(control.feedbacks[i] < 0); });
  if (cleared.sums.empty()) return std::nullopt;
  return cleared;
}

void add_kind_guesses(const System& system, int index, std::vector<Community>& guesses) {
  const Resident& resident = system.community().residents[index];
  if (resident.shares.size() < 2) return;
  const MatrixXd offspring = offspring_matrix(system, index, 0);
  for (int kind = 0; kind < offspring.rows(); ++kind) {
    const double share = resident.shares[kind];
    if (!is_part(system.frame().description(), resident, kind)) continue;
    if (share < 1 - dormant_share && offspring.col(kind).sum() == offspring(kind, kind) &&
        offspring(kind, kind) > 0) {
      std::vector<double>& shares =
          guesses.emplace_back(system.community()).residents[index].shares;
      std::ranges::fill(shares, 0);
      shares[kind] = 1;
    }
    if (share > dormant_share || offspring.row(kind).isZero(0)) continue;
    for (const double added : {1.0, 8.0, 0.1}) {
      Resident& mixed = guesses.emplace_back(system.community()).residents[index];
      mixed.births *= 1 + added;
      mixed.shares[kind] = added;
      for (double& each : mixed.shares) each /= 1 + added;
    }
  }
}

/// The community with each state that has a rate, and yet never moves, off its value by `size`.
std::optional<Community> with_states_stirred(const System& system, double size) {
  Community stirred = system.community();
  bool has_any = false;
  for (const System::Placed& placed : system.lives()) {
    MatrixXd& values = stirred.residents[placed.resident].lives[placed.newborn].values;
    for (const int state : moving_states(*placed.population)) {
      const double value = values(state, 0);
      if ((values.row(state).array() - value).abs().maxCoeff() > dormant_share * std::abs(value))
        continue;
      values.row(state).setConstant(value == 0 ? size : value / (1 + size));
      has_any = true;
    }
  }
  if (!has_any) return std::nullopt;
  for (std::size_t i = 0; i < stirred.environment.size(); ++i) {
    if (stirred.environment[i] == 0 && !system.question().absent[i]) stirred.environment[i] = size;
  }
  return stirred;
}

}  // namespace

std::vector<double> shares_of_parts(const Description& model, const Resident& resident) {
  std::vector<double> shares;
  for (int kind = 0; kind < std::ssize(resident.shares); ++kind) {
    if (is_part(model, resident, kind)) shares.push_back(resident.shares[kind]);
  }
  return shares;
}

std::vector<Community> awakened_guesses(Frame& frame, const Community& community,
                                        const Question& question) {
  constexpr int generations = 3;
  std::vector<Community> guesses;
  std::size_t of_kinds = 0;
  {
    Community own = community;
    const System system(frame, own, question);
    for (int index = 0; index < std::ssize(own.residents); ++index)
      add_kind_guesses(system, index, guesses);
    of_kinds = guesses.size();
    for (const double size : {0.5, 1e-2, 30.0, 1e-5}) {
      if (auto stirred = with_states_stirred(system, size)) guesses.push_back(std::move(*stirred));
    }
  }
  std::vector<Community> lived;
  for (std::size_t i = 0; i < guesses.size(); ++i) {
    bool is_alive = true;
    // A state needs some generations in which to take its shape over age.
    for (int round = 0; is_alive && round < (i < of_kinds ? 1 : generations); ++round) {
      add_up_sums(frame, guesses[i]);
      is_alive = live_again(frame, guesses[i]);
    }
    if (is_alive) lived.push_back(std::move(guesses[i]));
  }
  return lived;
}

double least_part(Frame& frame, const Community& community) {
  double least = 1;
  for (const Resident& resident : community.residents) {
    for (const double share : shares_of_parts(frame.description(), resident)) {
      if (std::abs(share) > dormant_share) least = std::min(least, share);
    }
  }
  const auto cleared = with_negative_sums_cleared(frame, community);
  if (!cleared) return least;
  for (const std::size_t i : cleared->sums) {
    const Resident& resident = *community.find(frame.description().feedbacks[i].summand.population);
    least = std::min(least, community.feedbacks[i] / (resident.births * resident.lifetime()));
  }
  return least;
}

std::optional<Community> with_fed_parts_raised(Frame& frame, const Community& community) {
  constexpr int most_decades = 15;
  auto cleared = with_negative_sums_cleared(frame, community);
  if (!cleared) return std::nullopt;
  Community& raised = cleared->community;
  std::erase_if(cleared->sums, [&](std::size_t i) { return raised.feedbacks[i] == 0; });
  if (cleared->sums.empty()) return std::nullopt;
  // From a sum that is more than comes back of it, Newton's method falls to the positive root.
  for (int decade = 0; decade < most_decades; ++decade) {
    Community next = raised;
    for (const std::size_t i : cleared->sums) next.feedbacks[i] *= 10;
    const std::vector<double> given = next.feedbacks;
    if (!renew_sums(frame, next)) break;
    raised = std::move(next);
    const auto falls = [&](std::size_t i) { return raised.feedbacks[i] < given[i] / 2; };
    if (std::ranges::all_of(cleared->sums, falls)) break;
  }
  return std::move(raised);
}

Values dormant_kind_rates(Frame& frame, Community community, const Question& question) {
  const auto is_dormant = [](double share) { return std::abs(share) <= dormant_share; };
  const auto has_dormant = [&](const Resident& each) {
    return std::ranges::any_of(shares_of_parts(frame.description(), each), is_dormant);
  };
  if (std::ranges::none_of(community.residents, has_dormant)) return {};
  const System system(frame, community, question);
  Values rates;
  for (int index = 0; index < std::ssize(community.residents); ++index) {
    const Resident& resident = community.residents[index];
    std::vector<int> kinds;
    for (int kind = 0; kind < std::ssize(resident.shares); ++kind) {
      if (is_dormant(resident.shares[kind]) && is_part(frame.description(), resident, kind))
        kinds.push_back(kind);
    }
    const ScalarFunction excess = [&](double rate) {
      return std::log(perron(offspring_matrix(system, index, rate)(kinds, kinds)).root);
    };
    if (kinds.empty() || !std::isfinite(excess(0))) continue;
    Sample near{0, excess(0)};
    for (double reach = 0.1 / resident.lifetime(); std::isfinite(near.value); reach *= 2) {
      const double rate = std::copysign(reach, near.value);
      const Sample far{rate, excess(rate)};
      if (far.value * near.value <= 0) {
        rates.emplace_back(bracketed_zero(excess, near, far, 1e-13 * reach).at);
        break;
      }
      near = far;
    }
  }
  return rates;
}

}  // namespace pspm::collocation
