#include "runtime/studies/bifurcation/cycle_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/steady/confirmation/confirmation.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/studies/bifurcation/cycle_tracer.hpp"

namespace pspm::bifurcation {
namespace {

struct Finding {
  BranchPoint row;
  double error = 0;
  double multiplier_error = 0;
  std::optional<std::string> objection{};
};

Finding examine(const OutputPoint& output, double tolerance) {
  const SteadyStatePtr state = steady_of(output.point.solution);
  // Without the member, its columns are exactly zero.
  const bool at_zero = output.member && state->coordinate_of(*output.member);
  const SteadyStatePtr bare = at_zero ? state->membership().without(*output.member) : nullptr;
  const SteadyState& cycle = bare ? *bare : *state;
  const LeadingMultiplier multiplier = leading_multiplier(cycle, tolerance);
  BranchPoint row{.kind = output.kind,
                  .parameters = {output.point.coordinates[0]},
                  .state = state,
                  .member = output.member,
                  .junction = output.junction,
                  .cycle = CycleColumns{shooting::period_of(cycle).value(), multiplier.modulus,
                                        shooting::ranges_of(cycle)}};
  if (!std::isnan(multiplier.modulus)) row.stable = multiplier.modulus < 1;
  Finding finding{std::move(row), state->error(), multiplier.error};
  if (is_bifurcation(output.kind)) {
    // The critical multiplier is known better than it is computed.
    double& modulus = finding.row.cycle.value().multiplier;
    if (modulus < 1 + std::max(3 * multiplier.error, tolerance)) modulus = 1;
    if (modulus == 1) finding.multiplier_error = 0;
  }
  finding.objection = confirmation::objection_to(cycle, tolerance);
  return finding;
}

void warn_of_errors(const std::vector<Finding>& findings, const DiagramWork& work) {
  const double tolerance = work.options->tolerance;
  const auto warn = [&](double Finding::* error, const std::string& what) {
    const Finding& worst = *std::ranges::max_element(findings, {}, error);
    if (!(worst.*error > tolerance)) return;
    const auto count = std::ranges::count_if(
        findings, [&](const Finding& finding) { return finding.*error > tolerance; });
    work.sink->warn(fmt::format(
        "on {} of a cycle's {} rows {} accurate to less than {:g}; at worst to about {:.1e}, at {}",
        count, findings.size(), what, tolerance, worst.*error,
        work.where(Eigen::VectorXd::Constant(1, worst.row.parameters[0]))));
  };
  warn(&Finding::error, "the values are");
  warn(&Finding::multiplier_error, "the multiplier is");
  if (std::ranges::any_of(findings, [](const Finding& finding) {
        return std::isnan(finding.row.cycle.value().multiplier);
      })) {
    work.sink->warn("found no multipliers on some rows of a cycle, where 'stable' stays empty");
  }
}

/// A bifurcation is stable if the branch is on one side of it. Its critical multiplier then leads.
void judge_bifurcations(BranchRows& rows) {
  const BranchRows judged = rows;
  const auto beside = [&](std::size_t index, int direction) {
    for (std::size_t i = index + direction; i < rows.size(); i += direction) {
      if (!is_bifurcation(judged[i].kind)) return judged[i].stable == true;
    }
    return false;
  };
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!is_bifurcation(rows[i].kind)) continue;
    rows[i].stable = beside(i, -1) || beside(i, 1);
    if (rows[i].stable == true) rows[i].cycle.value().multiplier = 1;
  }
}

}  // namespace

LeadingMultiplier leading_multiplier(const SteadyState& cycle, double tolerance) {
  try {
    const Spectrum whole = stability::whole_spectrum(
        cycle, cycle.linearisation().spectrum(2, std::nullopt), 1, tolerance);
    const double modulus = whole.values.empty() ? 0 : std::abs(whole.values[0]);
    return {modulus, whole.error * std::min(modulus, 1.0)};
  } catch (const ComputationError&) {
    return {};
  }
}

CycleColumns cycle_columns_of(const SteadyState& cycle, double tolerance) {
  return {shooting::period_of(cycle).value(), leading_multiplier(cycle, tolerance).modulus,
          shooting::ranges_of(cycle)};
}

BranchPoint as_cycle(const BranchPoint& hopf, double tolerance) {
  BranchPoint row = hopf;
  CycleColumns& cycle = row.cycle.emplace(CycleColumns{period_at(hopf), 1, {}});
  for (const double value : std::exchange(row.columns, {})) {
    cycle.ranges.insert(cycle.ranges.end(), 3, value);
  }
  if (hopf.stable == true) return row;
  try {
    const Spectrum present = hopf.state->linearisation().spectrum(1, tolerance);
    const auto leading = stability::whole_spectrum(*hopf.state, present, 1, tolerance).values.at(0);
    const bool is_critical =
        std::abs(leading - std::complex(0.0, hopf.frequency)) < 1e-2 * hopf.frequency;
    if (!is_critical) cycle.multiplier = std::max(std::exp(leading.real() * cycle.period), 1.0);
  } catch (const ComputationError&) {
    cycle.multiplier = NAN;
  }
  return row;
}

BranchRows cycle_rows(const std::vector<OutputPoint>& outputs, const BranchPoint& first,
                      const BranchPoint& last, const DiagramWork& work) {
  work.sink->progress("checking a branch of cycles");
  std::vector<Finding> findings(outputs.size());
  parallel_for(outputs.size(), [&](std::size_t i) {
    if (!outputs[i].point.is_singular) {
      findings[i] = examine(outputs[i], work.options->tolerance);
      return;
    }
    findings[i].row = outputs[i].point.solution == first.state ? first : last;
    findings[i].row.kind = outputs[i].kind;
  });
  warn_of_errors(findings, work);
  BranchRows rows;
  for (Finding& finding : findings) {
    if (finding.objection) {
      work.sink->warn(fmt::format(
          "the cycle at {} is left out, since it failed its check: {}",
          work.where(Eigen::VectorXd::Constant(1, finding.row.parameters[0])), *finding.objection));
    } else {
      rows.push_back(std::move(finding.row));
    }
  }
  judge_bifurcations(rows);
  return rows;
}

}  // namespace pspm::bifurcation
