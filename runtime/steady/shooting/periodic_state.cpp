#include "runtime/steady/shooting/periodic_state.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/steady/shooting/growth.hpp"
#include "runtime/steady/shooting/life_history.hpp"
#include "runtime/steady/shooting/lives.hpp"
#include "runtime/steady/shooting/members.hpp"
#include "runtime/steady/shooting/multipliers.hpp"
#include "runtime/steady/shooting/outputs.hpp"
#include "runtime/steady/shooting/refinement.hpp"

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

/// Tangents jump at a kink, where a step's estimate of its error is far too low.
double tangent_share(const Description& model) {
  const bool is_smooth =
      model.kinks.empty() && model.interactions.empty() &&
      std::ranges::all_of(model.populations, [](const Population& p) { return p.kinks.empty(); });
  return is_smooth ? 1 : 3e-4;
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

const Jacobian& PeriodicState::jacobian() const {
  const std::scoped_lock lock(mutex_);
  if (!jacobian_) jacobian_ = std::make_shared<const Jacobian>(orbit_);
  return *jacobian_;
}

JacobianPtr PeriodicState::at_hand() const {
  const std::scoped_lock lock(mutex_);
  return jacobian_ ? jacobian_ : guide_;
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
  std::optional<Jacobian> guided;
  const Jacobian& derivative = guide_ && !jacobian_ ? guided.emplace(orbit_, guide_) : jacobian();
  const LinearMap inverse = derivative.inverse(border);
  for (int i = 0; i < controls; ++i) {
    tangents.col(i) = inverse(Eigen::VectorXd::Unit(unknowns_.size(), i));
  }
  orthonormalise(tangents, count);
  return tangents_ = derivative.scales().asDiagonal() * tangents;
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
    scales[i] = std::max(scales[i], near_zero * orbit_.environment[slot.owner].unit);
  }
  return scales;
}

Eigen::MatrixXd PeriodicState::tangents() const {
  return whole_tangents().topRows(unknowns_.coordinates());
}

Eigen::MatrixXd PeriodicState::normals() const {
  return scales().cwiseAbs2().cwiseInverse().asDiagonal() * tangents();
}

SolutionPtr PeriodicState::advance(const Eigen::VectorXd& step,
                                   const Eigen::MatrixXd& normals) const {
  return or_null([&]() -> SteadyStatePtr {
    Orbit predicted = orbit_;
    unknowns_.move(predicted, whole_tangents() * step);
    std::optional<FixedPoint> point =
        correct(std::move(predicted), normals, Guess::close, at_hand());
    if (!point) return nullptr;
    update_units(point->orbit);
    const auto next = std::make_shared<const PeriodicState>(std::move(*point), error_);
    return next->tangents().allFinite() ? next : nullptr;
  });
}

SolutionPtr PeriodicState::turned(const Eigen::VectorXd& normal) const {
  constexpr double singular = 1e-3;
  const LinearMap inverse = jacobian().inverse(border_of(jacobian(), normal));
  Eigen::VectorXd tangent = generic_vector(unknowns_.size());
  for (int i = 0; i < 2; ++i) {
    tangent[0] = 0;
    tangent = inverse(tangent).normalized();
  }
  if (!(jacobian().product()(tangent).norm() < singular)) return nullptr;
  return std::make_shared<const PeriodicState>(FixedPoint{orbit_, jacobian_}, error_,
                                               tangent.cwiseProduct(jacobian().scales()));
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

double PeriodicState::invasion(Member member) const { return invasion_of(orbit_, member); }

SteadyStatePtr PeriodicState::freed(const std::vector<int>& parameters,
                                    const std::vector<double>& least_scales) const {
  Orbit orbit = orbit_;
  orbit.homotopy.reset();
  orbit.free.clear();
  orbit.controls.clear();
  if (orbit_.homotopy) {
    std::optional<FixedPoint> point = correct(std::move(orbit), {}, Guess::rough);
    if (!point || parameters.empty()) return from(std::move(point));
    orbit = std::move(point->orbit);
  }
  orbit.free = parameters;
  orbit.least_scales = least_scales;
  const Frame frame(orbit.model, orbit.settings);
  for (const int parameter : parameters) {
    orbit.controls.push_back({frame[orbit.description().parameters[parameter].value]});
    orbit.settings.set_parameter(parameter, orbit.controls.back().value);
  }
  return std::make_shared<const PeriodicState>(FixedPoint{std::move(orbit), nullptr}, error_);
}

SteadyStatePtr PeriodicState::introduced(Member member) const {
  return or_null([&]() -> SteadyStatePtr {
    std::optional<Arrival> arrival = arrival_of(orbit_, member);
    if (!arrival) return nullptr;
    Orbit orbit = under_homotopy(std::move(*arrival));
    measure_unit(orbit, member);
    const Eigen::MatrixXd normals = holding(orbit, member);
    std::optional<FixedPoint> point = correct(std::move(orbit), normals, Guess::rough);
    if (point) point->orbit.density(member) = {};
    return from(std::move(point));
  });
}

SteadyStatePtr PeriodicState::joined(Member member) const {
  return or_null([&]() -> SteadyStatePtr {
    std::optional<Arrival> arrival = arrival_of(orbit_, member);
    if (!arrival) return nullptr;
    Orbit orbit = std::move(arrival->orbit);
    measure_unit(orbit, member);
    if (orbit.controls.size() == 1) {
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

SteadyStatePtr PeriodicState::refined(double tolerance) const {
  Refinement result = refine({orbit_, nullptr, at_hand()}, normals(), tolerance);
  return std::make_shared<const PeriodicState>(std::move(result.point), result.error);
}

bool PeriodicState::is_isolated() const {
  const double neutral = std::max(1e-9, 3 * orbit_.step_tolerance());
  return std::ranges::none_of(multipliers(jacobian(), 1), [&](std::complex<double> value) {
    return std::abs(value - 1.0) < neutral;
  });
}

Spectrum PeriodicState::spectrum(int count, std::optional<double> tolerance) const {
  constexpr int max_refinements = 2;
  const bool has_cells =
      std::ranges::any_of(orbit_.description().populations, breeds_between_pulses);
  const double share = tangent_share(orbit_.description());
  // Steps that pass over kinks have left quick multipliers of the perch up to 0.04 off.
  const auto is_close_call = [](std::complex<double> value) {
    return std::abs(std::abs(value) - 1) < 0.12;
  };
  std::vector<std::complex<double>> values;
  if (share == 1 || !tolerance) values = multipliers(jacobian(), count);
  if (share < 1 && (tolerance || std::ranges::any_of(values, is_close_call))) {
    values = multipliers(Jacobian(orbit_, nullptr, share), count);
  }
  Spectrum spectrum{.values = values, .multipliers = true};
  if (!tolerance) return spectrum;
  FixedPoint last{orbit_, at_hand()};
  last.orbit.tolerance = std::min(orbit_.tolerance, *tolerance);
  const Eigen::MatrixXd across = normals();
  for (int round = 1; round <= max_refinements; ++round) {
    std::optional<FixedPoint> point = finer(last, across, has_cells && can_halve_cells(last.orbit));
    if (!point) break;
    if (!point->jacobian || share < 1)
      point->jacobian = std::make_shared<const Jacobian>(point->orbit, nullptr, share);
    std::vector<std::complex<double>> next = multipliers(*point->jacobian, count, round);
    spectrum = steady_multipliers(values, next, count);
    if (spectrum.error <= *tolerance && !spectrum.values.empty()) break;
    values = std::move(next);
    last = std::move(*point);
  }
  return spectrum;
}

Spectrum PeriodicState::invader_spectrum(Member member, int count, double tolerance) const {
  Orbit orbit = orbit_;
  orbit.tolerance = std::min(orbit.tolerance, tolerance);
  Spectrum spectrum{.values = {}, .multipliers = true};
  if (member.kind == Member::Kind::variable) {
    spectrum.values = {std::exp(invasion_of(orbit, member))};
    return spectrum;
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

double PeriodicState::mutant_fitness(int population, double trait) const {
  return Lives(orbit_, population, Dual{trait}).lifetime_offspring() - 1;
}

double PeriodicState::selection_gradient(int population) const {
  const Population& slots = orbit_.description().populations[population];
  const Frame frame(orbit_.model, orbit_.settings);
  const int parameter = trait_parameter(orbit_.description(), slots);
  const double trait = frame[orbit_.description().parameters[parameter].value];
  return Lives(orbit_, population, Dual{trait, 1}).gradient();
}

}  // namespace pspm::shooting
