#include "runtime/studies/evolution/residents.hpp"

#include <algorithm>

#include "runtime/steady/members.hpp"
#include "runtime/studies/bifurcation/diagram.hpp"

namespace pspm::evolution {
namespace {

class Collector final : public bifurcation::DiagramSink {
 public:
  Collector(Member owner, std::function<void(const std::string&)> progress)
      : owner_(owner), progress_(std::move(progress)) {}

  void add(bifurcation::BranchRows /*branch*/) override {}
  void traced(const Curve& curve) override {
    if (as_steady(curve.points().front().solution)->coordinate_of(owner_)) {
      residents.curves.push_back(curve);
    }
  }
  void warn(const std::string& text) override { residents.warnings.push_back(text); }
  void progress(const std::string& text) override {
    if (progress_) progress_(text);
  }

  Residents residents;

 private:
  Member owner_;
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
  Collector collector(trait.owner(), progress);
  bifurcation::trace_diagram(model, solver, settings, options, collector);
  return std::move(collector.residents);
}

std::vector<Strategy> singular_strategies(const Residents& residents, const Trait& trait,
                                          double tolerance) {
  std::vector<Strategy> all;
  for (const Curve& curve : residents.curves) {
    std::ranges::move(singular_strategies(curve, trait, tolerance), std::back_inserter(all));
  }
  std::ranges::stable_sort(all, {}, [&](const Strategy& s) { return trait.value_in(*s.resident); });
  return all;
}

}  // namespace pspm::evolution
