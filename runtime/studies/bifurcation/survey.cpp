#include "runtime/studies/bifurcation/survey.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/numerics/continuation/roots.hpp"

namespace pspm::bifurcation {
namespace {

/// With populations, readings begin this many output points apart.
constexpr std::size_t widest_stride = 6;
constexpr std::size_t widest_stable_stride = 3;
/// Readings near a junction by this factor at a time.
constexpr double approach_factor = 5;
constexpr int most_approaches = 5;

/// How far the nearest value is from crossing.
double margin_of(const Spectrum& spectrum) {
  double margin = std::nan("");
  for (const auto value : spectrum.values) {
    margin = std::fmin(margin, std::abs(growth_of(value, spectrum.multipliers)));
  }
  return margin;
}

/// Whether the leading value is unstable at both, and moves too little to be stable between them.
bool are_unstable_alike(const SpectrumSample& a, const SpectrumSample& b) {
  if (a.counted.unstable == 0 || b.counted.unstable == 0) return false;
  const auto first = a.spectrum.values.front();
  const auto second = b.spectrum.values.front();
  const auto [least, most] = std::minmax(
      {growth_of(first, a.spectrum.multipliers), growth_of(second, b.spectrum.multipliers)});
  if (a.on_kink && b.on_kink) return most < 2 * least;
  return a.counted == b.counted && most < 1.5 * least &&
         std::abs(first - second) < 0.3 * std::abs(first);
}

/// Whether the leading value is damped at both, and has hardly moved.
bool are_stable_alike(const SpectrumSample& a, const SpectrumSample& b) {
  if (a.spectrum.values.empty() || b.spectrum.values.empty()) return false;
  const auto first = a.spectrum.values.front();
  const auto second = b.spectrum.values.front();
  const auto [least, most] = std::minmax(
      {-growth_of(first, a.spectrum.multipliers), -growth_of(second, b.spectrum.multipliers)});
  return least > 0.02 * std::abs(first) && most < 1.5 * least &&
         std::abs(first - second) < 0.2 * std::abs(first);
}

void sort_along(std::vector<SpectrumSample>& readings) {
  std::ranges::sort(readings, {},
                    [](const SpectrumSample& reading) { return reading.point.position; });
}

class Surveyor {
 public:
  Surveyor(const Branch& branch, std::vector<OutputPoint>& outputs, Spectra& spectra,
           const DiagramWork& work)
      : branch_(&branch), spectra_(&spectra), work_(&work) {
    for (OutputPoint& output : outputs) {
      const bool is_end = &output == &outputs.front() || &output == &outputs.back();
      if (is_end || output.kind == PointKind::regular) plain_.push_back(&output);
      if (output.kind == PointKind::fold) folds_.push_back(output.point.position);
    }
    taken_.resize(plain_.size());
  }

  std::vector<SpectrumSample> run() {
    const std::size_t stride = work_->description->populations.empty() ? 1 : widest_stride;
    take(0);
    for (std::size_t from = 0; from + 1 < plain_.size(); from += stride) {
      const std::size_t to = std::min(from + stride, plain_.size() - 1);
      take(to);
      fill(from, to);
    }
    std::vector<SpectrumSample> readings;
    for (auto& reading : taken_) {
      if (reading) readings.push_back(*reading);
    }
    add_near_junction(branch_->first, plain_.front()->point, taken_.front(), readings);
    add_near_junction(branch_->last, plain_.back()->point, taken_.back(), readings);
    sort_along(readings);
    add_hidden(readings);
    return readings;
  }

 private:
  void take(std::size_t index) {
    OutputPoint& output = *plain_[index];
    work_->sink->progress("finding the eigenvalues at " + work_->where(output.point.coordinates));
    const bool first = index == 0;
    const BranchEnd& end_point = first ? branch_->first : branch_->last;
    const bool singular = (first || index + 1 == plain_.size()) &&
                          (end_point.is_branch_point() || end_point.variable);
    taken_[index] = read(singular ? inset(first) : output.point, *spectra_);
    if (taken_[index]) {
      output.holds = stability_of(taken_[index]->spectrum);
      if (!output.holds && !taken_[index]->on_kink)
        work_->sink->warn("at some points 'stable' stays empty: " + taken_[index]->spectrum.doubt);
    } else if (!singular) {
      work_->sink->warn("found no eigenvalues at some points, where 'stable' stays empty");
    }
  }

  void fill(std::size_t from, std::size_t to) {
    if (to - from < 2) return;
    const auto& a = taken_[from];
    const auto& b = taken_[to];
    const bool alike = a && b &&
                       (are_unstable_alike(*a, *b) ||
                        (to - from <= widest_stable_stride && are_stable_alike(*a, *b)));
    if (alike && (a->on_kink || !has_fold(*a, *b))) {
      for (std::size_t i = from + 1; i < to; ++i) plain_[i]->holds = plain_[from]->holds;
      return;
    }
    const std::size_t middle = (from + to) / 2;
    take(middle);
    fill(from, middle);
    fill(middle, to);
  }

  [[nodiscard]] bool has_fold(const SpectrumSample& a, const SpectrumSample& b) const {
    return std::ranges::any_of(folds_, [&](double position) {
      return a.point.position < position && position <= b.point.position;
    });
  }

  /// At a branch point one value is critical, so the spectrum is taken just inside.
  [[nodiscard]] std::optional<CurvePoint> inset(bool first) const {
    const double end = (first ? plain_.front() : plain_.back())->point.position;
    const double next = (first ? plain_[1] : plain_[plain_.size() - 2])->point.position;
    return branch_->curve.at(end + std::clamp((next - end) / 4, -blind_zone / 2, blind_zone / 2));
  }

  /// A rare member hardly changes the others' spectrum. If the nearest reading says otherwise,
  /// values cross still nearer to the junction.
  void add_near_junction(const BranchEnd& end_point, const CurvePoint& junction,
                         std::optional<SpectrumSample> nearest,
                         std::vector<SpectrumSample>& readings) {
    if (!end_point.member || !nearest || nearest->counted.unstable < 2) return;
    const SteadyStatePtr bare =
        steady_of(junction.solution)->membership().without(*end_point.member);
    const auto spectrum = bare ? spectra_->of(*bare) : std::nullopt;
    if (!spectrum) return;
    const int most = count_unstable(*spectrum).unstable + 1;
    for (int i = 0; i < most_approaches && nearest && nearest->counted.unstable > most; ++i) {
      const double offset = (nearest->point.position - junction.position) / approach_factor;
      nearest = read(branch_->curve.at(junction.position + offset), *spectra_);
      if (nearest) readings.push_back(*nearest);
    }
  }

  /// A value may cross and cross back between two readings. It then comes near at one of them.
  /// At a pitchfork, which looks like a fold, it only touches.
  void add_hidden(std::vector<SpectrumSample>& readings) {
    std::vector<SpectrumSample> more;
    for (std::size_t i = 1; i + 1 < readings.size(); ++i) {
      const UnstableCount counted = readings[i].counted;
      const auto sample = [&](std::size_t k) {
        return Sample{readings[k].point.position, margin_of(readings[k].spectrum)};
      };
      if (readings[i - 1].counted != counted || readings[i + 1].counted != counted ||
          !(sample(i).value < sample(i - 1).value && sample(i).value <= sample(i + 1).value) ||
          has_fold(readings[i - 1], readings[i + 1]) ||
          (readings[i].on_kink && counted.unstable > 0)) {
        continue;
      }
      std::optional<SpectrumSample> latest;
      const auto margin = [&](double position) {
        latest = read(branch_->curve.at(position), *spectra_);
        if (!latest) return std::nan("");
        return margin_of(latest->spectrum) * (latest->counted == counted ? 1 : -1);
      };
      if (hidden_dip(margin, sample(i - 1), sample(i), sample(i + 1))) more.push_back(*latest);
    }
    readings.insert(readings.end(), more.begin(), more.end());
    sort_along(readings);
  }

  const Branch* branch_;
  Spectra* spectra_;
  const DiagramWork* work_;
  std::vector<OutputPoint*> plain_;  ///< The regular output points, and both ends.
  std::vector<double> folds_;        ///< Their positions.
  std::vector<std::optional<SpectrumSample>> taken_;
};

}  // namespace

std::optional<SpectrumSample> read(const std::optional<CurvePoint>& point, Spectra& spectra) {
  if (!point) return std::nullopt;
  const SteadyStatePtr state = steady_of(point->solution);
  const bool on_kink = state->linearisation().kink().has_value();
  const auto spectrum = on_kink ? spectra.glance(*state) : spectra.of(*state);
  if (!spectrum) return std::nullopt;
  return SpectrumSample{.point = *point,
                        .spectrum = *spectrum,
                        .counted = count_unstable(*spectrum),
                        .on_kink = on_kink};
}

std::vector<SpectrumSample> survey(const Branch& branch, std::vector<OutputPoint>& outputs,
                                   Spectra& spectra, const DiagramWork& work) {
  return Surveyor(branch, outputs, spectra, work).run();
}

}  // namespace pspm::bifurcation
