#include "runtime/steady/state_metric.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <utility>

#include "runtime/model/frame.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::inline steady {
namespace {

/// Newton's method leaves less than this share of a typical value where the root is zero.
constexpr double rounding = 2e-15;
/// Along a branch it leaves less than this share of the solver's scale.
constexpr double newton_error = 1e-7;
/// A stage that holds less than this share of its population tells no two states apart.
constexpr double negligible_stage = 1e-9;

double relative_difference(double a, double b, double floor) {
  return a == b ? 0 : std::abs(a - b) / std::max({std::abs(a), std::abs(b), floor});
}

/// For each population, the first of its columns: the total, which births and stages follow.
std::vector<std::size_t> total_columns(const Description& description) {
  std::vector<std::size_t> totals;
  std::size_t column = description.environment.size();
  for (const Population& population : description.populations) {
    totals.push_back(column);
    column += 2 + population.stages.size();
  }
  totals.push_back(column);
  return totals;
}

}  // namespace

StateMetric::StateMetric(const ModelPtr& model, const Settings& settings) {
  const Frame frame(model, settings);
  for (const EnvironmentState& variable : model->description().environment) {
    initial_.push_back(frame[variable.initial.value]);
  }
}

double StateMetric::typical(int variable) const {
  return std::isnormal(initial_[variable]) ? std::abs(initial_[variable]) : 1;
}

bool StateMetric::is_rounding(int variable, double value) const {
  return std::abs(value) <= rounding * typical(variable);
}

double StateMetric::distance(const SteadyState& a, const SteadyState& b) const {
  const auto members = present_members(a);
  if (members != present_members(b)) return std::numeric_limits<double>::infinity();
  double largest = 0;
  const auto first = a.environment();
  const auto second = b.environment();
  for (int i = 0; std::cmp_less(i, first.size()); ++i) {
    if (is_rounding(i, first[i]) && is_rounding(i, second[i])) continue;
    largest = std::max(largest, relative_difference(first[i], second[i], 0));
  }
  if (members.empty() || members.front().kind != Member::Kind::population) return largest;

  const auto our_parts = a.membership().parts();
  const auto their_parts = b.membership().parts();
  // A sum of both signs may be zero but for its error, so parts are a weak witness.
  for (std::size_t i = 0; i < our_parts.size(); ++i) {
    const double apart = relative_difference(our_parts[i], their_parts[i], 0);
    if (apart > 0.1 && (our_parts[i] * their_parts[i] >= 0)) largest = std::max(largest, apart);
  }
  const auto ours = a.columns();
  const auto theirs = b.columns();
  const auto totals = total_columns(a.model()->description());
  for (std::size_t p = 0; p + 1 < totals.size(); ++p) {
    const double floor = negligible_stage * std::abs(ours[totals[p]]);
    for (std::size_t i = totals[p]; i < totals[p + 1]; ++i) {
      largest = std::max(largest, relative_difference(ours[i], theirs[i], floor));
    }
  }
  return largest;
}

double StateMetric::distance(const SteadyState& state, const std::vector<double>& columns) const {
  const std::vector<double> own = state.columns();
  double largest = 0;
  for (int i = 0; std::cmp_less(i, initial_.size()); ++i) {
    largest =
        std::max(largest, relative_difference(own[i], columns[i], own[i] == 0 ? typical(i) : 0));
  }
  const auto totals = total_columns(state.model()->description());
  for (const std::size_t total : std::span(totals).first(totals.size() - 1)) {
    if (own[total] != 0)
      largest = std::max(largest, relative_difference(own[total], columns[total], 0));
  }
  return largest;
}

std::optional<int> StateMetric::negative_variable(const SteadyState& state) const {
  for (int i = 0; std::cmp_less(i, initial_.size()); ++i) {
    if (is_negative(state, i)) return i;
  }
  return std::nullopt;
}

bool StateMetric::is_negative(const SteadyState& state, int variable) const {
  const double value = state.environment()[variable];
  if (!(value < 0) || initial_[variable] < 0 || is_rounding(variable, value)) return false;
  const auto coordinate = state.coordinate_of({Member::Kind::variable, variable});
  return !coordinate || value < -newton_error * state.scales()[*coordinate];
}

bool StateMetric::is_non_negative(const SteadyState& state) const {
  return !negative_variable(state) && !negative_member(state);
}

bool StateMetric::is_signed(Member member) const {
  return member.kind == Member::Kind::variable && initial_[member.index] < 0;
}

std::optional<Member> StateMetric::negative_member(const SteadyState& state) const {
  const Eigen::VectorXd coordinates = state.coordinates();
  for (const Member member : present_members(state)) {
    if (coordinates[*state.coordinate_of(member)] < 0 && !is_signed(member)) return member;
  }
  return std::nullopt;
}

}  // namespace pspm::inline steady
