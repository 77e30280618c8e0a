#include "runtime/bifurcation/survey.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/continuation/roots.hpp"

namespace pspm {
namespace {

/// With populations, readings begin this many stations apart.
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
bool are_unstable_alike(const Reading& a, const Reading& b) {
  if (a.census.unstable == 0 || b.census.unstable == 0) return false;
  const auto first = a.spectrum.values.front();
  const auto second = b.spectrum.values.front();
  const auto [least, most] = std::minmax(
      {growth_of(first, a.spectrum.multipliers), growth_of(second, b.spectrum.multipliers)});
  if (a.on_kink && b.on_kink) return most < 2 * least;
  return a.census == b.census && most < 1.5 * least &&
         std::abs(first - second) < 0.3 * std::abs(first);
}

/// Whether the leading value is damped at both, and has hardly moved.
bool are_stable_alike(const Reading& a, const Reading& b) {
  if (a.spectrum.values.empty() || b.spectrum.values.empty()) return false;
  const auto first = a.spectrum.values.front();
  const auto second = b.spectrum.values.front();
  const auto [least, most] = std::minmax(
      {-growth_of(first, a.spectrum.multipliers), -growth_of(second, b.spectrum.multipliers)});
  return least > 0.02 * std::abs(first) && most < 1.5 * least &&
         std::abs(first - second) < 0.2 * std::abs(first);
}

void sort_along(std::vector<Reading>& readings) {
  std::ranges::sort(readings, {}, [](const Reading& reading) { return reading.point.position; });
}

class Surveyor {
 public:
  Surveyor(const Course& course, std::vector<Station>& stations, Spectra& spectra,
           const DiagramWork& work)
      : course_(&course), spectra_(&spectra), work_(&work) {
    for (Station& station : stations) {
      const bool is_end = &station == &stations.front() || &station == &stations.back();
      if (is_end || station.kind == PointKind::regular) plain_.push_back(&station);
      if (station.kind == PointKind::fold) folds_.push_back(station.point.position);
    }
    taken_.resize(plain_.size());
  }

  std::vector<Reading> run() {
    const std::size_t stride = work_->description->populations.empty() ? 1 : widest_stride;
    take(0);
    for (std::size_t from = 0; from + 1 < plain_.size(); from += stride) {
      const std::size_t to = std::min(from + stride, plain_.size() - 1);
      take(to);
      fill(from, to);
    }
    std::vector<Reading> readings;
    for (auto& reading : taken_) {
      if (reading) readings.push_back(*reading);
    }
    add_near_junction(course_->first, plain_.front()->point, taken_.front(), readings);
    add_near_junction(course_->last, plain_.back()->point, taken_.back(), readings);
    sort_along(readings);
    add_hidden(readings);
    return readings;
  }

 private:
  void take(std::size_t index) {
    Station& station = *plain_[index];
    work_->sink->progress("finding the eigenvalues at " + work_->where(station.point.coordinates));
    const bool first = index == 0;
    const Terminus& terminus = first ? course_->first : course_->last;
    const bool singular =
        (first || index + 1 == plain_.size()) && (terminus.is_branch_point() || terminus.variable);
    taken_[index] = read(singular ? inset(first) : station.point, *spectra_);
    if (taken_[index]) {
      station.holds = is_damped(taken_[index]->spectrum);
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

  [[nodiscard]] bool has_fold(const Reading& a, const Reading& b) const {
    return std::ranges::any_of(folds_, [&](double position) {
      return a.point.position < position && position <= b.point.position;
    });
  }

  /// At a branch point one value is critical, so the spectrum is taken just inside.
  [[nodiscard]] std::optional<CurvePoint> inset(bool first) const {
    const double end = (first ? plain_.front() : plain_.back())->point.position;
    const double next = (first ? plain_[1] : plain_[plain_.size() - 2])->point.position;
    return course_->curve.at(end + std::clamp((next - end) / 4, -blind_zone / 2, blind_zone / 2));
  }

  /// A rare member hardly changes the others' spectrum. If the nearest reading says otherwise,
  /// values cross still nearer to the junction.
  void add_near_junction(const Terminus& terminus, const CurvePoint& junction,
                         std::optional<Reading> nearest, std::vector<Reading>& readings) {
    if (!terminus.member || !nearest || nearest->census.unstable < 2) return;
    const SteadyStatePtr bare = steady_of(junction.solution)->without(*terminus.member);
    const auto spectrum = bare ? spectra_->of(*bare) : std::nullopt;
    if (!spectrum) return;
    const int most = census_of(*spectrum).unstable + 1;
    for (int i = 0; i < most_approaches && nearest && nearest->census.unstable > most; ++i) {
      const double offset = (nearest->point.position - junction.position) / approach_factor;
      nearest = read(course_->curve.at(junction.position + offset), *spectra_);
      if (nearest) readings.push_back(*nearest);
    }
  }

  /// A value may cross and cross back between two readings. It then comes near at one of them.
  /// At a pitchfork, which looks like a fold, it only touches.
  void add_hidden(std::vector<Reading>& readings) {
    std::vector<Reading> more;
    for (std::size_t i = 1; i + 1 < readings.size(); ++i) {
      const Census census = readings[i].census;
      const auto sample = [&](std::size_t k) {
        return Sample{readings[k].point.position, margin_of(readings[k].spectrum)};
      };
      if (readings[i - 1].census != census || readings[i + 1].census != census ||
          !(sample(i).value < sample(i - 1).value && sample(i).value <= sample(i + 1).value) ||
          has_fold(readings[i - 1], readings[i + 1]) ||
          (readings[i].on_kink && census.unstable > 0)) {
        continue;
      }
      std::optional<Reading> latest;
      const auto margin = [&](double position) {
        latest = read(course_->curve.at(position), *spectra_);
        if (!latest) return std::nan("");
        return margin_of(latest->spectrum) * (latest->census == census ? 1 : -1);
      };
      if (hidden_dip(margin, sample(i - 1), sample(i), sample(i + 1))) more.push_back(*latest);
    }
    readings.insert(readings.end(), more.begin(), more.end());
    sort_along(readings);
  }

  const Course* course_;
  Spectra* spectra_;
  const DiagramWork* work_;
  std::vector<Station*> plain_;  ///< The regular stations, and both ends.
  std::vector<double> folds_;    ///< Their positions.
  std::vector<std::optional<Reading>> taken_;
};

}  // namespace

std::optional<Reading> read(const std::optional<CurvePoint>& point, Spectra& spectra) {
  if (!point) return std::nullopt;
  const SteadyStatePtr state = steady_of(point->solution);
  const bool on_kink = state->kink().has_value();
  const auto spectrum = on_kink ? spectra.glance(*state) : spectra.of(*state);
  if (!spectrum) return std::nullopt;
  return Reading{
      .point = *point, .spectrum = *spectrum, .census = census_of(*spectrum), .on_kink = on_kink};
}

std::vector<Reading> survey(const Course& course, std::vector<Station>& stations, Spectra& spectra,
                            const DiagramWork& work) {
  return Surveyor(course, stations, spectra, work).run();
}

}  // namespace pspm
