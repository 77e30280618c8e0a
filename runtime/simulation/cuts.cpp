#include "runtime/simulation/cuts.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/simulation/births.hpp"
#include "runtime/simulation/weights.hpp"

namespace pspm::simulation {
namespace {

/// A part of an interval below this share of it is rounding.
constexpr double sliver = 1e-9;

struct Piece {
  Span span;
  Stencil stencil;
  int jump = -1;  ///< If given, the piece lies on `side` of it.
  double side = 0;
  bool continues = false;  ///< It begins with the node at which the piece before ends.
};
using Pieces = std::vector<Piece>;

Stencil stencil_of(const Cohorts& cohorts, std::size_t node) {
  return stencil_between(cohorts, node, node + 1, cohorts.nodes[node].row(),
                         cohorts.nodes[node + 1].row());
}

/// Appends the nodes of the pieces to `result`, which ends with the interval's older end.
void add_pieces(Cohorts& cohorts, std::size_t node, const Pieces& pieces, bool loosens,
                std::vector<Node>& result) {
  const Node& older = cohorts.nodes[node];
  const Node& younger = cohorts.nodes[node + 1];
  const auto fits = [&](const Piece& piece, const Node& end, Index row) {
    return end.row() == row &&
           (piece.jump < 0 || cohorts.tracks[piece.jump].side[row] == piece.side);
  };
  const auto add_node = [&](const Piece& piece, double s) {
    const Index row = cohorts.blend_rows(piece.stencil, s);
    if (piece.jump >= 0) cohorts.tracks[piece.jump].side[row] = piece.side;
    result.push_back({.label = std::lerp(older.label, younger.label, s),
                      .births = {},
                      .log_born = std::lerp(older.log_born, younger.log_born, s),
                      .rows = {row},
                      .newborn = older.newborn,
                      .kind = Node::Kind::sample});
  };
  result.back().rule = Rule::none;
  result.back().is_loose = false;
  result.back().is_stale = true;
  for (std::size_t k = 0; k < older.count; ++k) {
    cohorts.rows[older.rows[k]].passed = {};
    cohorts.rows[older.rows[k]].entered = NAN;
  }
  const bool is_one_sided = older.rule == Rule::first || older.rule == Rule::second;
  for (const Piece& piece : pieces) {
    const Span span{piece.span.from < sliver ? 0 : piece.span.from,
                    piece.span.to > 1 - sliver ? 1 : piece.span.to};
    if (span.to - span.from < sliver || cohorts.rows[piece.stencil.rows[0]].is_dead ||
        !(std::lerp(older.label, younger.label, span.from) <
          std::lerp(older.label, younger.label, span.to))) {
      continue;
    }
    if (!piece.continues && !(span.from == 0 && fits(piece, older, piece.stencil.rows[0]))) {
      add_node(piece, span.from);
    }
    result.back().births = older.births.part(span);
    result.back().rule = is_one_sided && span.to - span.from < 1 ? Rule::linear : older.rule;
    result.back().is_loose = loosens;
    if (span.to < 1 || !fits(piece, younger, piece.stencil.rows[1])) add_node(piece, span.to);
  }
}

/// `divide(node, pieces)` says whether an interval is to be replaced, and by what.
template <typename Divide>
bool replace_intervals(Cohorts& cohorts, bool loosens, Divide divide) {
  std::vector<Node> result;
  Pieces pieces;
  std::size_t copied = 0;
  const auto copy_before = [&](std::size_t end) {
    result.insert(result.end(), cohorts.nodes.data() + copied, cohorts.nodes.data() + end);
    copied = end;
  };
  for (std::size_t node = 0; node < cohorts.nodes.size(); ++node) {
    pieces.clear();
    if (!cohorts.nodes[node].is_linked() || !divide(node, pieces)) continue;
    copy_before(node + 1);
    add_pieces(cohorts, node, pieces, loosens, result);
    cohorts.touch(node + 1);
  }
  if (copied == 0) return false;
  copy_before(cohorts.nodes.size());
  cohorts.nodes = std::move(result);
  return true;
}

void divide_at_fronts(const Cohorts& cohorts, std::size_t node, Pieces& pieces) {
  const Node& older = cohorts.nodes[node];
  const Node& younger = cohorts.nodes[node + 1];
  const SharedSheets sheets = shared_sheets(cohorts, node);
  const double length = cohorts.length(node);
  Span arrived = whole;
  for (std::size_t k = 0; k < sheets.count && !arrived.is_empty(); ++k) {
    const Stencil stencil = stencil_between(cohorts, node, node + 1, older.rows[sheets.first + k],
                                            younger.rows[sheets.second + k]);
    Span passed;
    if (k + 1 < sheets.count) {
      const Span& span = cohorts.rows[older.rows[sheets.first + k + 1]].passed;
      passed = Span{span.from / length, span.to / length}.within(arrived);
    }
    if (passed.is_empty()) {
      pieces.push_back({arrived, stencil});
    } else {
      pieces.push_back({{arrived.from, passed.from}, stencil});
      pieces.push_back({{passed.to, arrived.to}, stencil});
    }
    arrived = passed;
  }
  std::ranges::sort(pieces, {}, [](const Piece& piece) { return piece.span.from; });
}

bool divide_at_threshold(const Cohorts& cohorts, std::size_t node, int jump, Pieces& pieces) {
  // More steps of a `floor` in one interval are left to the nodes.
  constexpr double most_levels = 64;
  const Track& track = cohorts.tracks[jump];
  const Index first = cohorts.nodes[node].row();
  const Index second = cohorts.nodes[node + 1].row();
  const double levels = std::abs(track.side[second] - track.side[first]);
  if (!(levels > 0 && levels <= most_levels) || cohorts.nodes[node].is_loose ||
      !cohorts.heeds(first, jump)) {
    return false;
  }
  const Stencil stencil = stencil_of(cohorts, node);
  const bool is_floor = cohorts.model->jumps[jump].kind == Switch::Kind::floor;
  const double direction = std::copysign(1.0, track.side[second] - track.side[first]);
  double from = 0;
  for (int k = 0; k <= static_cast<int>(levels); ++k) {
    const double side = track.side[first] + (k * direction);
    const double level = is_floor ? std::max(side, side + direction) : 0;
    double to = 1;
    if (side != track.side[second]) {
      Four cubic = stencil.cubic([&](Index row) { return track.distance[row] - level; });
      const double last = track.distance[second] - level;
      if (!std::isfinite(cubic[1])) cubic = {cubic[0], last - cubic[0]};
      const bool changes_sign = (cubic[0] > 0) != (last > 0);
      const double nearer_end = std::abs(cubic[0]) < std::abs(last) ? 0 : 1;
      to = std::max(from, changes_sign ? root(cubic, last) : nearer_end);
    }
    pieces.push_back({{from, to}, stencil, jump, side});
    from = to;
  }
  return true;
}

}  // namespace

void cut_at_fronts(Cohorts& cohorts, std::span<const std::size_t> nodes, bool loosens) {
  if (nodes.empty()) return;
  Rows closed(nodes.begin(), nodes.end());
  for (std::size_t k = 0; k < closed.size(); ++k) {
    if (cohorts.nodes[closed[k] + 1].kind != Node::Kind::newborn) continue;
    if (!close_interval(cohorts, closed[k])) continue;
    for (std::size_t later = k + 1; later < closed.size(); ++later) ++closed[later];
  }
  replace_intervals(cohorts, loosens, [&](std::size_t node, Pieces& pieces) {
    if (!std::ranges::binary_search(closed, node)) return false;
    if (cohorts.nodes[node + 1].kind == Node::Kind::newborn ||
        shared_sheets(cohorts, node).count == 0) {
      if (loosens) cohorts.nodes[node].is_loose = true;
      cohorts.touch(node);
      return false;
    }
    divide_at_fronts(cohorts, node, pieces);
    return true;
  });
}

bool stand_still(Cohorts& cohorts) {
  const bool has_ghosts =
      std::ranges::any_of(cohorts.nodes, [](const Node& node) { return node.count > 1; });
  if (!has_ghosts && !cohorts.is_open) return false;
  end_segments(cohorts);
  replace_intervals(cohorts, false, [&](std::size_t node, Pieces& pieces) {
    if (shared_sheets(cohorts, node).count < 2) return false;
    divide_at_fronts(cohorts, node, pieces);
    return true;
  });
  for (std::size_t index = 0; index < cohorts.nodes.size(); ++index) {
    Node& node = cohorts.nodes[index];
    if (node.count == 1) continue;
    node.rows[0] = node.row();
    node.current = 0;
    node.count = 1;
    cohorts.touch(index);
  }
  return true;
}

bool cut_at_thresholds(Cohorts& cohorts) {
  bool has_cut = false;
  for (int jump = 0; jump < std::ssize(cohorts.tracks); ++jump) {
    Track& track = cohorts.tracks[jump];
    bool has_taken = false;
    for (std::size_t row = 0; row < cohorts.size(); ++row) {
      if (!std::isnan(track.side[row]) || std::isnan(track.distance[row])) continue;
      track.side[row] = cohorts.model->jumps[jump].side_at(track.distance[row]);
      has_taken = has_taken || !cohorts.rows[row].is_point;
    }
    if (!has_taken) continue;
    has_cut |= replace_intervals(cohorts, false, [&](std::size_t node, Pieces& pieces) {
      return cohorts.nodes[node].count == 1 && cohorts.nodes[node + 1].count == 1 &&
             cohorts.nodes[node + 1].kind != Node::Kind::newborn &&
             divide_at_threshold(cohorts, node, jump, pieces);
    });
  }
  return has_cut;
}

void halve(Cohorts& cohorts, std::span<const std::size_t> nodes) {
  if (nodes.empty()) return;
  replace_intervals(cohorts, false, [&](std::size_t node, Pieces& pieces) {
    if (!std::ranges::binary_search(nodes, node)) return false;
    const Stencil stencil = stencil_of(cohorts, node);
    pieces.push_back({{0, 0.5}, stencil});
    pieces.push_back({.span = {0.5, 1}, .stencil = stencil, .continues = true});
    return true;
  });
}

void cut_off_the_vanished(Cohorts& cohorts, std::optional<double> log_cutoff) {
  replace_intervals(cohorts, false, [&](std::size_t node, Pieces& pieces) {
    const Node& older = cohorts.nodes[node];
    const Node& younger = cohorts.nodes[node + 1];
    const auto floor = [&](const Node& end, double s) {
      const double vanished = end.log_born + log_vanished;
      if (!log_cutoff) return vanished;
      const double births =
          std::max(std::abs(older.births.at(s)), sliver * std::abs(older.births.total()));
      return std::max(vanished, *log_cutoff - std::log(births / cohorts.length(node)));
    };
    const Values& log_density = cohorts.log_density();
    const double first = log_density[older.row()] - floor(older, 0);
    const double second = log_density[younger.row()] - floor(younger, 1);
    if (first >= 0 && second >= 0) return false;
    if (first < 0 && second < 0) return true;
    const Stencil stencil = stencil_of(cohorts, node);
    Four margin = stencil.cubic([&](Index row) { return log_density[row]; });
    margin[0] = first;
    margin[1] -= floor(younger, 1) - floor(older, 0);
    const double edge = root(margin, second);
    pieces.push_back({first >= 0 ? Span{0, edge} : Span{edge, 1}, stencil});
    return true;
  });
}

}  // namespace pspm::simulation
