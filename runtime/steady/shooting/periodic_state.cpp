#include "runtime/steady/shooting/periodic_state.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/shooting/extrapolated_state.hpp"
#include "runtime/steady/shooting/forcing.hpp"
#include "runtime/steady/shooting/growth.hpp"
#include "runtime/steady/shooting/inflow.hpp"
#include "runtime/steady/shooting/kinds.hpp"
#include "runtime/steady/shooting/lattice.hpp"
#include "runtime/steady/shooting/life_history.hpp"
#include "runtime/steady/shooting/lives.hpp"
#include "runtime/steady/shooting/members.hpp"
#include "runtime/steady/shooting/outputs.hpp"
#include "runtime/steady/shooting/refinement.hpp"
#include "runtime/steady/shooting/swings.hpp"

namespace pspm::shooting {
namespace {

/// Measures the unit of each member again whose density has fallen far below it.
void update_units(Orbit& orbit) {
  constexpr double far_below = 1e-3;
  for (const Member member : orbit.members()) {
    const double density = std::abs(orbit.density(member).value);
    if (density > 0 && density < far_below * orbit.unit(member)) measure_unit(orbit, member);
  }
}

/// Gram-Schmidt, in the first `rows` alone.
void orthonormalise(Eigen::MatrixXd& columns, Eigen::Index rows) {
  for (int i = 0; i < columns.cols(); ++i) {
    for (int j = 0; j < i; ++j) {
      columns.col(i) -= columns.col(j).head(rows).dot(columns.col(i).head(rows)) * columns.col(j);
    }
    columns.col(i) /= columns.col(i).head(rows).norm();
  }
}

/// Tangents jump at a kink, where a step's estimate of its error is far too low. Among nodes that
/// is one more error of second order in the gap.
double tangent_share(const Description& model) {
  if (has_nodes(model)) return 1;
  const bool is_smooth =
      model.kinks.empty() && model.interactions.empty() &&
      std::ranges::all_of(model.populations, [](const Population& p) { return p.kinks.empty(); });
  return is_smooth ? 1 : 3e-4;
}

bool is_same_point(const Orbit& a, const Orbit& b) {
  constexpr double same = 1e-4;
  const Unknowns unknowns(a);
  const Eigen::VectorXd distance =
      (unknowns.values(a) - unknowns.values(b)).cwiseQuotient(unknowns.scales(a));
  return distance.size() == 0 ||
         distance.lpNorm<Eigen::Infinity>() < std::max(same, 10 * a.resolution.tolerance);
}

/// Null if the model cannot be run on the way.
template <class Make>
SteadyStatePtr or_null(const Make& make) {
  try {
    return make();
  } catch (const ComputationError&) {
    return nullptr;
  }
}

}  // namespace

PeriodicState::PeriodicState(FixedPoint point, double error, Eigen::MatrixXd tangents)
    : orbit_(std::move(point.orbit)),
      unknowns_(orbit_),
      error_(error),
      jacobian_(std::move(point.jacobian)),
      guide_(std::move(point.guide)),
      tangents_(std::move(tangents)) {}

SteadyStatePtr PeriodicState::from(std::optional<FixedPoint> point) {
  return point ? std::make_shared<const PeriodicState>(std::move(*point)) : nullptr;
}

const JacobianPtr& PeriodicState::jacobian() const {
  const std::scoped_lock lock(mutex_);
  if (!jacobian_) jacobian_ = std::make_shared<const Jacobian>(orbit_);
  return jacobian_;
}

// The tangents come first, so that the guide does not depend on who has asked for them.
FixedPoint PeriodicState::point() const {
  const std::scoped_lock lock(mutex_);
  static_cast<void>(whole_tangents());
  return {orbit_, nullptr, guide_};
}

const Eigen::MatrixXd& PeriodicState::whole_tangents() const {
  const std::scoped_lock lock(mutex_);
  if (tangents_.rows() > 0) return tangents_;
  const Eigen::Index controls = unknowns_.controls();
  const Eigen::Index count = unknowns_.coordinates();
  Eigen::MatrixXd tangents(unknowns_.size(), controls);
  if (controls == 0) return tangents_ = tangents;
  // A border in no special direction makes the matrix regular, at a fold too.
  const Eigen::MatrixXd border = generic_vector(controls * count).reshaped(controls, count);
  LinearSolver solver(jacobian(), border, guide_);
  const double accuracy = std::clamp(0.1 * orbit_.resolution.tolerance, 1e-10, 1e-4);
  for (int i = 0; i < controls; ++i) {
    const LinearSolution solution =
        solver.solve(Eigen::VectorXd::Unit(unknowns_.size(), i), accuracy);
    if (!solution.is_usable()) {
      throw ComputationError("the linear equations of a period did not converge");
    }
    tangents.col(i) = solution.x;
  }
  guide_ = solver.guide();
  orthonormalise(tangents, count);
  return tangents_ = jacobian_->scales().asDiagonal() * tangents;
}

Eigen::VectorXd PeriodicState::coordinates() const {
  return unknowns_.values(orbit_).head(unknowns_.coordinates());
}

Eigen::VectorXd PeriodicState::scales() const {
  constexpr double near_zero = 1e-2;  // of a variable's unit
  Eigen::VectorXd scales = unknowns_.scales(orbit_).head(unknowns_.coordinates());
  for (int i = 0; i < scales.size(); ++i) {
    const Slot& slot = unknowns_.slots()[i];
    if (slot.kind != Slot::Kind::variable) continue;
    const Variable& variable = orbit_.environment[slot.owner];
    scales[i] = std::max({scales[i], near_zero * variable.unit, variable.swing.size});
  }
  return scales;
}

Eigen::MatrixXd PeriodicState::tangents() const {
  return whole_tangents().topRows(unknowns_.coordinates());
}

Eigen::MatrixXd PeriodicState::normals() const {
  return scales().cwiseAbs2().cwiseInverse().asDiagonal() * tangents();
}

double PeriodicState::sensitivity() const {
  return Jacobian::is_small(unknowns_) ? jacobian()->matrix().cwiseAbs().maxCoeff() : 0;
}

SolutionPtr PeriodicState::advance(const Eigen::VectorXd& step,
                                   const Eigen::MatrixXd& normals) const {
  return or_null([&]() -> SteadyStatePtr {
    Orbit predicted = orbit_;
    unknowns_.move(predicted, whole_tangents() * step);
    follow_seasons(predicted);
    std::optional<FixedPoint> point =
        correct(std::move(predicted), normals, Guess::close, this->point().guide);
    if (!point) return nullptr;
    if (orbit_.cycle) {
      measure_swings(point->orbit);
    } else {
      update_units(point->orbit);
    }
    const auto next = std::make_shared<const PeriodicState>(std::move(*point), error_);
    const auto arrives = [&](Member member) { return next->is_fed(member); };
    if (!orbit_.controls.homotopy && std::ranges::any_of(absent_members(*next), arrives))
      return nullptr;
    return next->tangents().allFinite() ? next : nullptr;
  });
}

SolutionPtr PeriodicState::turned(const Eigen::VectorXd& normal) const {
  constexpr double singular = 1e-3;
  constexpr double accuracy = 1e-6;
  LinearSolver solver(jacobian(), border_of(*jacobian_, normal), nullptr);
  Eigen::VectorXd tangent = generic_vector(unknowns_.size());
  for (int i = 0; i < 2; ++i) {
    tangent[0] = 0;
    tangent = solver.solve(tangent, accuracy).x.normalized();
  }
  if (!(jacobian_->product()(tangent).norm() < singular)) return nullptr;
  return std::make_shared<const PeriodicState>(FixedPoint{orbit_, jacobian_}, error_,
                                               tangent.cwiseProduct(jacobian_->scales()));
}

std::optional<int> PeriodicState::coordinate_of(Member member) const {
  return unknowns_.coordinate_of(member);
}

std::vector<double> PeriodicState::environment() const {
  std::vector<double> values;
  for (const Variable& variable : orbit_.environment) values.push_back(variable.value.value);
  return values;
}

std::vector<double> PeriodicState::columns() const {
  const std::scoped_lock lock(mutex_);
  if (!columns_) columns_ = columns_of(orbit_);
  return *columns_;
}

std::vector<double> PeriodicState::ranges() const {
  const std::scoped_lock lock(mutex_);
  if (!ranges_) ranges_ = shooting::ranges_of(orbit_);
  return *ranges_;
}

const std::vector<double>& PeriodicState::results() const {
  const std::scoped_lock lock(mutex_);
  if (!results_) results_ = results_of(orbit_);
  return *results_;
}

SteadyStatePtr PeriodicState::later(int intervals) const {
  OrbitMap map(orbit_);
  Orbit orbit = map.shifted(orbit_, intervals);
  for (Chain& chain : orbit.chains) chain.normalise(orbit.problem.periods.multiple);
  if (is_same_point(orbit_, orbit)) return nullptr;
  static_cast<void>(reconciled_image(map, orbit, map.image(orbit)));
  return std::make_shared<const PeriodicState>(FixedPoint{std::move(orbit)}, error_);
}

double PeriodicState::invasion(Member member) const {
  const std::scoped_lock lock(mutex_);
  const std::pair key{member.kind, member.index};
  if (!invasions_.contains(key)) invasions_.emplace(key, invasion_of(orbit_, member));
  return invasions_.at(key);
}

bool PeriodicState::is_fed(Member member) const {
  return member.kind == Member::Kind::population && inflow_of(orbit_, member.index) > 0;
}

SteadyStatePtr PeriodicState::freed(const std::vector<int>& parameters,
                                    const std::vector<double>& least_scales) const {
  Orbit orbit = orbit_;
  orbit.controls = {};
  const GuidePtr guide = point().guide;
  if (orbit_.controls.homotopy) {
    std::optional<FixedPoint> point = correct(std::move(orbit), {}, Guess::rough, guide);
    if (!point || parameters.empty()) return from(std::move(point));
    orbit = std::move(point->orbit);
  }
  orbit.controls.free = parameters;
  orbit.controls.least_scales = least_scales;
  const Frame frame(orbit.problem.model, orbit.settings);
  for (const int parameter : parameters) {
    orbit.controls.values.push_back({frame[orbit.description().parameters[parameter].value]});
    orbit.settings.set_parameter(parameter, orbit.controls.values.back().value);
    // A parameter may set the period of a forcing that the model has not declared.
    Settings moved = orbit.settings;
    moved.set_parameter(parameter, (1.01 * orbit.controls.values.back().value) + 1e-3);
    check_forcing(orbit.problem, moved);
  }
  return std::make_shared<const PeriodicState>(FixedPoint{std::move(orbit), nullptr, guide},
                                               error_);
}

SteadyStatePtr PeriodicState::introduced(Member member) const {
  return or_null([&]() -> SteadyStatePtr {
    std::optional<Arrival> arrival = arrival_of(orbit_, member);
    if (!arrival) return nullptr;
    Orbit orbit = under_homotopy(std::move(*arrival));
    measure_unit(orbit, member);
    const bool is_rare = orbit.density(member).value == 0;
    const Eigen::MatrixXd normals = holding(orbit, member);
    std::optional<FixedPoint> point = correct(std::move(orbit), normals, Guess::rough);
    if (point && is_rare) point->orbit.density(member) = {};
    return from(std::move(point));
  });
}

SteadyStatePtr PeriodicState::joined(Member member) const {
  return or_null([&]() -> SteadyStatePtr {
    std::optional<Arrival> arrival = arrival_of(orbit_, member);
    if (!arrival) return nullptr;
    Orbit orbit = std::move(arrival->orbit);
    measure_unit(orbit, member);
    if (orbit.controls.values.size() == 1) {
      if (auto point = correct(orbit, holding(orbit, member), Guess::close)) {
        orbit = std::move(point->orbit);
        orbit.density(member) = {};
      }
    }
    return from(FixedPoint{std::move(orbit), nullptr});
  });
}

SteadyStatePtr PeriodicState::without(Member member) const {
  Orbit orbit = orbit_;
  remove(orbit, member);
  const Unknowns unknowns(orbit);
  const Eigen::MatrixXd normals =
      Eigen::MatrixXd::Identity(unknowns.coordinates(), unknowns.controls());
  return from(correct(std::move(orbit), normals, Guess::rough));
}

std::vector<SteadyStatePtr> PeriodicState::awakened() const {
  std::vector<SteadyStatePtr> states;
  for (Orbit& guess : guesses_with_other_kinds(orbit_)) {
    if (auto state = from(correct(std::move(guess), {}, Guess::rough))) states.push_back(state);
  }
  return states;
}

double PeriodicState::least_part() const {
  const std::vector<double> shares = parts();
  return shares.empty() ? 1 : std::ranges::min(shares);
}

std::vector<double> PeriodicState::parts() const { return kind_shares(orbit_); }

void PeriodicState::check_values() const {
  const auto is_negative = [](const auto& own) { return own.scale.value < 0; };
  if (!orbit_.controls.values.empty() || std::ranges::any_of(orbit_.chains, is_negative)) return;
  if (orbit_.has_chains()) shooting::check_values(orbit_);
}

SteadyStatePtr PeriodicState::refined(double tolerance) const {
  if (has_nodes(orbit_.description())) {
    return ExtrapolatedState::refine({std::make_shared<const PeriodicState>(point())}, normals(),
                                     tolerance);
  }
  Refinement result = refine(point(), normals(), tolerance);
  const auto state = std::make_shared<const PeriodicState>(std::move(result.point), result.error);
  state->check_values();
  return state;
}

bool PeriodicState::is_isolated() const {
  const double neutral = std::max(1e-9, 3 * orbit_.resolution.step_tolerance());
  const auto is_neutral = [&](auto value) { return std::abs(value - 1.0) < neutral; };
  try {
    // Only a value that is near 1 is worth finding so accurately.
    const auto is_near = [](auto value) { return std::abs(value - 1.0) < 0.1; };
    return std::ranges::none_of(multipliers(*jacobian(), {.accuracy = 1e-2}), is_near) ||
           std::ranges::none_of(multipliers(*jacobian(), {.accuracy = neutral}), is_neutral);
  } catch (const ComputationError&) {
    return true;  // The verdict will say that they cannot be counted.
  }
}

Multipliers PeriodicState::quick_multipliers(int count) const {
  // An eigenvalue may move by so many times the change in its matrix.
  constexpr double sensitivity = 10;
  // Of a cycle only the largest is shown. Those outside the unit circle come unasked.
  if (orbit_.cycle) count = 1;
  const std::scoped_lock lock(mutex_);
  if (const auto known = quick_multipliers_.lower_bound(count); known != quick_multipliers_.end()) {
    return known->second;
  }
  const MultiplierOptions options{
      .count = count, .accuracy = orbit_.resolution.tolerance, .guide = point().guide};
  Multipliers values = multipliers(*jacobian(), options);
  if (const double share = tangent_share(orbit_.description()); share < 1) {
    const Jacobian accurate(orbit_, share);
    const double doubt = sensitivity * disagreement(*jacobian_, accurate);
    const auto is_close = [&](auto value) { return std::abs(std::abs(value) - 1) < doubt; };
    if (std::ranges::any_of(values, is_close)) values = multipliers(accurate, options);
  }
  return quick_multipliers_[count] = values;
}

Multipliers PeriodicState::accurate_multipliers(int count, double tolerance) const {
  const MultiplierOptions options{
      .count = count, .accuracy = tolerance / 30, .guide = point().guide};
  const double share = tangent_share(orbit_.description());
  return share < 1 ? multipliers(Jacobian(orbit_, share), options)
                   : multipliers(*jacobian(), options);
}

Spectrum PeriodicState::spectrum(int count, std::optional<double> tolerance) const {
  constexpr int max_refinements = 2;
  if (!tolerance) return {.values = quick_multipliers(count), .multipliers = true};
  if (has_nodes(orbit_.description())) {
    const SteadyStatePtr fine = refined(*tolerance);
    if (dynamic_cast<const PeriodicState*>(fine.get()) == nullptr) {
      return fine->linearisation().spectrum(count, tolerance);
    }
    return {.values = quick_multipliers(count), .multipliers = true, .error = HUGE_VAL};
  }
  // Artefacts, which are dropped, may come before some of those that were asked for.
  const int sought = count > 1 ? count + 1 : count;
  Multipliers values = accurate_multipliers(sought, *tolerance);
  Spectrum spectrum{.values = values, .multipliers = true, .error = HUGE_VAL};
  FixedPoint last = point();
  last.orbit.resolution.tolerance = std::min(orbit_.resolution.tolerance, *tolerance);
  const Eigen::MatrixXd across = normals();
  for (int round = 1; round <= max_refinements; ++round) {
    std::optional<FixedPoint> point = finer(last, across);
    if (!point) break;
    Multipliers next = multipliers(Jacobian(point->orbit, tangent_share(orbit_.description())),
                                   {sought, *tolerance / 30, round});
    spectrum = steady_multipliers(values, next, count);
    if (spectrum.error <= *tolerance && (next.empty() || !spectrum.values.empty())) break;
    values = std::move(next);
    last = std::move(*point);
  }
  return spectrum;
}

Spectrum PeriodicState::invader_spectrum(Member member, int count, double tolerance) const {
  Orbit orbit = orbit_;
  orbit.resolution.tolerance = std::min(orbit.resolution.tolerance, tolerance);
  Spectrum spectrum{.values = {}, .multipliers = true};
  if (member.kind == Member::Kind::variable) {
    spectrum.values = {std::exp(invasion_of(orbit, member))};
    return spectrum;
  }
  if (const Population& own = orbit.description().populations[member.index]; own.inflow_responds) {
    throw ComputationError(own.inflow.value().text() + ": the multipliers of a state without '" +
                           own.label.name +
                           "' cannot be found, since its own numbers may bring this inflow; write "
                           "that as a 'fecundity'");
  }
  const RareGrowth growth = rare_growth_of(orbit, member.index);
  spectrum.values = growth.lives.multipliers();
  if (growth.log_growth) spectrum.values[0] = std::exp(*growth.log_growth);
  spectrum.error = growth.error;
  spectrum.values.resize(std::min<std::size_t>(spectrum.values.size(), std::max(count, 1)));
  return spectrum;
}

State PeriodicState::state(double /*cohort_interval*/) const { return state_of(orbit_); }

std::vector<LifeHistory> PeriodicState::life_histories() const {
  std::vector<LifeHistory> histories;
  for (int p = 0; p < std::ssize(orbit_.chains); ++p) {
    std::ranges::move(life_histories_of(orbit_, p, orbit_.chains[p]),
                      std::back_inserter(histories));
  }
  return histories;
}

double PeriodicState::mutant_fitness(int population, const std::vector<double>& traits) const {
  Values mutant;
  for (const double value : traits) mutant.push_back({value});
  return (Lives(orbit_, population, mutant).lifetime_offspring() /
          residents_offspring(orbit_, population)) -
         1;
}

double PeriodicState::selection_gradient(int population, int parameter) const {
  const Frame frame(orbit_.problem.model, orbit_.settings);
  Values traits;
  for (const int each : trait_parameters(orbit_.description(), population)) {
    traits.push_back(
        {frame[orbit_.description().parameters[each].value], each == parameter ? 1. : 0.});
  }
  return Lives(orbit_, population, traits).gradient() / residents_offspring(orbit_, population);
}

double PeriodicState::birth_rate(int population) const {
  const Chain& chain = orbit_.chains[population];
  return chain.scale.value * chain.born(1).value / orbit_.timetable().period;
}

}  // namespace pspm::shooting
