#include "runtime/studies/bifurcation/rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/steady/confirmation/confirmation.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"

namespace pspm::bifurcation {
namespace {

/// Between probes that agree, at most this many rows are filled in unseen.
constexpr std::size_t longest_unprobed = 12;

void name_end(OutputPoint& output, const BranchEnd& end_point, const DiagramWork& work,
              bool branches) {
  const SteadyStatePtr state = steady_of(output.point.solution);
  output.zero_variable = end_point.variable;
  if (branches && end_point.is_branch_point()) {
    output.kind = PointKind::branch;
    output.member = end_point.member;
    if (end_point.member) output.junction = state;
  } else if (const auto reason = reason_for(end_point, output.point, work)) {
    output.kind = PointKind::end;
    if (!output.member) output.member = end_point.member;
    const std::string members =
        present_members(*state).empty() ? "" : " " + describe_members(*state);
    const std::string text = fmt::format("a {}{} ends at {}: {}", branches ? "branch" : "curve",
                                         members, work.where(output.point.coordinates), *reason);
    if ((end_point.ending == Ending::stuck && !end_point.meets_real_axis) ||
        end_point.ending == Ending::too_long) {
      work.sink->warn(text);
    } else {
      work.sink->note(text);
    }
  }
}

/// Puts zero where the numbers differ from it only by the solver's error.
void clean(BranchPoint& row, const OutputPoint& output, const BranchTracer& tracer) {
  constexpr double rounding = 1e-14;  // of a range
  for (std::size_t i = 0; i < row.parameters.size(); ++i) {
    const Axis& range = tracer.work.options->varied[i].range;
    if (range.low <= 0 && std::abs(row.parameters[i]) < rounding * (range.high - range.low)) {
      row.parameters[i] = 0;
    }
  }
  const std::vector<double>& initial = tracer.metric->initial();
  for (int i = 0; std::cmp_less(i, initial.size()); ++i) {
    if (output.zero_variable == i || (row.columns[i] < 0 && initial[i] >= 0)) row.columns[i] = 0;
  }
}

BranchPoint row_of(const OutputPoint& output, const DiagramWork& work) {
  const SteadyStatePtr state = steady_of(output.point.solution);
  const double* parameters = output.point.coordinates.data();
  // Without the member, its columns are exactly zero.
  const bool at_zero = output.member && state->coordinate_of(*output.member);
  const SteadyStatePtr bare = at_zero ? state->membership().without(*output.member) : nullptr;
  return {.kind = output.kind,
          .parameters = {parameters, parameters + work.options->varied.size()},
          .columns = (bare ? bare : state)->columns(),
          .frequency = output.frequency,
          .state = state,
          .member = output.member,
          .junction = output.junction};
}

/// Whether the user has named this value of the one varied parameter.
bool is_named(double value, const DiagramOptions& options) {
  const Axis& range = options.varied[0].range;
  const auto marks_it = [&](const Mark& mark) {
    return mark.of == Mark::Of::varied && mark.value == value;
  };
  return options.varied.size() == 1 && (value == range.low || value == range.high ||
                                        std::ranges::any_of(options.marks, marks_it));
}

/// A point within the tolerance of a steep curve can be further from it at a fixed parameter. Only
/// with kernels is a point anywhere near the tolerance.
void hold_parameter(BranchPoint& row, const OutputPoint& output, const DiagramWork& work) {
  constexpr double steep = 0.1;
  constexpr double same_state = 0.01;
  const bool is_steep = work.options->varied.size() == 1 && std::abs(output.point.slope(0)) < steep;
  if (work.description->interactions.empty() || row.member || is_bifurcation(row.kind) ||
      !(is_steep || is_named(row.parameters[0], *work.options)))
    return;
  const SteadyStatePtr fixed = row.state->freed({});
  const SteadyStatePtr fine = fixed ? fixed->refined(work.options->tolerance) : nullptr;
  if (fine && change_between(row.state, fine) < same_state) row.columns = fine->columns();
}

/// Whether other code than found it confirms a row. If not, it warns.
bool is_confirmed(const BranchPoint& row, const OutputPoint& output, const BranchTracer& tracer) {
  const DiagramWork& work = tracer.work;
  const bool at_zero = row.member && row.state->coordinate_of(*row.member);
  const SteadyStatePtr bare = at_zero ? row.state->membership().without(*row.member) : row.state;
  const double tolerance = std::max(work.options->tolerance, tracer.scatter);
  const auto objection = confirmation::objection_to(bare ? *bare : *row.state, tolerance);
  if (objection)
    work.sink->warn(fmt::format("the row at {} is left out, since it failed its check: {}",
                                work.where(output.point.coordinates), *objection));
  return !objection;
}

/// Probes the ends of a stretch, and halves it where they disagree or are far apart.
void probe_between(BranchRows& rows, std::size_t first, std::size_t last, const DiagramWork& work) {
  if (last - first < 2) return;
  if (rows[first].stable == rows[last].stable && last - first <= longest_unprobed) {
    for (std::size_t i = first + 1; i < last; ++i) rows[i].stable = rows[first].stable;
    return;
  }
  const std::size_t middle = (first + last) / 2;
  work.sink->progress("probing at " + work.where(rows[middle].state->coordinates()));
  rows[middle].stable = work.options->probe(*rows[middle].state);
  probe_between(rows, first, middle, work);
  probe_between(rows, middle, last, work);
}

void probe_kinks(BranchRows& rows, const std::vector<bool>& on_kink, const DiagramWork& work) {
  for (std::size_t first = 0; first < rows.size(); ++first) {
    if (!on_kink[first]) continue;
    std::size_t last = first;
    while (last + 1 < rows.size() && on_kink[last + 1]) ++last;
    work.sink->progress("probing at " + work.where(rows[first].state->coordinates()));
    rows[first].stable = work.options->probe(*rows[first].state);
    if (last != first) rows[last].stable = work.options->probe(*rows[last].state);
    probe_between(rows, first, last, work);
    first = last;
  }
}

void note_kink(const Place& kink, const DiagramWork& work) {
  work.sink->note(fmt::format(
      "{}: on some rows much of a population sits on this kink, so eigenvalues do not decide, and "
      "a 'hopf' there only says where the linearisation turns unstable; {}",
      kink.text(),
      work.options->probe ? "'stable' comes from probes"
                          : "'stable' stays empty unless you give --probe"));
}

/// The verdict of the nearest row to one side that has been judged for itself.
std::optional<bool> beside(const BranchRows& rows, const std::vector<bool>& judged,
                           std::size_t index, int direction) {
  for (std::size_t i = index + direction; i < rows.size(); i += direction) {
    if (judged[i]) return rows[i].stable;
  }
  return false;
}

}  // namespace

void name_ends(std::vector<OutputPoint>& outputs, const Branch& branch, const DiagramWork& work,
               bool branches) {
  name_end(outputs.front(), branch.first, work, branches);
  name_end(outputs.back(), branch.last, work, branches);
}

BranchRows rows_of(const std::vector<OutputPoint>& outputs, const BranchTracer& tracer) {
  const DiagramWork& work = tracer.work;
  BranchRows rows;
  std::vector<bool> judged;
  std::vector<bool> on_kink;
  for (const OutputPoint& output : outputs) {
    // A mark that falls on a regular point takes its place.
    const auto coincides = [&](const OutputPoint& other) {
      return other.kind == PointKind::mark && other.point.position == output.point.position;
    };
    if (output.kind == PointKind::regular && std::ranges::any_of(outputs, coincides)) continue;
    BranchPoint found = row_of(output, work);
    hold_parameter(found, output, work);
    clean(found, output, tracer);
    if (!is_confirmed(found, output, tracer)) continue;
    BranchPoint& row = rows.emplace_back(std::move(found));
    const bool is_plain = work.options->spectra && !is_bifurcation(output.kind);
    const auto keeps_out = is_plain ? stability::judge_invasions(*row.state).stable : std::nullopt;
    judged.push_back(keeps_out.has_value());
    on_kink.push_back(false);
    if (is_plain && output.kind == PointKind::mark && work.options->judge) {
      const SteadyStatePtr fixed = row.state->freed({});
      row.stable = work.options->judge(fixed ? *fixed : *row.state);
      judged.back() = true;
    } else if (keeps_out == false) {
      row.stable = false;
    } else if (const auto kink = keeps_out ? row.state->linearisation().kink() : std::nullopt) {
      note_kink(*kink, work);
      on_kink.back() = true;
    } else if (keeps_out) {
      row.stable = output.holds;
    }
  }
  if (work.options->probe) probe_kinks(rows, on_kink, work);
  for (std::size_t i = 0; i < rows.size() && work.options->spectra; ++i) {
    if (judged[i]) continue;
    const auto before = beside(rows, judged, i, -1);
    const auto after = beside(rows, judged, i, 1);

    if (before == true || after == true) {
      rows[i].stable = true;
    } else if (before && after) {
      rows[i].stable = false;
    }
  }
  return rows;
}

}  // namespace pspm::bifurcation
