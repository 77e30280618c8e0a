#include "runtime/studies/evolution/atlas.hpp"

#include <fmt/format.h>

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/frame.hpp"
#include "runtime/numerics/continuation/plane.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/steady/state_metric.hpp"

namespace pspm::evolution {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int most_steps = 100;
constexpr int most_failures = 4;
/// Of a step: the share of a range, and the change of any other coordinate against its scale.
constexpr double longest_stride = 0.25;
constexpr double longest_change = 1.1;
/// A change of mesh may move a point this far.
constexpr double mesh_slack = 3e-3;
/// Where two sheets lie that close, the state changes at least so many times as fast as the traits.
constexpr double steep = 30;
constexpr std::size_t most_warnings = 3;

/// On one sheet of residents a step's change lies midway between those that its two ends predict.
/// All three are scaled, as is the `stride` of the traits.
bool stays_on_sheet(const VectorXd& change, const VectorXd& before, const VectorXd& after,
                    double stride) {
  const bool has_turned_back = before.dot(after) < -std::pow(steep * stride, 2);
  return !has_turned_back && (after - before).norm() <= change.norm() + mesh_slack &&
         (change - ((before + after) / 2)).norm() <= (0.1 * change.norm()) + mesh_slack;
}

std::vector<bool> invasions_of(const std::vector<SteadyStatePtr>& residents) {
  std::vector<bool> invasions;
  for (const SteadyStatePtr& resident : residents) {
    for (const Member member : absent_members(*resident))
      invasions.push_back(resident->membership().invasion(member) > 0);
  }
  return invasions;
}

}  // namespace

MatrixXd slopes_of(const SteadyState& resident, Eigen::Index count) {
  const MatrixXd tangents = resident.tangents();
  return tangents * MatrixXd(tangents.topRows(count)).inverse();
}

SteadyStatePtr carried_to(SteadyStatePtr resident, const Traits& traits, const VectorXd& values) {
  const auto count = std::ssize(traits);
  const VectorXd widths = widths_of(traits);
  const StateMetric metric(resident->model(), resident->settings());
  const MatrixXd normals = MatrixXd::Identity(resident->coordinates().size(), count) *
                           widths.cwiseInverse().asDiagonal();
  int failures = 0;
  for (int step = 0; step < most_steps && failures <= most_failures; ++step) {
    const VectorXd rest = values - resident->coordinates().head(count);
    const double stride = rest.cwiseQuotient(widths).lpNorm<Eigen::Infinity>();
    if (stride < 1e-14) return resident;
    VectorXd scales = resident->scales();
    scales.head(count) = widths;
    const VectorXd whole = (slopes_of(*resident, count) * rest).cwiseQuotient(scales);
    const double longest =
        std::min({1.0, longest_stride / stride, longest_change / whole.lpNorm<Eigen::Infinity>()});
    double share = longest;
    for (; failures <= most_failures; ++failures, share /= 3) {
      auto next = as_steady(shifted(*resident, share * rest.cwiseQuotient(widths), normals));
      if (!next ||
          !stays_on_sheet(
              (next->coordinates() - resident->coordinates()).cwiseQuotient(scales), share * whole,
              share * (slopes_of(*next, count) * rest).cwiseQuotient(scales), share * stride))
        continue;
      if (!metric.is_non_negative(*next)) return nullptr;
      if (share == 1) return next;
      if (share == longest) failures = std::max(failures - 1, 0);
      resident = next;
      break;
    }
  }
  return nullptr;
}

Atlas::Atlas(ModelPtr model, const SteadyStateSolver& solver, Settings settings, Traits traits,
             search::SearchOptions options)
    : model_(std::move(model)),
      solver_(&solver),
      settings_(std::move(settings)),
      traits_(std::move(traits)),
      options_(std::move(options)) {
  constexpr double enough = 1e-4;
  options_.refine = false;
  options_.tolerance = std::max(options_.tolerance, enough);
}

VectorXd Atlas::own_values() const {
  const Frame frame(model_, settings_);
  VectorXd values(traits_.size());
  for (int i = 0; i < values.size(); ++i)
    values[i] = frame[frame.description().parameters[traits_[i].parameter].value];
  return values;
}

std::vector<SteadyStatePtr> Atlas::at(const VectorXd& values, bool must_search) {
  std::optional<Site> site = must_search ? std::nullopt : followed_to(values);
  return sites_.emplace_back(site ? std::move(*site) : searched(values)).residents;
}

std::optional<Atlas::Site> Atlas::followed_to(const VectorXd& values) const {
  const auto nearest = std::ranges::min_element(sites_, {}, [&](const Site& site) {
    return (site.values - values).cwiseQuotient(widths_of(traits_)).norm();
  });
  if (nearest == sites_.end() || nearest->residents.empty()) return std::nullopt;
  Site site{.values = values};
  try {
    for (const SteadyStatePtr& resident : nearest->residents) {
      site.residents.push_back(carried_to(resident, traits_, values));
      if (!site.residents.back()) return std::nullopt;
    }
    site.invasions = invasions_of(site.residents);
  } catch (const ComputationError&) {
    return std::nullopt;
  }
  return site.invasions == nearest->invasions ? std::optional(site) : std::nullopt;
}

Atlas::Site Atlas::searched(const VectorXd& values) {
  Settings settings = settings_;
  for (int i = 0; i < values.size(); ++i) settings.set_parameter(traits_[i].parameter, values[i]);
  Site site{.values = values};
  std::vector<std::string> doubts;
  try {
    const search::Equilibria found = search::find_equilibria(model_, *solver_, settings, options_);
    doubts = found.is_conclusive || !found.warnings.empty() ? found.warnings : found.notes;
    for (const SteadyStatePtr& state : found.states) {
      if (has_owners(*state, traits_)) site.residents.push_back(with_free(*state, traits_));
    }
    site.invasions = invasions_of(site.residents);
  } catch (const ComputationError& error) {
    doubts = {fmt::format("no search was possible: {}", error.what())};
  }
  if (!doubts.empty() && warnings_.size() < most_warnings) {
    warnings_.push_back(
        fmt::format("at {}, {}", describe(model_->description(), traits_, values), doubts[0]));
  }
  return site;
}

std::vector<Arrow> gradient_field(Atlas& atlas, int cells) {
  const Traits& traits = atlas.traits();
  std::vector<Arrow> field;
  for (int cell = 0; cell < cells * cells; ++cell) {
    const auto centre = [&](int trait, int index) {
      return traits[trait].range.low + ((index + 0.5) / cells * traits[trait].width());
    };
    const VectorXd values = Eigen::Vector2d(centre(0, cell % cells), centre(1, cell / cells));
    std::vector<Arrow> here;
    for (const SteadyStatePtr& resident : atlas.at(values, /*must_search=*/false)) {
      const auto verdict = stability::judge(*resident, {.tolerance = {}, .probe = false});
      here.push_back({values, gradient_among(*resident, traits), verdict.stable == false});
    }
    if (!std::ranges::all_of(here, &Arrow::is_unstable))
      std::erase_if(here, std::mem_fn(&Arrow::is_unstable));
    std::ranges::move(here, std::back_inserter(field));
  }
  return field;
}

}  // namespace pspm::evolution
