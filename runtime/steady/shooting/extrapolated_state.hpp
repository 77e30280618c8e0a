#pragma once

#include "runtime/steady/shooting/periodic_state.hpp"

namespace pspm::shooting {

/// One state on two or three lattices of nodes, each twice as fine as the one before. Their errors
/// are of second order, so every number that it gives is Richardson's extrapolation from the finest
/// two. The coarsest tells how far off that is.
class ExtrapolatedState final : public RepeatingState, Linearisation, Selection {
 public:
  using Levels = std::vector<PeriodicStatePtr>;

  ExtrapolatedState(Levels levels, double error);

  /// Adds finer lattices until the results hold still, or a limit is reached. `normals` say what
  /// is to stay as it is.
  static SteadyStatePtr refine(Levels levels, const Eigen::MatrixXd& normals, double tolerance);

  [[nodiscard]] const Orbit& orbit() const override { return finest().orbit(); }
  [[nodiscard]] std::vector<double> ranges() const override;
  [[nodiscard]] SteadyStatePtr later(int intervals) const override;

  [[nodiscard]] Eigen::VectorXd coordinates() const override;
  [[nodiscard]] Eigen::VectorXd scales() const override { return finest().scales(); }
  [[nodiscard]] Eigen::MatrixXd tangents() const override;
  [[nodiscard]] SolutionPtr advance(const Eigen::VectorXd& step,
                                    const Eigen::MatrixXd& normals) const override;
  [[nodiscard]] SolutionPtr turned(const Eigen::VectorXd& normal) const override {
    return finest().turned(normal);
  }

  [[nodiscard]] const Membership& membership() const override { return membership_; }
  [[nodiscard]] const Linearisation& linearisation() const override { return *this; }
  [[nodiscard]] const Selection& selection() const override { return *this; }
  [[nodiscard]] const ModelPtr& model() const override { return finest().model(); }
  [[nodiscard]] const Settings& settings() const override { return settings_; }
  [[nodiscard]] std::optional<int> coordinate_of(Member member) const override {
    return finest().coordinate_of(member);
  }
  [[nodiscard]] std::vector<double> environment() const override;
  [[nodiscard]] std::vector<double> columns() const override;
  [[nodiscard]] SteadyStatePtr freed(const std::vector<int>& parameters,
                                     const std::vector<double>& least_scales) const override;
  [[nodiscard]] SteadyStatePtr refined(double tolerance) const override;
  [[nodiscard]] double error() const override { return error_; }
  [[nodiscard]] bool is_isolated() const override { return levels_[0]->is_isolated(); }
  [[nodiscard]] Spectrum spectrum(int count, std::optional<double> tolerance) const override;
  [[nodiscard]] Spectrum invader_spectrum(Member member, int count,
                                          double tolerance) const override;
  [[nodiscard]] std::optional<Place> kink() const override { return levels_[0]->kink(); }
  [[nodiscard]] State state(double cohort_interval) const override {
    return finest().state(cohort_interval);
  }
  [[nodiscard]] std::vector<LifeHistory> life_histories() const override {
    return finest().life_histories();
  }
  [[nodiscard]] double mutant_fitness(int population,
                                      const std::vector<double>& traits) const override;
  [[nodiscard]] double selection_gradient(int population, int parameter) const override;
  [[nodiscard]] double birth_rate(int population) const override;

 private:
  class Members final : public Membership {
   public:
    explicit Members(const ExtrapolatedState& state) : state_(&state) {}
    [[nodiscard]] double invasion(Member member) const override;
    [[nodiscard]] bool is_fed(Member member) const override {
      return state_->levels_[0]->is_fed(member);
    }
    [[nodiscard]] SteadyStatePtr introduced(Member member) const override {
      return state_->levels_[0]->introduced(member);
    }
    [[nodiscard]] SteadyStatePtr joined(Member member) const override;
    [[nodiscard]] SteadyStatePtr without(Member member) const override;
    [[nodiscard]] std::vector<SteadyStatePtr> awakened() const override {
      return state_->levels_[0]->awakened();
    }
    [[nodiscard]] double least_part() const override { return state_->finest().least_part(); }
    [[nodiscard]] std::vector<double> parts() const override { return state_->finest().parts(); }

   private:
    const ExtrapolatedState* state_;
  };

  [[nodiscard]] const PeriodicState& finest() const { return *levels_.back(); }
  [[nodiscard]] const PeriodicState& coarser() const { return *levels_[levels_.size() - 2]; }
  /// From what `make` gives for each lattice; null if it gives null for one of the finest two.
  template <class Make>
  [[nodiscard]] SteadyStatePtr on_each(const Make& make) const;

  Levels levels_;
  double error_;
  Settings settings_;
  Members membership_{*this};
};

}  // namespace pspm::shooting
