#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "runtime/studies/bifurcation/tracer.hpp"

namespace pspm::bifurcation {

/// Where a branch may start. From a branch point it runs forward only.
struct Seed {
  CurvePoint point;
  std::optional<Member> rising{};  ///< Its density is zero at `point`.
  /// The branch starts at this crossing, and `point` lies a little way along it.
  std::optional<CurvePoint> crossing{};
  std::size_t phases = 1;  ///< The number of pulse intervals after which the state repeats.
};

/// The starts that wait for their turn, and the curves that make a start needless.
class Seeds {
 public:
  Seeds(const DiagramWork& work, const StateMetric& metric) : work_(work), metric_(&metric) {}

  /// A result of the search. It waits behind all others.
  void add_found(CurvePoint point);
  /// A point at which the branch that has just been followed meets another. It goes first, so that
  /// a branch starts where it is born.
  void add_junction(CurvePoint point, std::optional<Member> rising);
  /// The way out of a crossing that lies ahead of `facing`, if there is one.
  void add_exit(const CurvePoint& crossing, const CurvePoint& facing);

  void add_traced(const Curve& curve) { traced_.push_back(curve); }
  [[nodiscard]] std::size_t traced_count() const { return traced_.size(); }
  [[nodiscard]] bool is_traced(const Seed& seed) const;

  /// How many of the curves pass through a point, or end at it.
  [[nodiscard]] std::size_t count_through(const CurvePoint& point, double near) const;
  /// The next that lies on no traced curve.
  std::optional<Seed> next();
  [[nodiscard]] Branch follow(const Seed& seed, const BranchTracer& tracer) const;

 private:
  void add(Seed seed, std::deque<Seed>& queue) const;

  DiagramWork work_;
  const StateMetric* metric_;
  std::deque<Seed> waiting_;
  std::deque<Seed> fresh_;  ///< From the latest branch.
  std::vector<Curve> traced_;
};

}  // namespace pspm::bifurcation
