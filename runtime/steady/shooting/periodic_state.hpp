#pragma once

#include <map>
#include <mutex>

#include "runtime/steady/shooting/multipliers.hpp"
#include "runtime/steady/shooting/newton.hpp"

namespace pspm::shooting {

/// What all states of this solver can do.
class RepeatingState : public SteadyState {
 public:
  [[nodiscard]] virtual const Orbit& orbit() const = 0;
  /// See `ranges_of`.
  [[nodiscard]] virtual std::vector<double> ranges() const = 0;
  /// The state so many shortest periods later; null if that is this state again.
  [[nodiscard]] virtual SteadyStatePtr later(int intervals) const = 0;
};

/// A fixed point of the period map. Its Jacobian is made when first needed, and serves for its
/// tangents and its multipliers.
class PeriodicState final : public RepeatingState, Membership, Linearisation, Selection {
 public:
  explicit PeriodicState(FixedPoint point, double error = 0, Eigen::MatrixXd tangents = {});

  /// Null if there is no point.
  static SteadyStatePtr from(std::optional<FixedPoint> point);
  [[nodiscard]] FixedPoint point() const;
  /// At right angles to the tangents, in scaled coordinates.
  [[nodiscard]] Eigen::MatrixXd normals() const;
  /// The largest change of an equation with an unknown; 0 if the Jacobian is no matrix.
  [[nodiscard]] double sensitivity() const;
  /// See `results_of`.
  [[nodiscard]] const std::vector<double>& results() const;
  /// As good as it takes to tell on which side of the unit circle they lie.
  [[nodiscard]] Multipliers quick_multipliers(int count) const;
  [[nodiscard]] Multipliers accurate_multipliers(int count, double tolerance) const;
  /// Throws `ComputationError` if this is a state of the model, and a simulation would refuse it.
  void check_values() const;

  [[nodiscard]] const Orbit& orbit() const override { return orbit_; }
  [[nodiscard]] std::vector<double> ranges() const override;
  [[nodiscard]] SteadyStatePtr later(int intervals) const override;

  [[nodiscard]] Eigen::VectorXd coordinates() const override;
  [[nodiscard]] Eigen::VectorXd scales() const override;
  [[nodiscard]] Eigen::MatrixXd tangents() const override;
  [[nodiscard]] SolutionPtr advance(const Eigen::VectorXd& step,
                                    const Eigen::MatrixXd& normals) const override;
  [[nodiscard]] SolutionPtr turned(const Eigen::VectorXd& normal) const override;

  [[nodiscard]] const Membership& membership() const override { return *this; }
  [[nodiscard]] const Linearisation& linearisation() const override { return *this; }
  [[nodiscard]] const Selection& selection() const override { return *this; }
  [[nodiscard]] const ModelPtr& model() const override { return orbit_.problem.model; }
  [[nodiscard]] const Settings& settings() const override { return orbit_.settings; }
  [[nodiscard]] std::optional<int> coordinate_of(Member member) const override;
  [[nodiscard]] std::vector<double> environment() const override;
  [[nodiscard]] std::vector<double> columns() const override;
  [[nodiscard]] double invasion(Member member) const override;
  [[nodiscard]] bool is_fed(Member member) const override;
  [[nodiscard]] SteadyStatePtr freed(const std::vector<int>& parameters,
                                     const std::vector<double>& least_scales) const override;
  [[nodiscard]] SteadyStatePtr introduced(Member member) const override;
  [[nodiscard]] SteadyStatePtr joined(Member member) const override;
  [[nodiscard]] SteadyStatePtr without(Member member) const override;
  [[nodiscard]] std::vector<SteadyStatePtr> awakened() const override;
  [[nodiscard]] double least_part() const override;
  [[nodiscard]] std::vector<double> parts() const override;
  [[nodiscard]] SteadyStatePtr refined(double tolerance) const override;
  [[nodiscard]] double error() const override { return error_; }
  [[nodiscard]] bool is_isolated() const override;
  [[nodiscard]] Spectrum spectrum(int count, std::optional<double> tolerance) const override;
  [[nodiscard]] Spectrum invader_spectrum(Member member, int count,
                                          double tolerance) const override;
  [[nodiscard]] std::optional<Place> kink() const override { return std::nullopt; }
  [[nodiscard]] State state(double cohort_interval) const override;
  [[nodiscard]] std::vector<LifeHistory> life_histories() const override;
  [[nodiscard]] double mutant_fitness(int population,
                                      const std::vector<double>& traits) const override;
  [[nodiscard]] double selection_gradient(int population, int parameter) const override;
  [[nodiscard]] double birth_rate(int population) const override;

 private:
  [[nodiscard]] const JacobianPtr& jacobian() const;
  /// In all unknowns.
  [[nodiscard]] const Eigen::MatrixXd& whole_tangents() const;

  Orbit orbit_;
  Unknowns unknowns_;
  double error_;
  mutable std::recursive_mutex mutex_;
  mutable JacobianPtr jacobian_;
  mutable GuidePtr guide_;
  mutable Eigen::MatrixXd tangents_;
  mutable std::optional<std::vector<double>> columns_;
  mutable std::optional<std::vector<double>> ranges_;
  mutable std::optional<std::vector<double>> results_;
  mutable std::map<std::pair<Member::Kind, int>, double> invasions_;
  mutable std::map<int, Multipliers> quick_multipliers_;
};

using PeriodicStatePtr = std::shared_ptr<const PeriodicState>;

}  // namespace pspm::shooting
