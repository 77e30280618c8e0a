#pragma once

#include <vector>

#include "runtime/model/frame.hpp"
#include "runtime/steady/shooting/census.hpp"

namespace pspm::shooting {

/// The parameter of which each individual of the population has its own value.
int trait_parameter(const Description& description, const Population& population);

/// Runs a model's code on a census: each cohort that is there is one point.
class Evaluator {
 public:
  /// One result for each point.
  struct Results {
    const double* values;
    const double* tangents;  ///< Null without tangents.

    Dual operator[](std::size_t point) const {
      return {values[point], tangents != nullptr ? tangents[point] : 0};
    }
  };

  Evaluator(ModelPtr model, const Settings& settings);

  [[nodiscard]] const Description& description() const { return frame_.description(); }
  [[nodiscard]] Frame& frame() { return frame_; }
  [[nodiscard]] bool has_tangents() const { return has_tangents_; }

  /// Returns whether any parameter has changed.
  bool set(const Settings& settings);
  void use_tangents(bool on);

  /// Takes over who is there, their stages and the sides held. Call it when any has changed.
  void arrange(const Census& census);
  /// `values` stand in for those of the census.
  void run(Task task, const Census& census, const Values& values, Dual time);

  /// The states at birth of a mutant, where the last run was. Other results are lost.
  Values mutant_birth(int population, int newborn, Dual trait);

  /// The cohort of each point.
  [[nodiscard]] const std::vector<int>& points(int population) const { return points_[population]; }
  Dual operator[](Scalar scalar) {
    return {frame_[scalar], has_tangents_ ? frame_.tangent(scalar) : 0};
  }
  Results operator[](Column column) {
    return {frame_[column], has_tangents_ ? frame_.tangent(column) : nullptr};
  }

 private:
  void put(Scalar scalar, Dual number);
  template <class Source>
  void put(Column column, const PopulationCensus& pop, const Source& source);
  void load(int population, const PopulationCensus& pop, const Values& values);
  void execute(Task task);

  Frame frame_;
  Settings settings_;
  bool has_tangents_ = false;
  std::vector<std::vector<int>> points_;
};

}  // namespace pspm::shooting
