#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "runtime/model/model.hpp"

namespace pspm {

/// The inputs and results of a model's compiled code: weighted points and an environment.
///
///     Frame frame(model, settings);
///     frame.resize(0, cohorts);
///     std::ranges::copy(lengths, frame[population.states[1].value]);
///     frame.run(Task::rates);
///     const double* mortality = frame[population.mortality];
///
/// Inputs keep their values between runs. New points have factor 1, `natural` sides, offset 1/2,
/// and 0 for all else. Results may be NaN; `explain_failure` says why.
class Frame {
 public:
  Frame(ModelPtr model, const Settings& settings);
  Frame(Frame&& other) noexcept;
  Frame& operator=(Frame&& other) noexcept;
  ~Frame();

  [[nodiscard]] const ModelPtr& model() const { return model_; }
  [[nodiscard]] const Description& description() const { return *description_; }

  /// Takes new settings, and runs `Task::constants`.
  void set(const Settings& settings);

  /// Makes tangents those along one parameter, derived ones following; -1 for none.
  void seed_parameter(int index);

  /// Sets the number of points, keeping the first ones. Pointers to columns may change.
  void resize(int population, std::size_t count);
  [[nodiscard]] std::size_t size(int population) const {
    return static_cast<std::size_t>(counts_[population]);
  }

  /// Empty, or for each point whether it is an evenly spaced sample of a distribution, over which
  /// the corners of kernels are rounded (corners.hpp). `resize` empties it. Not for tangents.
  std::vector<std::uint8_t>& samples(int population);

  void run(Task task);

  /// Also maps the tangents of the inputs to those of the results.
  void run_with_tangents(Task task);

  /// Zeroes the tangents of all inputs but the parameters.
  void clear_tangents();

  double& operator[](Scalar scalar) { return scalars_[scalar.slot]; }
  double operator[](Scalar scalar) const { return scalars_[scalar.slot]; }
  double* operator[](Column column) { return at(column.population, column.slot); }
  const double* operator[](Column column) const { return at(column.population, column.slot); }

  double& tangent(Scalar scalar) { return scalars_[description_->scalar_count + scalar.slot]; }
  /// Valid until the next `resize`. The first call makes room for tangents, and moves no column.
  double* tangent(Column column);

 private:
  struct Storage;

  [[nodiscard]] double* at(int population, int slot) const {
    return values_[population] + (slot * strides_[population]);
  }
  void execute(Task task, bool tangent);
  void run_constants(bool tangent);
  void make_room(int population, std::ptrdiff_t stride);

  ModelPtr model_;
  const Description* description_;
  std::vector<double> scalars_;
  std::vector<std::ptrdiff_t> counts_;
  std::vector<std::ptrdiff_t> strides_;
  std::vector<double*> values_;
  std::unique_ptr<Storage> storage_;
};

}  // namespace pspm
