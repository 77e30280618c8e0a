#include "runtime/studies/bifurcation/crossings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/numerics/continuation/zeros.hpp"
#include "runtime/steady/shooting/solver.hpp"
#include "runtime/studies/bifurcation/survey.hpp"

namespace pspm::bifurcation {
namespace {

/// Events nearer to each other than this scaled length are taken to be at one point.
constexpr double resolution = 1e-5;
/// The accurate spectrum moves a crossing this often, and this far, at most.
constexpr int most_corrections = 5;
constexpr double longest_correction = 0.05;
/// A quick spectrum may be off by this share of a value, and so jump by it as the mesh changes.
constexpr double quick_error = 5e-3;
/// After this many intervals with erratic eigenvalues, wild changes among unstable ones are
/// ignored.
constexpr int most_erratic = 4;
/// So are all within this share of the range from an end that the branch only nears.
constexpr double tail_share = 1e-4;
/// An interval gets this many readings, for each value that crosses and two more. Noise takes more.
constexpr int readings_for_a_value = 40;

/// On a branch of constant parameter, every state is one of a continuum.
bool is_upright(const Curve& curve) {
  return std::ranges::all_of(
      curve.points(), [](const CurvePoint& point) { return std::abs(point.slope(0)) < 1e-11; });
}

/// Whether the leading values of two readings could be one that has moved a little.
bool are_akin(const SpectrumSample& a, const SpectrumSample& b) {
  const auto first = a.spectrum.values.front();
  return std::abs(first - b.spectrum.values.front()) < 0.1 * std::abs(first);
}

struct Critical {
  CurvePoint point;
  std::complex<double> value;
};

/// Moves a crossing to where the accurate spectrum has it, by the secant method. That spectrum is
/// dear, so a last step that is short enough is not checked.
std::optional<Critical> refine_crossing(const Zero& zero, std::complex<double> value, int count,
                                        const DiagramWork& work) {
  const bool multipliers = shooting::period_of(*steady_of(zero.point.solution)).has_value();
  const double tolerance = work.options->tolerance;
  // The length over which the parameter changes by the tolerance; at a fold the others bound it.
  const double allowed =
      5 * work.precision(zero.point.coordinates) / std::max(std::abs(zero.point.slope(0)), 0.1);
  const double size = multipliers || value.imag() != 0 ? std::abs(value) : HUGE_VAL;
  const double accuracy =
      std::clamp(2 * allowed * std::abs(zero.slope) / size, tolerance / 30, 3 * tolerance);
  CurvePoint point = zero.point;
  double slope = zero.slope;
  std::optional<Sample> former;
  for (int round = 0; round < most_corrections; ++round) {
    const auto spectrum = Spectra::accurate(*steady_of(point.solution), count, accuracy);
    const auto found = spectrum ? successor(*spectrum, value) : std::nullopt;
    if (!found || std::abs(*found - value) > size / 10) break;
    const Sample sample{point.position, growth_of(*found, multipliers)};
    if (former) {
      const double measured = (sample.value - former->value) / (sample.at - former->at);
      if (measured / slope > 0.2 && measured / slope < 5) slope = measured;
    }
    const double offset = -sample.value / slope;
    if (std::abs(offset) < allowed / 10) return Critical{point, *found};
    const auto next = std::abs(offset) < longest_correction ? point.ahead(offset) : std::nullopt;
    if (!next) break;
    point = *next;
    if (std::abs(offset) < (former ? 10 : 4) * allowed) return Critical{point, *found};
    former = sample;
  }
  return std::nullopt;
}

class BifurcationDetector {
 public:
  BifurcationDetector(const Branch& branch, std::vector<OutputPoint>& outputs,
                      const BranchTracer& tracer)
      : branch_(&branch), outputs_(&outputs), tracer_(&tracer) {}

  Crossings run() {
    if (is_upright(branch_->curve)) {
      for (OutputPoint& output : *outputs_) output.holds = false;
      return {};
    }
    const DiagramWork& work = tracer_->work;
    const std::vector<SpectrumSample> readings = survey(*branch_, *outputs_, spectra_, work);
    std::vector<const CurvePoint*> doubtful;
    for (std::size_t i = 0; i + 1 < readings.size(); ++i) {
      const SpectrumSample& a = readings[i];
      const SpectrumSample& b = readings[i + 1];
      is_secondary_ = a.counted.unstable > 0 && b.counted.unstable > 0;
      if (is_secondary_ && is_in_tail(a.point) && is_in_tail(b.point)) continue;
      const bool is_hopeless = is_secondary_ && a.counted != b.counted &&
                               std::ssize(doubtful) >= 2 * most_erratic && !are_akin(a, b);
      if (is_hopeless || !account_for(a, b)) doubtful.insert(doubtful.end(), {&a.point, &b.point});
    }
    if (!doubtful.empty()) {
      work.sink->warn(fmt::format(
          "the eigenvalues are erratic in places from {} to {}, so special points may be missing "
          "there",
          work.where(doubtful.front()->coordinates), work.where(doubtful.back()->coordinates)));
    }
    return std::move(found_);
  }

 private:
  std::optional<SpectrumSample> read(const std::optional<CurvePoint>& point) {
    --spare_readings_;
    return bifurcation::read(point, spectra_);
  }

  /// Beside unstable values, a mesh may show real ones that the model does not have.
  [[nodiscard]] bool is_unsure() const {
    return is_secondary_ && !tracer_->work.description->populations.empty();
  }

  /// Whether a point is all but at an end that the branch only nears.
  [[nodiscard]] bool is_in_tail(const CurvePoint& point) const {
    const auto near = [&](const BranchEnd& end_point, const CurvePoint& end) {
      return (end_point.ending == Ending::runaway || end_point.ending == Ending::short_of_bound) &&
             std::abs(point.coordinates[0] - end.coordinates[0]) < tail_share * end.scales[0];
    };
    const auto& points = branch_->curve.points();
    return near(branch_->first, points.front()) || near(branch_->last, points.back());
  }

  /// False if noise has kept it from explaining the interval.
  bool account_for(const SpectrumSample& a, const SpectrumSample& b) {
    spare_readings_ =
        readings_for_a_value * (2 + std::abs(a.counted.unstable - b.counted.unstable));
    is_erratic_ = false;
    explain(a, b);
    return spare_readings_ >= 0 && !is_erratic_;
  }

  [[nodiscard]] std::vector<OutputPoint*> folds_between(double from, double to) const {
    std::vector<OutputPoint*> folds;
    for (OutputPoint& output : *outputs_) {
      const double position = output.point.position;
      if (output.kind == PointKind::fold && from < position && position <= to) {
        folds.push_back(&output);
      }
    }
    return folds;
  }

  void explain(const SpectrumSample& a, const SpectrumSample& b) {
    // On a kink the first crossing says little, and any later one nothing.
    const bool is_moot =
        (a.on_kink || b.on_kink) && a.counted.unstable > 0 && b.counted.unstable > 0;
    if (is_moot || is_erratic_ || spare_readings_ < 0) return;
    const auto folds = folds_between(a.point.position, b.point.position);
    if (folds.empty() ? explain_without_fold(a, b)
                      : folds.size() == 1 && explain_by(*folds[0], a, b)) {
      return;
    }
    const double width = b.point.position - a.point.position;
    // Not quite in the middle, where symmetry might put an event.
    const auto middle = width > resolution
                            ? read(branch_->curve.at(a.point.position + (0.493 * width)))
                            : std::nullopt;
    if (!middle) {
      explain_at_once(a, b, !folds.empty());
      return;
    }
    explain(a, *middle);
    explain(*middle, b);
  }

  bool explain_by(OutputPoint& fold, const SpectrumSample& a, const SpectrumSample& b) {
    if (a.counted == b.counted) {
      const bool clear = std::min(fold.point.position - a.point.position,
                                  b.point.position - fold.point.position) > blind_zone / 10;
      if (clear && !a.on_kink && !b.on_kink &&
          fold.point.turned(branch_->curve.direction_at(fold.point.position))) {
        fold.kind = PointKind::branch;
      }
      return true;
    }
    if (std::abs(a.counted.unstable - b.counted.unstable) != 1 ||
        a.counted.odd_folds == b.counted.odd_folds) {
      return false;
    }
    // A pair that crosses one way would hide a fold that takes a value back.
    const auto at_fold = read(fold.point);
    return !at_fold ||
           count_unstable(without_critical(at_fold->spectrum, PointKind::fold)).unstable ==
               std::min(a.counted.unstable, b.counted.unstable);
  }

  bool explain_without_fold(const SpectrumSample& a, const SpectrumSample& b) {
    if (a.counted == b.counted) return true;
    const int change = std::abs(a.counted.unstable - b.counted.unstable);
    const bool real = a.counted.odd_folds != b.counted.odd_folds;
    const bool flip = a.counted.odd_flips != b.counted.odd_flips;
    if (change != (real || flip ? 1 : 2) || (real && flip)) return false;
    if (real && is_blind(a, b)) return true;
    const bool multipliers = a.spectrum.multipliers;
    const PointKind pair = multipliers ? PointKind::torus : PointKind::hopf;
    const PointKind expected = real ? PointKind::branch : (flip ? PointKind::flip : pair);

    if (!real && tracer_->work.options->only.value_or(expected) != expected) return true;
    const auto zero = locate(a, b);
    const auto reading = zero ? read(zero->point) : std::nullopt;
    if (!reading) return false;
    const auto value = ranked(reading->spectrum, std::min(a.counted.unstable, b.counted.unstable));
    const double off = value && !real ? std::abs(growth_of(*value, multipliers) / *value) : NAN;
    if (off > 10 * quick_error || (zero->is_jump && !(off < quick_error))) {
      if (!is_beside_fold(zero->point) || !real) note_leap(zero->point, real);
      return true;
    }
    if (!value || kind_of(*value, multipliers) != expected) return false;
    if (!real || !is_beside_fold(zero->point)) add(*zero, expected, *value, reading->spectrum);
    return true;
  }

  /// Whether a real value's change of sign means nothing here.
  [[nodiscard]] bool is_blind(const SpectrumSample& a, const SpectrumSample& b) const {
    return (is_beside_fold(a.point) && is_beside_fold(b.point)) || (a.on_kink && b.on_kink);
  }

  [[nodiscard]] bool is_beside_fold(const CurvePoint& point) const {
    const double at = point.position;
    const auto& points = branch_->curve.points();
    return !folds_between(at - blind_zone, at + blind_zone).empty() ||
           (branch_->first.is_branch_point() && at - points.front().position < blind_zone) ||
           (branch_->last.is_branch_point() && points.back().position - at < blind_zone);
  }

  /// Several values cross together, as they do where a model has a symmetry.
  void explain_at_once(const SpectrumSample& a, const SpectrumSample& b, bool at_fold) {
    const auto zero = a.counted.unstable != b.counted.unstable ? locate(a, b) : std::nullopt;
    const CurvePoint& point = zero ? zero->point : a.point;
    const bool real = a.counted.odd_folds != b.counted.odd_folds;
    const bool flip = a.counted.odd_flips != b.counted.odd_flips;
    if (zero && zero->is_jump) {
      if (!at_fold) note_leap(point, real);
      return;
    }
    if (real && !at_fold && is_unsure() &&
        !point.turned(branch_->curve.direction_at(point.position))) {
      is_erratic_ = true;
      return;
    }
    if (real && !at_fold) found_.outputs.push_back({.point = point, .kind = PointKind::branch});
    if (flip) found_.outputs.push_back({.point = point, .kind = PointKind::flip});
    if (std::abs(a.counted.unstable - b.counted.unstable) - (real ? 1 : 0) - (flip ? 1 : 0) < 2)
      return;
    const SpectrumSample& upper = a.counted.unstable > b.counted.unstable ? a : b;
    const auto value = *ranked(upper.spectrum, upper.counted.unstable - 1);
    const PointKind kind = kind_of(value, upper.spectrum.multipliers);
    found_.outputs.push_back({.point = point, .kind = kind});
    if (kind == PointKind::hopf) found_.outputs.back().frequency = value.imag();
  }

  std::optional<Zero> locate(const SpectrumSample& a, const SpectrumSample& b) {
    const int rank = std::min(a.counted.unstable, b.counted.unstable);
    const Spectrum& upper = (a.counted.unstable > rank ? a : b).spectrum;
    // A value that is too far on the stable side to be listed only has its sign.
    const double unlisted = -growth_of(*ranked(upper, rank), upper.multipliers);
    const auto growth = [&](const Spectrum& spectrum) {
      const auto value = ranked(spectrum, rank);
      if (!value) return unlisted;
      // A neutral value is not counted, so it must not lie on the unstable side by rounding.
      const double own = growth_of(*value, spectrum.multipliers);
      return is_unstable(*value, spectrum.multipliers) ? own : std::min(own, 0.0);
    };
    const CurveTest test = [&](const CurvePoint& point) {
      const auto reading = read(point);
      return reading ? growth(reading->spectrum) : std::nan("");
    };
    const double width = b.point.position - a.point.position;
    const double precision = tracer_->work.precision(a.point.coordinates);
    return zero_between(branch_->curve, test, {a.point.position, growth(a.spectrum)},
                        {b.point.position, growth(b.spectrum)},
                        width > resolution ? std::min(30 * precision, width / 100) : precision);
  }

  void note_leap(const CurvePoint& point, bool real) {
    if (is_unsure() || (is_secondary_ && !real)) {
      is_erratic_ = true;
    } else if (real) {
      found_.leaps.push_back(point);
    } else if (!steady_of(point.solution)->linearisation().kink()) {
      tracer_->work.sink->note(fmt::format(
          "at {} an eigenvalue leaps between stable and unstable, as it does at a kink; no "
          "bifurcation is named there",
          tracer_->work.where(point.coordinates)));
    }
  }

  void add(const Zero& zero, PointKind kind, std::complex<double> value, const Spectrum& quick) {
    // Where curves cross, Newton's method is singular, and refining could land on either.
    Zero start = zero;
    if (kind != PointKind::branch) start.point = tracer_->polish(zero.point);
    const auto count =
        static_cast<int>(std::ranges::find(quick.values, value) - quick.values.begin()) + 1;
    const auto relocated = refine_crossing(start, value, count, tracer_->work);
    const bool is_stray = kind == PointKind::branch && is_unsure() &&
                          !zero.point.turned(branch_->curve.direction_at(zero.point.position));
    if ((!relocated && is_secondary_) || is_stray) {
      is_erratic_ = true;
      return;
    }
    if (!relocated) {
      tracer_->work.sink->warn(
          fmt::format("the {} point at {} could not be confirmed on a finer mesh", name_of(kind),
                      tracer_->work.where(zero.point.coordinates)));
    }
    OutputPoint output{.point = relocated ? relocated->point : zero.point, .kind = kind};
    output.point.position = zero.point.position;
    if (kind == PointKind::hopf) output.frequency = (relocated ? relocated->value : value).imag();
    found_.outputs.push_back(std::move(output));
  }

  const Branch* branch_;
  std::vector<OutputPoint>* outputs_;
  const BranchTracer* tracer_;
  Spectra spectra_;
  int spare_readings_ = 0;
  bool is_secondary_ = false;  ///< The interval at hand is unstable at both ends.
  bool is_erratic_ = false;    ///< A change within it has found no explanation.
  Crossings found_;
};

}  // namespace

Crossings find_crossings(const Branch& branch, std::vector<OutputPoint>& outputs,
                         const BranchTracer& tracer) {
  return BifurcationDetector(branch, outputs, tracer).run();
}

}  // namespace pspm::bifurcation
