#include "runtime/studies/evolution/residents.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/members.hpp"
#include "runtime/studies/bifurcation/diagram.hpp"

namespace pspm::evolution {
namespace {

class Collector final : public bifurcation::DiagramSink {
 public:
  Collector(const Trait& trait, std::function<void(const std::string&)> progress)
      : residents{Gradient(trait)}, trait_(trait), progress_(std::move(progress)) {}

  void add(bifurcation::BranchRows /*branch*/) override {}
  void traced(const Curve& curve) override {
    if (as_steady(curve.points().front().solution)->coordinate_of(trait_.owner())) {
      residents.curves.push_back(curve);
    }
  }
  bool wants(const SolutionPtr& state) override {
    if (!as_steady(state)->coordinate_of(trait_.owner())) return true;
    const double value = state->coordinates()[0];
    const double scale = std::min(std::abs(value), trait_.width());
    if (!(std::abs(residents.gradient.among(state)) * scale > steepest_selection) &&
        !has_step(*as_steady(state)))
      return true;
    residents.cliffs.push_back(value);
    return false;
  }
  void warn(const std::string& text) override { residents.warnings.push_back(text); }
  void progress(const std::string& text) override {
    if (progress_) progress_(text);
  }

  Residents residents;

 private:
  /// Where the population comes in, its R0 may leap over 1 within the rounding of the trait.
  [[nodiscard]] bool has_step(const SteadyState& resident) const {
    constexpr double leap = 0.1;
    return resident.coordinates()[resident.coordinate_of(trait_.owner()).value()] == 0 &&
           std::abs(trait_.fitness_among(resident, trait_.value_in(resident))) > leap;
  }

  Trait trait_;
  std::function<void(const std::string&)> progress_;
};

}  // namespace

Residents trace_residents(const ModelPtr& model, const SteadyStateSolver& solver,
                          const Settings& settings, const Trait& trait,
                          const search::SearchOptions& search,
                          const std::function<void(const std::string&)>& progress) {
  // Only the singular points need the whole accuracy, and they are refined by themselves.
  constexpr double enough = 1e-5;
  bifurcation::DiagramOptions options{.varied = {{trait.parameter, trait.range}},
                                      .tolerance = std::max(search.tolerance, enough),
                                      .search = search,
                                      .spectra = false};
  options.search.tolerance = options.tolerance;
  Collector collector(trait, progress);
  bifurcation::trace_diagram(model, solver, settings, options, collector);
  return std::move(collector.residents);
}

std::vector<Strategy> singular_strategies(const Residents& residents, double tolerance) {
  const Trait& trait = residents.gradient.trait();
  std::vector<Strategy> all;
  for (const Curve& curve : residents.curves) {
    std::ranges::move(singular_strategies(curve, residents.gradient, tolerance),
                      std::back_inserter(all));
  }
  std::ranges::stable_sort(all, {}, [&](const Strategy& s) { return trait.value_in(*s.resident); });
  return all;
}

}  // namespace pspm::evolution
