#include "runtime/simulation/weights.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::simulation {
namespace {

/// A stencil stops at an interval this much shorter than its own, which would magnify errors.
constexpr double least_spacing = 0.15;
/// Of the log density over one interval.
constexpr double steepest_for_cubic = 1.5;
/// A change at one node alters the stencils that hold nodes up to so far from it.
constexpr std::size_t influence = 4;
/// The nodes of a stencil lie up to so far from the older end of its interval.
constexpr std::size_t stencil_reach = 3;
/// A segment that begins within this share of an interval before a threshold is at it.
constexpr double at_threshold = 0.05;

Stencil stencil_scaled(const Cohorts& cohorts, std::size_t older, std::size_t younger, Index first,
                       Index second, double length, bool heeds_roughness = true) {
  const std::vector<Node>& nodes = cohorts.nodes;
  Stencil stencil;
  stencil.rows = {first, second};
  const double origin = nodes[older].label;
  const std::uint64_t sheet = cohorts.rows[first].sheet;
  const auto is_smooth = [&](const Node& link) {
    return (link.rule == Rule::cubic || (link.rule == Rule::rough && !heeds_roughness)) &&
           !link.is_loose;
  };
  const auto add = [&](std::size_t link, std::size_t node) {
    if (stencil.size == stencil.rows.size() || !is_smooth(nodes[link]) ||
        nodes[node].kind == Node::Kind::newborn || cohorts.length(link) < least_spacing * length) {
      return false;
    }
    const auto row = cohorts.row_in(nodes[node], sheet);
    if (!row) return false;
    stencil.rows[stencil.size] = *row;
    stencil.at[stencil.size++] = (nodes[node].label - origin) / length;
    return true;
  };
  if (is_smooth(nodes[older])) {
    const bool has_older = older > 0 && add(older - 1, older - 1);
    const bool has_younger = nodes[younger].is_linked() && add(younger, younger + 1);
    if (has_older && older > 1) add(older - 2, older - 2);
    if (has_younger && nodes[younger + 1].is_linked()) add(younger + 1, younger + 2);
  }
  stencil.prepare();
  return stencil;
}

bool has_layers(const Cohorts& cohorts, std::size_t node) {
  const Node& older = cohorts.nodes[node];
  const Node& younger = cohorts.nodes[node + 1];
  return younger.kind == Node::Kind::newborn ||
         (older.count > 1 && younger.count > 1 && shared_sheets(cohorts, node).count > 1);
}

/// Those of the nodes from `first` to before `end`.
void renew_weights(Cohorts& cohorts, std::size_t first, std::size_t end) {
  const std::vector<Node>& nodes = cohorts.nodes;
  const std::size_t low = nodes[first].rows[0];
  const std::size_t high = end < nodes.size() ? nodes[end].rows[0] : cohorts.size();
  for (std::size_t row = low; row < high; ++row) {
    const double sign = cohorts.rows[row].is_negative ? -1 : 1;
    cohorts.weight[row] = cohorts.rows[row].is_point ? sign : 0;
  }
  const std::size_t last = std::min(end + stencil_reach - 1, nodes.size());
  for (std::size_t node = first - std::min(first, stencil_reach); node < last; ++node) {
    if (!nodes[node].is_linked() || has_layers(cohorts, node)) continue;
    const Stencil stencil = own_stencil(cohorts, node);
    const Four weights = weights_by(nodes[node].rule, stencil, nodes[node].births.moments(whole));
    for (std::size_t j = 0; j < stencil.size; ++j) {
      const Index row = stencil.rows[j];
      if (low <= row && row < high) cohorts.weight[row] += weights[j];
    }
  }
}

void add_layers(Cohorts& cohorts, std::size_t node, double interval) {
  const Node& older = cohorts.nodes[node];
  const Node& younger = cohorts.nodes[node + 1];
  SharedSheets sheets = shared_sheets(cohorts, node);
  if (sheets.count == 0) sheets = {older.current, younger.current, 1};
  const bool is_open = younger.kind == Node::Kind::newborn;
  const double length = std::max(cohorts.length(node), is_open ? interval : 0);
  for (std::size_t k = 0; k < sheets.count; ++k) {
    Layer& layer = cohorts.layers.emplace_back();
    layer.node = node;
    layer.is_open = is_open;
    layer.is_last = k + 1 == sheets.count;
    Stencil& stencil = layer.stencil;
    stencil = stencil_scaled(cohorts, node, node + 1, older.rows[sheets.first + k],
                             younger.rows[sheets.second + k], length);
    if (is_rough(cohorts, stencil)) {
      stencil.size = 2;
      stencil.prepare();
    }
    for (std::size_t j = 0; j < stencil.size; ++j) layer.offsets[j] = stencil.at[j] * length;
  }
}

/// The part of the interval that had made the passage into `next` when the step began.
Span recorded(const Cohorts& cohorts, const Layer& next) {
  const Span& span = cohorts.rows[next.stencil.rows[0]].passed;
  if (span.is_empty()) return {};
  const double length = cohorts.length(next.node);
  return {span.from / length, std::min(span.to / length, 1.0)};
}

void locate_front(const Cohorts& cohorts, Layer& layer, const Layer& next, double elapsed,
                  const Frame& frame) {
  const Passage& passage = cohorts.rows[next.stencil.rows[0]].entry;
  const Track& track = cohorts.tracks[passage.jump];
  const Stencil& stencil = layer.stencil;
  const double* guide = frame[cohorts.model->states[track.guide].value];
  const auto beyond = [&](Index row) {
    double change = 0;
    if (track.is_guided()) {
      change = track.gain * (guide[row] - cohorts.state(track.guide)[row]);
    } else if (!(layer.is_open && row == stencil.rows[1]) && !std::isnan(track.slope[row])) {
      change = elapsed * (track.slope[row] + (elapsed * track.bend[row] / 2));
    }
    return passage.direction * (track.distance[row] + change - passage.level);
  };
  const double first = beyond(stencil.rows[0]);
  const double second = beyond(stencil.rows[1]);
  const bool has_front = (first > 0) != (second > 0);
  const Span before = recorded(cohorts, next);
  Span now = first > 0 ? whole : Span{};
  layer.speed = 0;
  // At the start, a segment may end on the threshold, and `POP.births` must know its flow.
  const bool is_about_to_begin = !has_front && first <= 0 && !cohorts.ends_interval(layer.node) &&
                                 -first < at_threshold * (first - second) &&
                                 cohorts.nodes[layer.node].rule == Rule::second;
  if (has_front || is_about_to_begin) {
    Four cubic = stencil.cubic(beyond);
    if (!std::isfinite(cubic[1])) cubic = {first, second - first};
    layer.edge = has_front && std::isfinite(cubic[1]) ? root(cubic, second) : 0;
    now = second > 0 ? Span{layer.edge, 1} : Span{0, layer.edge};
    if (!cohorts.offspring.empty()) {
      const Four slope =
          stencil.cubic([&](Index row) { return track.slope[row] + (elapsed * track.bend[row]); });
      const double speed =
          passage.direction * value_at(slope, layer.edge) / std::abs(slope_at(cubic, layer.edge));
      if (speed > 0 && std::isfinite(speed)) layer.speed = speed;
    }
  }
  layer.passed = cohorts.has_free_fronts && has_front ? now : before.hull(now);
}

void count_offspring(Cohorts& cohorts, const Layer& layer, const Layer& next) {
  if (!cohorts.rows[next.stencil.rows[0]].entry.has_when) return;
  const Node& node = cohorts.nodes[layer.node];
  Four moments = node.births.moments(layer.passed);
  const Four before = node.births.moments(recorded(cohorts, next));
  for (std::size_t k = 0; k < moments.size(); ++k) moments[k] -= before[k];
  const Four weights = weights_by(node.rule, next.stencil, moments);
  const Four at_edge = next.stencil.weights_at(layer.edge);
  const double flow = layer.speed * node.births.at(layer.edge);
  for (std::size_t kind = 0; kind < cohorts.offspring.size(); ++kind) {
    for (std::size_t j = 0; j < next.stencil.size; ++j) {
      const double offspring = cohorts.offspring[kind][next.stencil.rows[j]];
      cohorts.sources[kind].from_whens += weights[j] * offspring;
      cohorts.sources[kind].rate_of_whens += flow * at_edge[j] * offspring;
    }
  }
}

void update_open_births(Cohorts& cohorts) {
  for (Source& source : cohorts.sources) {
    const double length = cohorts.length(source.node);
    const double added = source.from_whens;
    const auto [m0, m1, m2] =
        source.reached = {source.moments[0] + added, source.moments[1] + (length * added),
                          source.moments[2] + (length * length * added)};
    cohorts.nodes[source.node].births =
        length > 0 ? Profile::with_moments({m0, m1 / length, m2 / length / length}) : Profile{{m0}};
  }
}

}  // namespace

SharedSheets shared_sheets(const Cohorts& cohorts, std::size_t node) {
  const Node& older = cohorts.nodes[node];
  const Node& younger = cohorts.nodes[node + 1];
  if (older.is_loose) return {};
  const auto same = [&](std::size_t first, std::size_t second) {
    return first < older.count && second < younger.count &&
           cohorts.rows[older.rows[first]].sheet == cohorts.rows[younger.rows[second]].sheet;
  };
  for (std::size_t first = 0; first < older.count; ++first) {
    for (std::size_t second = 0; second < younger.count; ++second) {
      if (!same(first, second)) continue;
      SharedSheets sheets{first, second, 1};
      while (same(first + sheets.count, second + sheets.count)) ++sheets.count;
      // A sheet that both ends have left is done with, once the offspring on the way are counted.
      while (sheets.count > 1 && sheets.first < older.current && sheets.second < younger.current) {
        const Row& next = cohorts.rows[older.rows[sheets.first + 1]];
        if (next.entry.has_when && !cohorts.offspring.empty() &&
            next.passed.to - next.passed.from < cohorts.length(node)) {
          break;
        }
        sheets = {sheets.first + 1, sheets.second + 1, sheets.count - 1};
      }
      return sheets;
    }
  }
  return {};
}

Stencil stencil_between(const Cohorts& cohorts, std::size_t older, std::size_t younger, Index first,
                        Index second) {
  return stencil_scaled(cohorts, older, younger, first, second,
                        cohorts.nodes[younger].label - cohorts.nodes[older].label, false);
}

Stencil own_stencil(const Cohorts& cohorts, std::size_t node) {
  return stencil_scaled(cohorts, node, node + 1, cohorts.nodes[node].row(),
                        cohorts.nodes[node + 1].row(), cohorts.length(node));
}

bool is_rough(const Cohorts& cohorts, const Stencil& stencil) {
  const Values& log_density = cohorts.log_density();
  for (std::size_t j = 1; j < stencil.size; ++j) {
    const double change = std::abs(log_density[stencil.rows[j]] - log_density[stencil.rows[0]]);
    if (change > steepest_for_cubic * std::abs(stencil.at[j])) return true;
  }
  return false;
}

Four weights_by(Rule rule, const Stencil& stencil, const Four& moments) {
  if (rule == Rule::first) return {moments[0]};
  return rule == Rule::second ? Four{0, moments[0]} : stencil.weights(moments);
}

void weigh(Cohorts& cohorts, double interval) {
  std::vector<Node>& nodes = cohorts.nodes;
  cohorts.layers.clear();
  if (!cohorts.has_segments()) return;
  std::size_t first = 0;
  std::size_t end = 0;
  for (std::size_t node = 0; node < nodes.size(); ++node) {
    if (nodes[node].is_linked() && has_layers(cohorts, node)) add_layers(cohorts, node, interval);
    if (!nodes[node].is_stale) continue;
    nodes[node].is_stale = false;
    if (node > end + influence + stencil_reach) {
      if (first < end) renew_weights(cohorts, first, end);
      first = node - influence;
    }
    end = std::min(node + influence + 1, nodes.size());
  }
  if (first < end) renew_weights(cohorts, first, end);
}

void locate_fronts(Cohorts& cohorts, double time, double elapsed, const Frame& frame) {
  if (cohorts.layers.empty()) return;
  if (cohorts.is_open) {
    for (Source& source : cohorts.sources) {
      cohorts.nodes[source.node + 1].label = time + elapsed;
      source.from_whens = source.rate_of_whens = 0;
    }
    update_open_births(cohorts);
  }
  for (Layer& layer : cohorts.layers) {
    if (!layer.is_open || layer.stencil.size == 2) continue;
    const double length = cohorts.length(layer.node);
    if (!(length > 0)) continue;
    for (std::size_t j = 2; j < layer.stencil.size; ++j) {
      layer.stencil.at[j] = layer.offsets[j] / length;
    }
    layer.stencil.prepare();
  }
  const bool has_offspring = cohorts.is_open && !cohorts.offspring.empty();
  Span arrived = whole;
  for (std::size_t k = 0; k < cohorts.layers.size(); ++k) {
    Layer& layer = cohorts.layers[k];
    if (layer.is_last) {
      arrived = whole;
      continue;
    }
    locate_front(cohorts, layer, cohorts.layers[k + 1], elapsed, frame);
    arrived = layer.passed = layer.passed.within(arrived);
    if (has_offspring) count_offspring(cohorts, layer, cohorts.layers[k + 1]);
  }
  if (has_offspring) update_open_births(cohorts);
}

void load_layers(const Cohorts& cohorts, Frame& frame) {
  double* factor = frame[cohorts.model->factor];
  for (const Layer& layer : cohorts.layers) {
    for (std::size_t j = 0; j < layer.stencil.size; ++j) {
      factor[layer.stencil.rows[j]] = cohorts.weight[layer.stencil.rows[j]];
    }
  }
  Span arrived = whole;
  for (const Layer& layer : cohorts.layers) {
    const Node& node = cohorts.nodes[layer.node];
    // Where all have passed, exactly nobody must be left.
    const bool is_left =
        !layer.is_last && layer.passed.from == arrived.from && layer.passed.to == arrived.to;
    Four moments = node.births.moments(is_left ? Span{} : arrived);
    if (!layer.is_last && !is_left) {
      const Four passed = node.births.moments(layer.passed);
      for (std::size_t k = 0; k < moments.size(); ++k) moments[k] -= passed[k];
    }
    const Four weights = weights_by(node.rule, layer.stencil, moments);
    for (std::size_t j = 0; j < layer.stencil.size; ++j)
      factor[layer.stencil.rows[j]] += weights[j];
    arrived = layer.is_last ? whole : layer.passed;
  }
}

void record_fronts(Cohorts& cohorts, double time) {
  for (std::size_t k = 0; k < cohorts.layers.size(); ++k) {
    const Layer& layer = cohorts.layers[k];
    if (layer.is_last || layer.passed.is_empty()) continue;
    Row& next = cohorts.rows[cohorts.layers[k + 1].stencil.rows[0]];
    const double length = cohorts.length(layer.node);
    next.passed = {layer.passed.from * length, layer.passed.to * length};
    // A sheet that all have left is no layer any more.
    if (layer.passed.to - layer.passed.from >= 1) cohorts.nodes[layer.node].is_stale = true;
    if (std::isnan(next.entered)) next.entered = time;
  }
  if (!cohorts.is_open) return;
  for (Source& source : cohorts.sources) {
    source.moments = source.reached;
    source.from_whens = 0;
  }
}

}  // namespace pspm::simulation
