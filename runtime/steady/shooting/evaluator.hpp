#pragma once

#include <optional>
#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/model/lookout.hpp"
#include "runtime/steady/shooting/quadrature.hpp"

namespace pspm::shooting {

/// The density of a member that is rare: above zero to a guard, and lost in any sum.
inline constexpr double rare_density = 1e-100;

/// Runs a model's code on a census: each row is one point.
class Evaluator {
 public:
  /// One result for each point.
  struct Results {
    const double* values;
    const double* tangents;  ///< Null without tangents.

    Dual operator[](Eigen::Index point) const {
      return {values[point], tangents != nullptr ? tangents[point] : 0};
    }
  };

  Evaluator(ModelPtr model, const Settings& settings);
  Evaluator(const Evaluator&) = delete;
  Evaluator& operator=(const Evaluator&) = delete;
  ~Evaluator() = default;

  [[nodiscard]] const Description& description() const { return frame_.description(); }
  [[nodiscard]] Frame& frame() { return frame_; }
  [[nodiscard]] bool has_tangents() const { return has_tangents_; }

  /// For the frame's rates, at the present parameters.
  [[nodiscard]] Lookout& lookout();

  /// Returns whether any parameter has changed.
  bool set(const Settings& settings);
  /// See `Frame::seed_parameter`.
  void seed_parameter(int index);

  /// Takes over who is there, their stages and the sides held. Call it when any has changed.
  void arrange(const Census& census);
  /// `values` stand in for those of the census.
  void run(Task task, const Census& census, const Numbers& values, Dual time);
  /// Runs again with the same inputs, but for each population's `births`.
  void run_with_new_births(Task task, const Census& census);
  /// The distance of one cohort to a jump, with nobody else there. It leaves the last results.
  Dual lone_distance(const Census& census, Dual time, int population, int cohort, int jump);

  /// The states at birth of a mutant, where the last run was. Other results are lost.
  Values mutant_birth(int population, int newborn, const Values& traits);

  /// Of the last run.
  [[nodiscard]] const Quadrature& quadrature(int population) const {
    return quadratures_[population];
  }
  /// Where each of the population's cuts lay in it.
  [[nodiscard]] const Values& places(int population) const { return places_[population]; }
  [[nodiscard]] Dual scale(int population) const { return scales_[population]; }
  Dual operator[](Scalar scalar) {
    return {frame_[scalar], has_tangents_ ? frame_.tangent(scalar) : 0};
  }
  Results operator[](Column column) {
    return {frame_[column], has_tangents_ ? frame_.tangent(column) : nullptr};
  }

 private:
  void put(Frame& frame, Scalar scalar, Dual number) const;
  void load_shared(Frame& frame, const Census& census, const Numbers& values, Dual time) const;
  void load(int population, const PopulationCensus& pop, const Numbers& values);
  void load_extents(const Population& slots, const PopulationCensus& pop, const Numbers& values);
  void execute(Frame& frame, Task task) const;
  void scout(const Census& census, const Numbers& values, Dual time);
  void cut_gaps(const Census& census, const Numbers& values, Dual time);

  Frame frame_;
  /// Holds only the nodes that lag behind a front, whose distances the weights need beforehand.
  std::optional<Frame> scouts_;
  std::vector<std::vector<int>> scouted_;  ///< Their cohorts.
  std::optional<Lookout> lookout_;
  Settings settings_;
  bool has_tangents_ = false;
  std::vector<Quadrature> quadratures_;
  std::vector<Values> places_;
  Values scales_;
};

}  // namespace pspm::shooting
