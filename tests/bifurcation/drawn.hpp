#pragma once

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <string>
#include <vector>

#include "runtime/steady/collocation/solver.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/studies/bifurcation/diagram.hpp"
#include "runtime/studies/bifurcation/follow.hpp"
#include "tests/support/models.hpp"

namespace pspm::test {

/// A model, and the latest diagram of it.
///
///     Drawn drawn("parameters { p = 0 } environment { state X = 1  X' = p - X^2 }");
///     drawn.vary("p", -1, 1).trace();
class Drawn final : public bifurcation::DiagramSink {
 public:
  explicit Drawn(const std::string& text) : model_(compile_text("model m\n" + text)) {}

  Drawn& vary(const std::string& name, double low, double high, bool logarithmic = false) {
    options.varied.push_back(
        {model_->description().find_parameter(name).value(), {low, high, logarithmic}});
    return *this;
  }
  Drawn& set(const std::string& name, double value) {
    settings_.set_parameter(model_->description().find_parameter(name).value(), value);
    return *this;
  }
  Drawn& mark(const std::string& column, double value) {
    options.marks.push_back({bifurcation::Mark::Of::column, index_of(column), value});
    return *this;
  }

  void trace(std::optional<double> period = {}) {
    bifurcation::trace_diagram(model_, *prepare(period), settings_, options, *this);
  }
  void follow(bifurcation::PointKind kind) {
    bifurcation::follow_points(model_, *prepare({}), settings_, kind, options, *this);
  }

  [[nodiscard]] double column(const bifurcation::BranchPoint& point,
                              const std::string& name) const {
    return point.columns[index_of(name)];
  }

  /// Of all branches, by rising parameter; those of one kind, if it is given.
  [[nodiscard]] std::vector<bifurcation::BranchPoint> points(
      std::optional<bifurcation::PointKind> kind = {}) const {
    std::vector<bifurcation::BranchPoint> found;
    for (const bifurcation::BranchRows& branch : branches) {
      std::ranges::copy_if(
          branch, std::back_inserter(found),
          [&](const bifurcation::BranchPoint& point) { return !kind || point.kind == kind; });
    }
    std::ranges::stable_sort(found, {}, &bifurcation::BranchPoint::parameters);
    return found;
  }

  /// Checks that the points of one kind lie at just these values of the parameter.
  void expect(bifurcation::PointKind kind, const std::vector<double>& values,
              double accuracy = 1e-6) const {
    std::vector<double> found;
    for (const bifurcation::BranchPoint& point : points(kind)) found.push_back(point.parameters[0]);
    INFO(name_of(kind) << " points; " << notes << warnings);
    CHECK_THAT(found, Catch::Matchers::Approx(values).epsilon(accuracy).margin(1e-9));
  }

  void add(bifurcation::BranchRows branch) override { branches.push_back(std::move(branch)); }
  void note(const std::string& text) override { notes += text + "\n"; }
  void warn(const std::string& text) override { warnings += text + "\n"; }

  bifurcation::DiagramOptions options{.tolerance = 1e-8};
  std::vector<bifurcation::BranchRows> branches;
  std::string notes;
  std::string warnings;

 private:
  [[nodiscard]] int index_of(const std::string& column) const {
    return model_->description().find_column(column).value();
  }

  std::unique_ptr<SteadyStateSolver> prepare(std::optional<double> period) {
    branches.clear();
    notes = warnings = "";
    options.search = {.tolerance = options.tolerance};
    if (period) {  // The tests' pulses come at intervals of 1.
      options.search.phases = shooting::phases_of;
      options.search.phase_count = std::lround(*period);
    }
    return model_->description().has_pulses() ? shooting::make_periodic_solver(model_, period)
                                              : collocation::make_continuous_solver(model_);
  }

  ModelPtr model_;
  Settings settings_;
};

}  // namespace pspm::test
