#include "runtime/simulation/states.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/model/errors.hpp"
#include "runtime/simulation/cuts.hpp"
#include "runtime/simulation/thinning.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// Neighbours whose ages are further than this share from where their durations put them, and from
/// each other, are not from one unbroken run of births.
constexpr double most_misfit = 0.25;
/// A state that changes this many times faster between two cohorts than beside them has a break.
constexpr double most_steepening = 3;
/// The log density is extrapolated to the edge of a segment by no more than this.
constexpr double steepest_edge = 0.25;
/// Cohorts that are written have an error of this share of their squared relative width.
constexpr double width_error = 0.1;
/// They are cut no finer than for this tolerance, and into no more parts of one interval.
constexpr double finest_tolerance = 1e-8;
constexpr double most_parts = 256;

bool fits(const Cohort& cohort, const Population& population) {
  return cohort.states.size() == population.states.size() && cohort.stage >= 0 &&
         cohort.stage < std::max<std::ptrdiff_t>(std::ssize(population.stages), 1) &&
         cohort.newborn >= 0 && cohort.newborn < std::ssize(population.newborns);
}

/// Makes segments of the points of one kind of newborn.
class Linker {
 public:
  Linker(Cohorts& cohorts, std::vector<Node> points, std::vector<Node>& result)
      : cohorts_(&cohorts), points_(std::move(points)), result_(&result) {}

  void run() {
    for (std::size_t first = 0, last = 0; first < points_.size(); first = ++last) {
      while (are_linked(last)) ++last;
      add_segment(first, last);
    }
  }

 private:
  [[nodiscard]] double spacing(std::size_t k) const {
    return (points_[k].label + points_[k + 1].label) / 2;
  }

  /// Toward the next point, for each unit of birth time.
  [[nodiscard]] double gradient(const Values& column, std::size_t k) const {
    return (column[points_[k + 1].row()] - column[points_[k].row()]) / spacing(k);
  }

  [[nodiscard]] bool may_link(std::size_t k) const {
    if (k >= points_.size() - 1) return false;
    const double ageing = -gradient(cohorts_->age(), k);
    const Row& older = cohorts_->rows[points_[k].row()];
    const Row& younger = cohorts_->rows[points_[k + 1].row()];
    return older.sheet == younger.sheet && older.is_negative == younger.is_negative &&
           std::min(std::abs(ageing), std::abs(std::abs(ageing) - 1)) < most_misfit;
  }

  [[nodiscard]] bool are_linked(std::size_t k) const {
    if (!may_link(k)) return false;
    for (std::size_t state = 1; state < cohorts_->model->states.size(); ++state) {
      const Values& column = cohorts_->state(state);
      double beside = std::abs(cohorts_->rates[state + 1][points_[k].row()]);
      if (k > 0 && may_link(k - 1)) beside = std::max(beside, std::abs(gradient(column, k - 1)));
      if (may_link(k + 1)) beside = std::max(beside, std::abs(gradient(column, k + 1)));
      if (std::abs(gradient(column, k)) > most_steepening * beside) return false;
    }
    return true;
  }

  /// The node at the older (`direction` -1) or younger edge of a point. `link` is the interval that
  /// shows how states change there; without one they change as the point's own do.
  Node edge(const Node& point, double direction, std::optional<std::size_t> link) {
    Cohorts& cohorts = *cohorts_;
    Node node = point;
    const Index row = node.rows[0] = cohorts.copy_row(cohorts, point.row());
    if (link) {
      const double change = direction * gradient(cohorts.log_density(), *link) * point.label / 2;
      cohorts.log_density()[row] += std::clamp(change, -steepest_edge, steepest_edge);
    }
    for (std::size_t column = 1; column < cohorts.values.size(); ++column) {
      const double slope =
          link ? gradient(cohorts.values[column], *link) : -cohorts.rates[column][row];
      double& value = cohorts.values[column][row];
      const double moved = value + (direction * slope * point.label / 2);
      // The model may not be finite on the other side of zero.
      if (std::isfinite(moved)) value = moved * value > 0 ? moved : value * (column == 1 ? 0 : 0.5);
    }
    return node;
  }

  void add_segment(std::size_t first, std::size_t last) {
    Cohorts& cohorts = *cohorts_;
    double label = -cohorts.age()[points_[first].row()] - (points_[first].label / 2);
    const auto add = [&](Node node, Rule rule, double length) {
      cohorts.rows[node.row()].is_point = false;
      node.kind = Node::Kind::sample;
      node.is_stale = true;
      node.label = label;
      node.log_born = cohorts.log_density()[node.row()];
      node.rule = rule;
      node.births = {{cohorts.rows[node.row()].is_negative ? -length : length}};
      label += length;
      result_->push_back(node);
    };
    for (std::size_t k = first; k <= last; ++k) {
      const double width = (k == first ? points_[k].label : spacing(k - 1)) +
                           (k == last ? points_[k].label : spacing(k));
      cohorts.log_density()[points_[k].row()] -= std::log(width / 2);
    }
    const bool is_alone = first == last;
    add(edge(points_[first], -1, is_alone ? std::nullopt : std::optional(first)), Rule::second,
        points_[first].label / 2);
    for (std::size_t k = first; k < last; ++k) add(points_[k], Rule::linear, spacing(k));
    add(points_[last], Rule::first, points_[last].label / 2);
    add(edge(points_[last], 1, is_alone ? std::nullopt : std::optional(last - 1)), Rule::none, 0);
  }

  Cohorts* cohorts_;
  std::vector<Node> points_;
  std::vector<Node>* result_;
};

/// Writes the segments of one population, which must stand still, as points.
class Writer {
 public:
  Writer(const Train& train, Cohorts& cohorts)
      : cohorts_(&cohorts), result_(*cohorts.model), costs_(cohorts.nodes.size()) {
    result_.births = cohorts.births;
    measure_costs(train);
    // With parts in proportion to these, their errors add up to the tolerance with the fewest.
    const double sum = std::reduce(costs_.begin(), costs_.end());
    parts_for_cost_ =
        std::sqrt(width_error * sum / std::max(train.options.tolerance, finest_tolerance));
  }

  Cohorts run() && {
    const std::vector<Node>& nodes = cohorts_->nodes;
    for (std::size_t index = 0; index < nodes.size(); ++index) {
      add_node(index);
      if (is_interpolated(index)) add_interval(index);
    }
    return std::move(result_);
  }

 private:
  [[nodiscard]] bool is_interpolated(std::size_t index) const {
    const Node& node = cohorts_->nodes[index];
    return (node.rule == Rule::cubic || node.rule == Rule::rough) && !node.is_loose;
  }

  void measure_costs(const Train& train) {
    const Cohorts& cohorts = *cohorts_;
    const Appraisal appraisal = appraise(train, *cohorts_);
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
      const Values& state = cohorts.state(k);
      double mean = 0;
      for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
        mean += appraisal.number[index] * std::abs(state[cohorts.nodes[index].row()]);
      }
      for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
        if (!is_interpolated(index)) continue;
        const double older = state[cohorts.nodes[index].row()];
        const double width = (older - state[cohorts.nodes[index + 1].row()]) /
                             std::max(std::abs(older), mean / cohorts.total);
        const double share = std::max(appraisal.share[index], appraisal.share[index + 1]);
        costs_[index] = std::max(costs_[index], std::cbrt(share * width * width));
      }
    }
  }

  void add(const Node& like, Index row, double density, double duration) {
    Node& point = result_.nodes.emplace_back(Node{.label = duration, .births = {}});
    point.newborn = like.newborn;
    point.rows[0] = result_.copy_row(*cohorts_, row);
    result_.rows.back().is_point = true;
    result_.rows.back().is_negative = density < 0;
    result_.weight.back() = density < 0 ? -1 : 1;
    result_.log_density().back() += std::log(std::abs(density));
  }

  /// A point, or a node that is a cohort because its intervals are not interpolated.
  void add_node(std::size_t index) {
    const Node& node = cohorts_->nodes[index];
    if (cohorts_->rows[node.row()].is_dead) return;
    if (node.kind == Node::Kind::point) {
      add(node, node.row(), cohorts_->rows[node.row()].is_negative ? -1 : 1, node.label);
      return;
    }
    Stencil line;
    line.prepare();
    double weight = 0;
    double duration = 0;
    for (const std::size_t end : {0U, 1U}) {
      if (index < end || !cohorts_->nodes[index - end].is_linked() ||
          is_interpolated(index - end)) {
        continue;
      }
      const Node& older = cohorts_->nodes[index - end];
      weight += weights_by(older.rule, line, older.births.moments(whole))[end];
      duration += weights_by(older.rule, line, {1, 0.5})[end] * cohorts_->length(index - end);
    }
    if (legal_births(*cohorts_->model, weight) != 0) add(node, node.row(), weight, duration);
  }

  void add_interval(std::size_t index) {
    const Cohorts& cohorts = *cohorts_;
    const Node& node = cohorts.nodes[index];
    const double parts = std::clamp(std::ceil(costs_[index] * parts_for_cost_), 1.0, most_parts);
    const Stencil cubic = own_stencil(cohorts, index);
    Stencil line = cubic;
    line.size = 2;
    line.prepare();
    for (int part = 0; part < static_cast<int>(parts); ++part) {
      const Four moments = node.births.moments({part / parts, (part + 1) / parts});
      const double duration = cohorts.length(index) / parts;
      if (!add_part(node, cubic, moments, duration)) add_part(node, line, moments, duration);
    }
  }

  /// False if the stencil gives it no positive density.
  bool add_part(const Node& node, const Stencil& stencil, const Four& moments, double duration) {
    const Cohorts& cohorts = *cohorts_;
    const Values& log_density = cohorts.log_density();
    const Index row =
        stencil.rows[log_density[stencil.rows[0]] > log_density[stencil.rows[1]] ? 0 : 1];
    Four weights = stencil.weights(moments);
    for (std::size_t j = 0; j < stencil.size; ++j) {
      weights[j] *= std::exp(log_density[stencil.rows[j]] - log_density[row]);
    }
    const double density = std::reduce(weights.begin(), weights.end());
    if (legal_births(*cohorts.model, density) == 0 || !std::isfinite(density)) return false;
    add(node, row, density, duration);
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
      const Values& state = cohorts.state(k);
      double mean = state[row];
      double low = mean;
      double high = mean;
      for (std::size_t j = 0; j < stencil.size; ++j) {
        mean += weights[j] * (state[stencil.rows[j]] - state[row]) / density;
        low = std::min(low, state[stencil.rows[j]]);
        high = std::max(high, state[stencil.rows[j]]);
      }
      result_.state(k).back() = std::clamp(mean, low, high);
    }
    return true;
  }

  Cohorts* cohorts_;
  Cohorts result_;
  Values costs_;  ///< Of each interval: the cube root of its error as one cohort.
  double parts_for_cost_ = 0;
};

}  // namespace

void restore(Train& train, const State& state) {
  if (state.environment.size() != train.environment.size() ||
      state.populations.size() != train.populations.size()) {
    throw InputError("the starting state belongs to another model");
  }
  train.time = state.time;
  train.environment = state.environment;
  for (std::size_t p = 0; p < state.populations.size(); ++p) {
    Cohorts& cohorts = train.populations[p];
    cohorts.births = state.populations[p].births;
    for (const Cohort& cohort : state.populations[p].cohorts) {
      if (!fits(cohort, *cohorts.model)) {
        throw InputError("a cohort of the starting state does not fit the model");
      }
      cohorts.append(cohort);
    }
  }
}

void link_restored_cohorts(Train& train) {
  for (Cohorts& cohorts : train.populations) {
    std::vector<std::vector<Node>> spread(cohorts.model->newborns.size());
    std::vector<Node> result;
    std::vector<Node> born;
    for (const Node& node : cohorts.nodes) {
      if (node.kind != Node::Kind::point) {
        born.push_back(node);
      } else if (node.label > 0 && cohorts.log_density()[node.row()] > weightless) {
        cohorts.name_sheet(node.row());
        spread[node.newborn].push_back(node);
      } else {
        result.push_back(node);
      }
    }
    if (std::ranges::all_of(spread, &std::vector<Node>::empty)) continue;
    for (std::vector<Node>& points : spread) Linker(cohorts, std::move(points), result).run();
    result.insert(result.end(), born.begin(), born.end());
    cohorts.nodes = std::move(result);
    cohorts.is_spread = train.lacks_slopes = true;
  }
}

std::vector<Cohorts> as_points(const Train& train) {
  std::vector<Cohorts> result;
  for (Cohorts cohorts : train.populations) {
    record_fronts(cohorts, train.time);
    stand_still(cohorts);
    Cohorts& points = result.emplace_back(Writer(train, cohorts).run());
    if (!train.options.keep_cohorts) {
      std::ranges::stable_sort(points.nodes, std::greater{},
                               [&](const Node& node) { return points.age()[node.row()]; });
    }
    points.tidy();
  }
  return result;
}

State snapshot(const Train& train) {
  State state{.time = train.time, .environment = train.environment, .populations = {}};
  for (const Cohorts& cohorts : as_points(train)) {
    PopulationState& population = state.populations.emplace_back();
    population.births = cohorts.births;
    for (const Node& node : cohorts.nodes) {
      Cohort& cohort = population.cohorts.emplace_back();
      cohort.density = cohorts.weight[node.row()] * std::exp(cohorts.log_density()[node.row()]);
      cohort.duration = node.label;
      cohort.stage = static_cast<int>(cohorts.stage[node.row()]);
      cohort.newborn = node.newborn;
      for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
        cohort.states.push_back(cohorts.state(k)[node.row()]);
      }
    }
  }
  return state;
}

}  // namespace pspm::simulation
