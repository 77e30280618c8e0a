#include "runtime/evolution/residents.hpp"

#include <algorithm>

#include "runtime/bifurcation/diagram.hpp"
#include "runtime/equilibrium/members.hpp"

namespace pspm {
namespace {

class Collector final : public DiagramSink {
 public:
  Collector(Member owner, std::function<void(const std::string&)> progress)
      : owner_(owner), progress_(std::move(progress)) {}

  void add(Branch /*branch*/) override {}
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
                          const Settings& settings, const Trait& trait, const SearchOptions& search,
                          const std::function<void(const std::string&)>& progress) {
  // Only the singular points need the whole accuracy, and they are refined by themselves.
  constexpr double enough = 1e-5;
  DiagramOptions options{.varied = {{trait.parameter, trait.range}},
                         .tolerance = std::max(search.tolerance, enough),
                         .search = search,
                         .spectra = false};
  options.search.tolerance = options.tolerance;
  Collector collector(trait.owner(), progress);
  trace_diagram(model, solver, settings, options, collector);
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

}  // namespace pspm
