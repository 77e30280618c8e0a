#pragma once

#include <mutex>

#include "runtime/steady/shooting/newton.hpp"

namespace pspm::shooting {

/// A fixed point of the period map. Its Jacobian is made when first needed, and serves for its
/// tangents, its multipliers and the steps that start from it.
class PeriodicState final : public SteadyState, Membership, Linearisation, Selection {
 public:
  explicit PeriodicState(FixedPoint point, double error = 0, Eigen::MatrixXd tangents = {});

  /// Null if there is no point.
  static SteadyStatePtr from(std::optional<FixedPoint> point);
  [[nodiscard]] const Orbit& orbit() const { return orbit_; }

  [[nodiscard]] Eigen::VectorXd coordinates() const override;
  [[nodiscard]] Eigen::VectorXd scales() const override;
  [[nodiscard]] Eigen::MatrixXd tangents() const override;
  [[nodiscard]] SolutionPtr advance(const Eigen::VectorXd& step,
                                    const Eigen::MatrixXd& normals) const override;
  [[nodiscard]] SolutionPtr turned(const Eigen::VectorXd& normal) const override;

  [[nodiscard]] const Membership& membership() const override { return *this; }
  [[nodiscard]] const Linearisation& linearisation() const override { return *this; }
  [[nodiscard]] const Selection& selection() const override { return *this; }
  [[nodiscard]] const ModelPtr& model() const override { return orbit_.model; }
  [[nodiscard]] const Settings& settings() const override { return orbit_.settings; }
  [[nodiscard]] std::optional<int> coordinate_of(Member member) const override;
  [[nodiscard]] std::vector<double> environment() const override;
  [[nodiscard]] std::vector<double> columns() const override;
  [[nodiscard]] double invasion(Member member) const override;
  [[nodiscard]] SteadyStatePtr freed(const std::vector<int>& parameters,
                                     const std::vector<double>& least_scales) const override;
  [[nodiscard]] SteadyStatePtr introduced(Member member) const override;
  [[nodiscard]] SteadyStatePtr joined(Member member) const override;
  [[nodiscard]] SteadyStatePtr without(Member member) const override;
  [[nodiscard]] SteadyStatePtr refined(double tolerance) const override;
  [[nodiscard]] double error() const override { return error_; }
  [[nodiscard]] bool is_isolated() const override;
  [[nodiscard]] Spectrum spectrum(int count, std::optional<double> tolerance) const override;
  [[nodiscard]] Spectrum invader_spectrum(Member member, int count,
                                          double tolerance) const override;
  [[nodiscard]] std::optional<Place> kink() const override { return std::nullopt; }
  [[nodiscard]] State state(double cohort_interval) const override;
  [[nodiscard]] std::vector<LifeHistory> life_histories() const override;
  [[nodiscard]] double mutant_fitness(int population, double trait) const override;
  [[nodiscard]] double selection_gradient(int population) const override;

 private:
  [[nodiscard]] const Jacobian& jacobian() const;
  /// Its own Jacobian if that has been made, else an older one that is near; or null.
  [[nodiscard]] JacobianPtr at_hand() const;
  /// In all unknowns.
  [[nodiscard]] const Eigen::MatrixXd& whole_tangents() const;
  /// At right angles to the tangents, in scaled coordinates.
  [[nodiscard]] Eigen::MatrixXd normals() const;

  Orbit orbit_;
  Unknowns unknowns_;
  double error_;
  mutable std::recursive_mutex mutex_;
  mutable JacobianPtr jacobian_;
  JacobianPtr guide_;
  mutable Eigen::MatrixXd tangents_;
  mutable std::optional<std::vector<double>> columns_;
};

}  // namespace pspm::shooting
