#include "runtime/steady/collocation/system.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/invariant.hpp"

namespace pspm::collocation {
namespace {

/// A value is told from zero down to this share of its usual size.
constexpr double smallest_share = 1e-6;
/// Each shared unknown costs a pass over all points.
constexpr std::size_t few_segments = 12;

}  // namespace

Unknowns::Unknowns(const Description& model, const Community& community, const Question& question) {
  const auto next = [&](bool unknown) { return unknown ? size++ : -1; };
  for (int index = 0; index < std::ssize(community.residents); ++index) {
    for (const Life& life : community.residents[index].lives) {
      lives.push_back({index, life.newborn, size, {}});
      size += static_cast<int>(life.values.size());
    }
  }
  const auto number_lengths = [&](bool are_local) {
    for (OfLife& life : lives) {
      const auto& segments = community.residents[life.resident].lives[life.newborn].segments;
      life.lengths.resize(segments.size(), -1);
      for (std::size_t i = 0; i < segments.size(); ++i) {
        const Segment& segment = segments[i];
        const bool held = segment.pinned || (question.dynamic && segment.ends_at < 0);
        // A threshold that is reached slowly needs the pivoting of the shared matrix.
        const bool is_local =
            segments.size() > few_segments && segment.ends_at >= 0 && !segment.shallow;
        if (is_local == are_local) life.lengths[i] = next(segment.whens.empty() && !held);
      }
    }
  };
  number_lengths(true);
  local = size;
  number_lengths(false);
  const bool visiting = question.host != nullptr;
  for (std::size_t i = 0; i < model.environment.size(); ++i) {
    environment.push_back(next(!visiting && !question.absent[i]));
  }
  for (const Feedback& feedback : model.feedbacks) {
    feedbacks.push_back(next(!visiting && community.find(feedback.summand.population) != nullptr));
  }
  for (const Community::Side& side : community.sides)
    sides.push_back(next(!visiting && side.slides));
  for (const Resident& resident : community.residents) {
    residents.push_back({next(true), size, -1});
    size += static_cast<int>(resident.shares.size());
    residents.back().loss = next(question.density.has_value());
  }
  equations = size;
  homotopy = next(question.homotopy.has_value());
  parameters = size;
  size += static_cast<int>(question.parameters.size());
}

std::vector<int> Unknowns::coordinates() const {
  std::vector<int> result;
  for (int index = equations; index < size; ++index) result.push_back(index);
  std::ranges::copy_if(environment, std::back_inserter(result),
                       [](int index) { return index >= 0; });
  for (const OfResident& resident : residents) result.push_back(resident.births);
  return result;
}

template <class Visit>
void System::each_shared_unknown(const Visit& visit) {
  const auto unknown = [&](int index, double& value) {
    if (index >= 0) visit(index, value);
  };
  const auto all = [&](const std::vector<int>& indices, std::vector<double>& values) {
    for (std::size_t i = 0; i < indices.size(); ++i) unknown(indices[i], values[i]);
  };
  for (const Placed& placed : lives_) {
    auto& segments = community_->residents[placed.resident].lives[placed.newborn].segments;
    for (std::size_t i = 0; i < segments.size(); ++i)
      unknown(placed.lengths[i], segments[i].length);
  }
  all(unknowns_.environment, community_->environment);
  all(unknowns_.feedbacks, community_->feedbacks);
  for (std::size_t i = 0; i < unknowns_.sides.size(); ++i)
    unknown(unknowns_.sides[i], community_->sides[i].share);
  for (std::size_t i = 0; i < unknowns_.residents.size(); ++i) {
    Resident& resident = community_->residents[i];
    unknown(unknowns_.residents[i].births, resident.births);
    unknown(unknowns_.residents[i].loss, resident.loss);
    for (int kind = 0; kind < std::ssize(resident.shares); ++kind) {
      unknown(unknowns_.residents[i].shares + kind, resident.shares[kind]);
    }
  }
  unknown(unknowns_.homotopy, community_->homotopy);
  for (int i = 0; i < std::ssize(question_->parameters); ++i) {
    unknown(unknowns_.parameters + i, community_->settings.parameters[question_->parameters[i]]);
  }
}

System::System(Frame& frame, Community& community, const Question& question)
    : frame_(&frame),
      community_(&community),
      question_(&question),
      unknowns_(frame.description(), community, question),
      values_(unknowns_.size) {
  for (const Unknowns::OfLife& own : unknowns_.lives) {
    const int population = community.residents[own.resident].population;
    Placed& placed = lives_.emplace_back(
        Placed{own, &frame.description().populations[population], 0, {}, {}, {}, {}, {}});
    placed.firings.resize(placed.population->whens.size());
    const std::vector<Segment>& segments = life(placed).segments;
    for (int index = 0, point = 0; index < std::ssize(segments);
         point += segments[index++].points()) {
      for (const int when : segments[index].whens) placed.firings[when].emplace_back(index, point);
    }
    values_.segment(own.values, life(placed).values.size()) = life(placed).values.reshaped();
  }
  each_shared_unknown([&](int index, double value) { values_[index] = value; });
  for (const Resident& resident : community.residents)
    PSPM_ASSERT(resident.lives.size() == resident.shares.size());
  list_integrals();
  evaluate();
}

void System::list_integrals() {
  const Description& model = frame_->description();
  for (int index = 0; index < std::ssize(lives_); ++index) {
    const Population& population = *lives_[index].population;
    const Unknowns::OfResident& rows = unknowns_.residents[lives_[index].resident];
    for (std::size_t i = 0; i < model.feedbacks.size(); ++i) {
      const Column summand = model.feedbacks[i].summand;
      if (unknowns_.feedbacks[i] < 0 || summand.population != population.factor.population)
        continue;
      integrals_.push_back({unknowns_.feedbacks[i], index, summand});
    }
    if (rows.loss >= 0) integrals_.push_back({rows.loss, index, std::nullopt});
    for (int kind = 0; kind < std::ssize(population.newborns); ++kind) {
      const int row = rows.shares + kind;
      integrals_.push_back({row, index, population.newborns[kind].fecundity, true});
      for (int when = 0; when < std::ssize(population.whens); ++when) {
        const Effect& effect = population.whens[when].effect;
        if (!effect.has_offspring || lives_[index].firings[when].empty()) continue;
        integrals_.push_back({row, index, effect.offspring[kind], true, when});
      }
    }
  }
}

bool System::is_coupled() const {
  return question_->host == nullptr &&
         std::ranges::any_of(lives_, [](const Placed& each) { return each.population->interacts; });
}

void System::set_values(const Eigen::VectorXd& values) {
  PSPM_ASSERT(values.size() == unknowns_.size);
  values_ = values;
  for (const Placed& placed : lives_) {
    Eigen::MatrixXd& own = community_->residents[placed.resident].lives[placed.newborn].values;
    own.reshaped() = values.segment(placed.values, own.size());
  }
  each_shared_unknown([&](int index, double& value) { value = values[index]; });
  evaluate();
}

Eigen::VectorXd System::terms(const Integral& integral) const {
  const Placed& placed = lives_[integral.life];
  Eigen::VectorXd result = placed.time;
  if (integral.when >= 0) {
    result.setZero();
    for (const auto& [segment, point] : placed.firings[integral.when])
      result[point] = placed.survival[point];
  }
  if (!integral.summand) return result;
  const auto summand =
      Eigen::ArrayXd::Map((*frame_)[*integral.summand] + placed.first, result.size());
  return (result.array() == 0).select(0, result.array() * summand);
}

double System::multiplier(const Integral& integral) const {
  const Placed& placed = lives_[integral.life];
  const Resident& resident = community_->residents[placed.resident];
  return resident.shares[placed.newborn] * (integral.per_capita ? 1 : resident.births);
}

Eigen::VectorXd System::scales() const {
  Eigen::VectorXd result = values_.cwiseAbs();
  for (const Placed& placed : lives_) {
    const Life& own = life(placed);
    auto points = Eigen::MatrixXd::Map(&result[placed.values], own.values.rows(), own.points());
    const Eigen::VectorXd usual = points * placed.time.cwiseAbs() / placed.time.cwiseAbs().sum();
    points.colwise() += (usual.array() > 0).select(1e-2 * usual, 1);
    points.bottomRows<1>() = (points.bottomRows<1>() / 10).cwiseMax(1);
    double age = 0;
    for (std::size_t i = 0; i < own.segments.size(); ++i) {
      age += std::abs(own.segments[i].length);
      if (placed.lengths[i] >= 0) result[placed.lengths[i]] = age;
    }
    const Unknowns::OfResident& rows = unknowns_.residents[placed.resident];
    result[rows.shares + placed.newborn] = 1;
    if (question_->dynamic) result[rows.births] = 1;
    if (rows.loss >= 0) result[rows.loss] += 1 / age;
  }
  for (const Integral& integral : integrals_) {
    if (integral.per_capita || !integral.summand) continue;
    result[integral.row] = std::max(
        result[integral.row], std::abs(multiplier(integral)) * terms(integral).cwiseAbs().sum());
  }
  // A sum whose terms are all zero would else count as large beside those of a rare population.
  for (const Integral& integral : integrals_) {
    if (integral.per_capita || !integral.summand || result[integral.row] > 0) continue;
    result[integral.row] = std::abs(multiplier(integral) * lives_[integral.life].time.sum());
  }
  for (std::size_t i = 0; i < unknowns_.environment.size(); ++i) {
    const int index = unknowns_.environment[i];
    if (index < 0) continue;
    if (!frame_->description().environment[i].stays_zero) {
      result[index] += smallest_share * community_->typical[i];
    } else if (question_->dynamic) {
      result[index] = 1;
    }
  }
  for (const int side : unknowns_.sides) {
    if (side >= 0) result[side] = 1;
  }
  if (unknowns_.homotopy >= 0) result[unknowns_.homotopy] += 1;
  for (int i = 0; i < std::ssize(question_->least_scales); ++i) {
    double& scale = result[unknowns_.parameters + i];
    scale = std::max(scale, question_->least_scales[i]);
  }
  return result;
}

Eigen::VectorXd System::mass(const Eigen::VectorXd& direction) const {
  Eigen::VectorXd result = Eigen::VectorXd::Zero(unknowns_.size);
  const auto along = [&](int index) { return index < 0 ? 0 : direction[index]; };
  for (int index = 0; index < std::ssize(lives_); ++index) {
    const Placed& placed = lives_[index];
    const Life& own = life(placed);
    const Unknowns::OfResident& rows = unknowns_.residents[placed.resident];
    const Eigen::Index width = own.values.rows();
    const double share = values_[rows.shares + placed.newborn];
    const double births =
        along(rows.births) +
        (std::abs(share) > dormant_share ? along(rows.shares + placed.newborn) / share : 0);
    // How fast each segment's start moves in age.
    std::vector<double> drift{0};
    for (const int length : placed.lengths) drift.push_back(drift.back() + along(length));
    for (const Element& element : placed.elements) {
      for (int node = 0; node < nodes_per_element; ++node) {
        const int point = element.start + 1 + node;
        const double place = element.from + element.share * radau().position[node];
        const double motion =
            drift[element.segment] + place * along(placed.lengths[element.segment]);
        const Eigen::Index at = placed.values + point * width;
        for (Eigen::Index k = 0; k < width; ++k) {
          result[at + k] = element.length * (direction[at + k] - motion * placed.rates(k, point));
        }
        result[at + width - 1] += element.length * births;
      }
    }
    // Fewer pass a threshold that moves away from them.
    for (const Integral& integral : integrals_) {
      if (integral.life != index || integral.when < 0) continue;
      const Eigen::VectorXd offspring = multiplier(integral) * terms(integral);
      for (const auto& [segment, point] : placed.firings[integral.when])
        result[integral.row] += offspring[point] * drift[segment];
    }
  }
  for (std::size_t i = 0; i < unknowns_.environment.size(); ++i) {
    const int index = unknowns_.environment[i];
    if (index >= 0 && frame_->description().environment[i].has_rate)
      result[index] = direction[index];
  }
  return result;
}

}  // namespace pspm::collocation
