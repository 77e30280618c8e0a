#include "runtime/bifurcation/rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/equilibrium/members.hpp"

namespace pspm {
namespace {

/// Between probes that agree, at most this many rows are filled in unseen.
constexpr std::size_t longest_unprobed = 12;

void name_end(Station& station, const Terminus& terminus, const DiagramWork& work, bool branches) {
  const SteadyStatePtr state = steady_of(station.point.solution);
  station.zero_variable = terminus.variable;
  if (branches && terminus.is_branch_point()) {
    station.kind = PointKind::branch;
    station.member = terminus.member;
    if (terminus.member) station.junction = state;
  } else if (const auto reason = reason_for(terminus, station.point, work)) {
    station.kind = PointKind::end;
    if (!station.member) station.member = terminus.member;
    const std::string members =
        present_members(*state).empty() ? "" : " " + describe_members(*state);
    const std::string text = fmt::format("a {}{} ends at {}: {}", branches ? "branch" : "curve",
                                         members, work.where(station.point.coordinates), *reason);
    if ((terminus.ending == Ending::stuck && !terminus.meets_real_axis) ||
        terminus.ending == Ending::too_long) {
      work.sink->warn(text);
    } else {
      work.sink->note(text);
    }
  }
}

/// Puts zero where the numbers differ from it only by the solver's error.
void clean(BranchPoint& row, const Station& station, const Pilot& pilot) {
  constexpr double rounding = 1e-14;  // of a range
  for (std::size_t i = 0; i < row.parameters.size(); ++i) {
    const Axis& range = pilot.work.options->varied[i].range;
    if (range.low <= 0 && std::abs(row.parameters[i]) < rounding * (range.high - range.low)) {
      row.parameters[i] = 0;
    }
  }
  const std::vector<double>& initial = pilot.yardstick->initial();
  for (int i = 0; std::cmp_less(i, initial.size()); ++i) {
    if (station.zero_variable == i || (row.columns[i] < 0 && initial[i] >= 0)) row.columns[i] = 0;
  }
}

BranchPoint row_of(const Station& station, const DiagramWork& work) {
  const SteadyStatePtr state = steady_of(station.point.solution);
  const double* parameters = station.point.coordinates.data();
  // Without the member, its columns are exactly zero.
  const bool at_zero = station.member && state->coordinate_of(*station.member);
  const SteadyStatePtr bare = at_zero ? state->without(*station.member) : nullptr;
  return {.kind = station.kind,
          .parameters = {parameters, parameters + work.options->varied.size()},
          .columns = (bare ? bare : state)->columns(),
          .frequency = station.frequency,
          .state = state,
          .member = station.member,
          .junction = station.junction};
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
void hold_parameter(BranchPoint& row, const DiagramWork& work) {
  constexpr double same_state = 0.01;
  if (work.description->interactions.empty() || row.member || is_bifurcation(row.kind) ||
      !is_named(row.parameters[0], *work.options)) {
    return;
  }
  const SteadyStatePtr fixed = row.state->freed({});
  const SteadyStatePtr fine = fixed ? fixed->refined(work.options->tolerance) : nullptr;
  if (fine && change_between(row.state, fine) < same_state) row.columns = fine->columns();
}

/// Nothing if that is not known, as at the end of a range where a rate is 0 / 0.
std::optional<bool> can_be_invaded(const SteadyState& state) {
  std::optional<bool> invaded = false;
  for (const Member member : absent_members(state)) {
    const double growth = state.invasion(member);
    if (growth > 0) return true;
    if (std::isnan(growth)) invaded.reset();
  }
  return invaded;
}

/// Probes the ends of a stretch, and halves it where they disagree or are far apart.
void probe_between(Branch& rows, std::size_t first, std::size_t last, const DiagramWork& work) {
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

void probe_kinks(Branch& rows, const std::vector<bool>& on_kink, const DiagramWork& work) {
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
std::optional<bool> beside(const Branch& rows, const std::vector<bool>& judged, std::size_t index,
                           int direction) {
  for (std::size_t i = index + direction; i < rows.size(); i += direction) {
    if (judged[i]) return rows[i].stable;
  }
  return false;
}

}  // namespace

void name_ends(std::vector<Station>& stations, const Course& course, const DiagramWork& work,
               bool branches) {
  name_end(stations.front(), course.first, work, branches);
  name_end(stations.back(), course.last, work, branches);
}

Branch rows_of(const std::vector<Station>& stations, const Pilot& pilot) {
  const DiagramWork& work = pilot.work;
  Branch rows;
  std::vector<bool> judged;
  std::vector<bool> on_kink;
  for (const Station& station : stations) {
    // A mark that falls on a regular point takes its place.
    const auto coincides = [&](const Station& other) {
      return other.kind == PointKind::mark && other.point.position == station.point.position;
    };
    if (station.kind == PointKind::regular && std::ranges::any_of(stations, coincides)) continue;
    BranchPoint& row = rows.emplace_back(row_of(station, work));
    hold_parameter(row, work);
    clean(row, station, pilot);
    const bool is_plain = work.options->spectra && !is_bifurcation(station.kind);
    const auto invaded = is_plain ? can_be_invaded(*row.state) : std::nullopt;
    judged.push_back(invaded.has_value());
    on_kink.push_back(false);
    if (!judged.back()) continue;
    if (*invaded) {
      row.stable = false;
    } else if (const auto kink = row.state->kink()) {
      note_kink(*kink, work);
      on_kink.back() = true;
    } else {
      row.stable = station.holds;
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

}  // namespace pspm
