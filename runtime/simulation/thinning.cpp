#include "runtime/simulation/thinning.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "runtime/model/suspects.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// The absence of a node may cost this share of the tolerance. Where its presence is worth so many
/// times as much, another is added.
constexpr double node_share = 0.002;
constexpr double split_above = 100;
/// A merger may move births that count for this share of it.
constexpr double misplaced_share = 0.01;
/// A sum may weigh the rarest most, as `max` does, so any node counts as if it had this share.
constexpr double least_share = 2e-4;
/// For the same reason, the log density changes over an interval by no more than so many times the
/// bound for a state, nor more than 1; unless the log survival is below `log_hardly_any`.
constexpr double widest_for_log = 8;
/// A relative error in a state counts this many times, as it does in a mass.
constexpr double state_weight = 3;
/// However smooth a segment is now, no state changes over an interval by more than this many times
/// the train's fineness. So whatever happens to it later, a finer run does better.
constexpr double widest_interval = 1.5;
/// That is widened, up to so many times, for those whose elders have less than this share.
constexpr double most_widening = 10;
constexpr double slight_share = 0.02;
/// An interval is at most so many times as long as the next.
constexpr double most_grading = 2.2;
/// An interval below this share of the cohort interval is a remnant, which may always be merged.
constexpr double remnant = 0.3;

/// Samples are one cohort interval apart from so many intervals before a narrow feature, and before
/// that further apart by this share of the way.
constexpr double intervals_before_narrows = 32;
constexpr double narrowing = 1.0 / 32;

class Thinning {
 public:
  Thinning(Train& train, Cohorts& cohorts, const Appraisal& appraisal)
      : train_(&train),
        cohorts_(&cohorts),
        appraisal_(&appraisal),
        allowed_(node_share * train.options.tolerance),
        widest_(widest_interval * train.fineness()),
        has_extremes_(train.has_extremes()) {
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) measure(cohorts.state(k));
    survival_.reserve(cohorts.size());
    for (const double log_density : cohorts.log_density())
      survival_.push_back(std::exp(log_density));
  }

  void run() {
    std::vector<Node>& nodes = cohorts_->nodes;
    for (std::size_t node = 0; node < nodes.size(); ++node) review_interval(node);
    Values losses(nodes.size(), -1);
    for (std::size_t node = 1; node + 1 < nodes.size(); ++node) {
      if (is_plain(node - 1) && is_plain(node)) losses[node] = loss_without(node, node + 1);
    }
    std::vector<bool> goes(nodes.size());
    Rows uneven;
    std::size_t gone = 0;
    double older_length = infinity;
    for (std::size_t node = 1; node + 1 < nodes.size(); ++node) {
      if (!nodes[node - 1].is_linked()) older_length = infinity;
      if (goes[node - 1]) continue;
      if (can_join(node) || can_merge(node, losses, older_length)) {
        goes[node] = true;
        older_length = nodes[node + 1].label - nodes[node - 1].label;
        ++gone;
        continue;
      }
      if (nodes[node - 1].is_linked()) older_length = cohorts_->length(node - 1);
      const bool is_uneven = std::max(losses[node - 1], losses[node]) > split_above * allowed_;
      if (is_uneven && is_plain(node - 1)) look_for_narrows(node - 1);
      const bool is_coarse = is_uneven || cohorts_->length(node - 1) > longest_before_narrows(node);
      if (is_coarse && is_plain(node - 1) &&
          cohorts_->length(node - 1) > (1 + remnant) * train_->interval &&
          nodes[node - 1].rule != Rule::linear) {
        uneven.push_back(node - 1 - gone);
      }
    }
    if (gone > 0) remove(goes);
    halve(*cohorts_, uneven);
  }

 private:
  struct Scale {
    double floor, range;
  };

  void measure(const Values& state) {
    double low = infinity;
    double high = -infinity;
    double mean = 0;
    for (std::size_t node = 0; node < cohorts_->nodes.size(); ++node) {
      const double value = state[cohorts_->nodes[node].row()];
      low = std::min(low, value);
      high = std::max(high, value);
      mean += appraisal_->number[node] * std::abs(value);
    }
    const bool is_age = scales_.empty();
    const double floor = low <= 0 && !is_age && cohorts_->total > 0 ? mean / cohorts_->total : 0;
    scales_.push_back({floor + std::numeric_limits<double>::min(), is_age ? infinity : high - low});
  }

  void look_for_narrows(std::size_t node) {
    const Population& population = *cohorts_->model;
    const Index older = cohorts_->nodes[node].row();
    const Index younger = cohorts_->nodes[node + 1].row();
    Narrows& narrows = train_->narrows[population.stage.population];
    const double age = std::midpoint(cohorts_->age()[older], cohorts_->age()[younger]);
    if (narrows.ahead_of(age) == 0) return;
    if (!bounds_) {
      bounds_.emplace(train_->frame, Task::rates, population.stage.population).run();
      Suspects suspects = find_suspects(*bounds_, false, {});
      bounds_->restrict_to(std::move(suspects.nodes), std::move(suspects.smooth));
    }
    bounds_->set(population.stage, Enclosure::at(cohorts_->stage[older]));
    for (std::size_t k = 0; k < population.states.size(); ++k) {
      const Values& state = cohorts_->state(k);
      bounds_->set(population.states[k].value, Enclosure::between(state[older], state[younger]));
    }
    // A jump has its fronts.
    for (std::size_t j = 0; j < population.jumps.size(); ++j)
      bounds_->set(population.jumps[j].side, Enclosure::at(cohorts_->tracks[j].side[older]));
    bounds_->run();
    if (bounds_->is_abrupt_in_life()) narrows.add(age);
  }

  /// For the interval that ends in this node. It falls slowly enough for halving to keep up.
  [[nodiscard]] double longest_before_narrows(std::size_t node) const {
    const Narrows& narrows = train_->narrows[cohorts_->model->stage.population];
    const double ahead = narrows.ahead_of(cohorts_->age()[cohorts_->nodes[node].row()]);
    return (ahead - (intervals_before_narrows * train_->interval)) * narrowing;
  }

  /// A closed interval without ghosts.
  [[nodiscard]] bool is_plain(std::size_t node) const {
    const Node& older = cohorts_->nodes[node];
    if (!older.is_linked() || older.rule == Rule::first || older.rule == Rule::second) return false;
    const Node& younger = cohorts_->nodes[node + 1];
    return older.count == 1 && younger.count == 1 && younger.kind == Node::Kind::sample;
  }

  [[nodiscard]] bool is_negligible(std::size_t index) const {
    const Node& node = cohorts_->nodes[index];
    const double log_survival = cohorts_->log_density()[node.row()] - node.log_born;
    // For `max` and `min` they stay until nobody is left by any measure.
    if (has_extremes_) return log_survival < log_vanished;
    const double least = negligible * train_->options.tolerance;
    return appraisal_->share[index] < least && log_survival < std::log(least);
  }

  void review_interval(std::size_t index) {
    Cohorts& cohorts = *cohorts_;
    Node& node = cohorts.nodes[index];
    if (!node.is_linked() || cohorts.nodes[index + 1].kind == Node::Kind::newborn) return;
    if (is_negligible(index) && is_negligible(index + 1)) {
      cohorts.unlink(index);
      return;
    }
    Stencil ends;
    ends.rows = {node.row(), cohorts.nodes[index + 1].row()};
    if (cohorts.rows[ends.rows[0]].sheet != cohorts.rows[ends.rows[1]].sheet) return;
    Rule rule = node.rule;
    if (rule == Rule::cubic || rule == Rule::rough) {
      rule = is_rough(cohorts, ends) ? Rule::rough : Rule::cubic;
    }
    if (rule == node.rule && !node.is_loose) return;
    node.rule = rule;
    node.is_loose = false;
    cohorts.touch(index);
    cohorts.touch(index + 1);
  }

  /// What would be lost if the nodes from `node` to before `younger` were interpolated.
  [[nodiscard]] double loss_without(std::size_t node, std::size_t younger) const {
    const std::vector<Node>& nodes = cohorts_->nodes;
    const Stencil stencil =
        stencil_between(*cohorts_, node - 1, younger, nodes[node - 1].row(), nodes[younger].row());
    const Four weights = stencil.weights_at(cohorts_->length(node - 1) /
                                            (nodes[younger].label - nodes[node - 1].label));
    const double value = appraisal_->value[node] * (std::abs(nodes[node - 1].births.total()) +
                                                    std::abs(nodes[younger - 1].births.total()));
    double loss = 0;
    for (std::size_t inner = node; inner < younger; ++inner) {
      const Index row = nodes[inner].row();
      const auto residual = [&](const Values& column) {
        double sum = 0;
        for (std::size_t j = 0; j < stencil.size; ++j) {
          sum += weights[j] * (column[stencil.rows[j]] - column[row]);
        }
        return std::abs(sum);
      };
      double states = 0;
      for (std::size_t k = 1; k < scales_.size(); ++k) {
        const Values& state = cohorts_->state(k);
        states += state_weight * residual(state) / (std::abs(state[row]) + scales_[k].floor);
      }
      loss += value * (residual(survival_) + (states * survival_[row]));
      loss += least_share * (states + (residual(cohorts_->log_density()) / -log_vanished));
    }
    return loss;
  }

  /// Whether the node ends a segment that the next one carries on as if there were no break.
  [[nodiscard]] bool can_join(std::size_t node) const {
    const Node& end = cohorts_->nodes[node];
    const Node& next = cohorts_->nodes[node + 1];
    return !end.is_linked() && end.label == next.label && end.newborn == next.newborn &&
           is_plain(node - 1) && is_plain(node + 1) &&
           cohorts_->rows[end.row()].sheet == cohorts_->rows[next.row()].sheet &&
           loss_without(node, node + 2) < allowed_;
  }

  [[nodiscard]] bool is_narrow(std::size_t node) const {
    const Index older = cohorts_->nodes[node - 1].row();
    const Index younger = cohorts_->nodes[node + 1].row();
    const double widening = std::sqrt(std::sqrt(slight_share / appraisal_->elders_share[node]));
    const double widest = widest_ * std::clamp(widening, 1.0, most_widening);
    const Values& log_density = cohorts_->log_density();
    if (log_density[younger] - cohorts_->nodes[node].log_born > log_hardly_any &&
        std::abs(log_density[older] - log_density[younger]) >
            std::min(widest_for_log * widest, 1.0)) {
      return false;
    }
    for (std::size_t k = 0; k < scales_.size(); ++k) {
      const Values& state = cohorts_->state(k);
      const double size = std::min(std::abs(state[younger]) + scales_[k].floor, scales_[k].range);
      if (std::abs(state[older] - state[younger]) > widest * size) return false;
    }
    return true;
  }

  [[nodiscard]] bool can_merge(std::size_t node, const Values& losses, double older_length) const {
    const std::vector<Node>& nodes = cohorts_->nodes;
    const Node& older = nodes[node - 1];
    if (losses[node] < 0 || losses[node] > allowed_ || older.is_loose != nodes[node].is_loose) {
      return false;
    }
    const double length = nodes[node + 1].label - older.label;
    const double share = cohorts_->length(node - 1) / length;
    const double shorter = length * std::min(share, 1 - share);
    if (shorter > remnant * std::min(train_->interval, length / 2)) {
      const bool has_younger = nodes[node + 1].is_linked();
      // A stretch is coarsened as a whole, since at kinks only even errors cancel.
      if (losses[node - 1] + losses[node] + losses[node + 1] > 3 * allowed_ ||
          length > most_grading * older_length || length > longest_before_narrows(node + 1) ||
          (has_younger && length > most_grading * cohorts_->length(node + 1)) || !is_narrow(node)) {
        return false;
      }
    }
    // The births must keep their place too, for the fronts to come and for the structure.
    const Profile joined = Profile::joined(older.births, nodes[node].births, share);
    const double moved =
        std::abs(joined.moments({0, share})[0] - older.births.total()) +
        std::abs(joined.moments({0, share / 2})[0] - older.births.moments({0, 0.5})[0]);
    return appraisal_->value[node] * survival_[nodes[node].row()] * moved <
           misplaced_share * train_->options.tolerance;
  }

  void remove(const std::vector<bool>& goes) {
    std::vector<Node>& nodes = cohorts_->nodes;
    std::size_t kept = 0;
    for (std::size_t node = 0; node < nodes.size(); ++node) {
      if (!goes[node]) {
        nodes[kept++] = nodes[node];
        continue;
      }
      Node& older = nodes[kept - 1];
      if (nodes[node].is_linked()) {
        const double share =
            (nodes[node].label - older.label) / (nodes[node + 1].label - older.label);
        older.births = Profile::joined(older.births, nodes[node].births, share);
        if (!cohorts_->model->is_signed()) older.births.make_positive();
      }
      cohorts_->touch(kept - 1);
      cohorts_->touch(node + 1);
    }
    nodes.resize(kept);
  }

  Train* train_;
  Cohorts* cohorts_;
  const Appraisal* appraisal_;
  double allowed_;
  double widest_;
  bool has_extremes_;
  std::vector<Scale> scales_;  ///< For each state.
  Values survival_;
  std::optional<Bounds> bounds_;
};

}  // namespace

void thin_out_segments(Train& train, Cohorts& cohorts, const Appraisal& appraisal) {
  if (cohorts.has_segments()) Thinning(train, cohorts, appraisal).run();
}

}  // namespace pspm::simulation
