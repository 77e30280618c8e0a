// Thinning out points.

#include <algorithm>
#include <cmath>

#include "runtime/simulation/thinning.hpp"

namespace pspm::simulation {
namespace {

/// Points meet thresholds at once, so only twins may merge: within this share of the tolerance.
constexpr double twin_share = 0.01;
constexpr double rounding = 1e-12;

class Merging {
 public:
  Merging(const Train& train, Cohorts& cohorts)
      : cohorts_(&cohorts),
        distance_(twin_share * train.options.tolerance),
        // A cutoff applies to each cohort, so only those of one age may be one.
        keeps_structure_(train.options.keep_structure || cohorts.model->cutoff),
        marks_edge_(cohorts.size()) {
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
      const Values& state = cohorts.state(k);
      const auto [low, high] = std::ranges::minmax_element(state);
      ranges_.push_back(*high - *low);
      marks_edge_[low - state.begin()] = marks_edge_[high - state.begin()] = train.has_extremes();
    }
  }

  /// Whether `max` or `min` may need the point.
  [[nodiscard]] bool marks_edge(const Node& point) const {
    return marks_edge_[point.row()] && log_survival(point) > log_vanished;
  }

  [[nodiscard]] double log_survival(const Node& point) const {
    return cohorts_->log_density()[point.row()] - point.log_born;
  }

  /// They need not be neighbours: a cell that divides is its daughter's twin.
  void merge_twins(std::vector<Node*>& points) {
    std::ranges::stable_sort(
        points, [&](const Node* a, const Node* b) { return precedes(a->row(), b->row()); });
    for (std::size_t k = 1; k < points.size(); ++k) {
      const auto [older, younger] = std::minmax({points[k - 1], points[k]});
      if (!are_alike(older->row(), younger->row())) continue;
      merge(*older, *younger);
      points[k] = older;
    }
  }

 private:
  [[nodiscard]] bool counts(std::size_t state, std::size_t row) const {
    return keeps_structure_ ||
           cohorts_->stage[row] <= cohorts_->model->states[state].last_stage_read;
  }

  [[nodiscard]] bool precedes(std::size_t first, std::size_t second) const {
    const Values& stage = cohorts_->stage;
    if (stage[first] != stage[second]) return stage[first] < stage[second];
    const bool is_negative = cohorts_->rows[first].is_negative;
    if (is_negative != cohorts_->rows[second].is_negative) return is_negative;
    for (std::size_t k = 0; k < ranges_.size(); ++k) {
      const Values& state = cohorts_->state(k);
      if (counts(k, first) && state[first] != state[second]) return state[first] < state[second];
    }
    return false;
  }

  [[nodiscard]] bool are_alike(std::size_t first, std::size_t second) const {
    const Cohorts& cohorts = *cohorts_;
    if (cohorts.stage[first] != cohorts.stage[second] ||
        cohorts.rows[first].is_negative != cohorts.rows[second].is_negative) {
      return false;
    }
    const auto apart = [=](const Values& column) {
      return std::abs(column[first] - column[second]);
    };
    // They must stay alike for as long again as they have lived, if their rates keep up.
    const double horizon = cohorts.age()[first];
    for (std::size_t k = 0; k < ranges_.size(); ++k) {
      const double size = std::abs(cohorts.state(k)[first]);
      const double allowed = (distance_ * std::min(size, ranges_[k])) + (rounding * size);
      const double gap = apart(cohorts.state(k)) + (horizon * apart(cohorts.rates[k + 1]));
      if (counts(k, first) && !(gap <= allowed)) return false;
    }
    if (horizon * apart(cohorts.rates[0]) > distance_ ||
        apart(cohorts.fecundity) > distance_ * std::abs(cohorts.fecundity[first])) {
      return false;
    }
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const Track& track = cohorts.tracks[j];
      if (!cohorts.heeds(first, j) || std::isnan(track.side[first])) continue;
      if (track.side[first] != track.side[second] ||
          apart(track.distance) > distance_ * std::abs(track.distance[first])) {
        return false;
      }
    }
    return std::ranges::all_of(cohorts.conditions,
                               [=](const Values& holds) { return holds[first] == holds[second]; });
  }

  void merge(Node& older, const Node& younger) {
    Cohorts& cohorts = *cohorts_;
    const Index into = older.row();
    const Index from = younger.row();
    Values& log_density = cohorts.log_density();
    const double weight = 1 / (1 + std::exp(log_density[into] - log_density[from]));
    for (std::size_t k = 0; k < ranges_.size(); ++k) {
      Values& state = cohorts.state(k);
      state[into] += weight * (state[from] - state[into]);
    }
    const auto add = [](double& sum, double other) {
      const auto [low, high] = std::minmax({sum, other});
      sum = high + std::log1p(std::exp(low - high));
    };
    add(log_density[into], log_density[from]);
    add(older.log_born, younger.log_born);
    cohorts.kill(from);
  }

  Cohorts* cohorts_;
  double distance_;
  bool keeps_structure_;
  std::vector<bool> marks_edge_;
  Values ranges_;
};

}  // namespace

void thin_out_points(const Train& train, Cohorts& cohorts, const Appraisal& appraisal) {
  if (cohorts.points.empty() || cohorts.nodes.size() < 2 || train.options.keep_cohorts) return;
  Merging merging(train, cohorts);
  const double least = negligible * train.options.tolerance;
  std::vector<Node*> points;
  for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
    Node& node = cohorts.nodes[index];
    if (node.kind != Node::Kind::point || cohorts.rows[node.row()].is_dead ||
        merging.marks_edge(node)) {
      continue;
    }
    if (appraisal.share[index] < least && merging.log_survival(node) < std::log(least)) {
      cohorts.kill(node.row());
    } else {
      points.push_back(&node);
    }
  }
  merging.merge_twins(points);
}

}  // namespace pspm::simulation
