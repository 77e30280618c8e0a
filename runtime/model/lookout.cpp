#include "runtime/model/lookout.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "runtime/model/path_search.hpp"

namespace pspm {
namespace {

/// Where only a shared formula is abrupt, so many individuals speak for all whom it reaches.
constexpr int most_witnesses = 8;
/// The share of its range by which a state may pass its samples between them.
constexpr double overshoot = 0.125;
/// Groups are halved, and numbered as in a heap. So many of the largest remember where it is calm.
constexpr std::size_t most_calms = 128;
/// A calm region reaches up to so many times as far to each side as the paths that it was found
/// for.
constexpr double longest_reach = 1024;
/// Bounds over unlike individuals are wide, so a group that has raised a doubt mostly will again.
constexpr int splits_after_doubt = 32;

/// Ranges of the leaves in which nothing is abrupt, and no threshold is near. Most steps are short
/// beside them, so one interval evaluation serves many.
struct Calm {
  std::vector<Enclosure> leaves;  ///< The held ones, and then the moving ones. Empty if unknown.
  double reach = 0;               ///< Of the next try; none is made below 1.
  std::int64_t splits = 0;        ///< For so many steps, the group is not looked at as a whole.

  [[nodiscard]] bool holds(std::span<const Enclosure> ranges) const {
    return std::ranges::equal(leaves, ranges, [](const Enclosure& calm, const Enclosure& range) {
      return range.change <= calm.change &&
             (std::isnan(calm.low) ? std::isnan(range.low)
                                   : calm.low <= range.low && range.high <= calm.high);
    });
  }
};

Enclosure widened(Enclosure range, double margin) {
  range.low = range.low < 0 ? range.low - margin : std::max(range.low - margin, range.low / 2);
  range.high += margin;
  return range;
}

}  // namespace

/// Keeps the samples of one tape's leaves, and sifts its points in groups for those whose paths
/// need a search.
class PathWatch {
 public:
  PathWatch(const Frame& frame, Task task, int population, bool constant_world)
      : frame_(&frame), bounds_(frame, task, population), constant_world_(constant_world) {
    bounds_.run();
    choose();
  }

  void clear(std::span<const int> chosen = {}) {
    times_.clear();
    chosen_.assign(chosen.begin(), chosen.end());
  }

  /// The points from `first` on, of which there are `count`.
  void sample(double time, int first, int count) {
    if (times_.empty()) begin(first, chosen_.empty() ? count : static_cast<int>(chosen_.size()));
    if (suspects_.results.empty() || count == 0) return;
    const auto place = std::ranges::find(times_, time) - times_.begin();
    if (place == std::ssize(times_)) times_.push_back(time);
    samples_.resize(std::max(samples_.size(), times_.size()));
    copy(suspects_.moving, first, samples_[place]);
  }

  std::optional<Stray> stray(double tolerance, std::span<const double> weights) {
    if (times_.size() < 2) return std::nullopt;
    lows_ = highs_ = samples_[0];
    for (std::size_t sample = 1; sample < times_.size(); ++sample) {
      for (std::size_t i = 0; i < lows_.size(); ++i) {
        lows_[i] = std::min(lows_[i], samples_[sample][i]);
        highs_[i] = std::max(highs_[i], samples_[sample][i]);
      }
    }
    tolerance_ = tolerance;
    weights_ = weights;
    witnesses_ = 0;
    return sift(0, count_, 1);
  }

  [[nodiscard]] int population() const { return bounds_.tape().population; }
  [[nodiscard]] int points() const {
    return population() < 0 ? 1 : static_cast<int>(frame_->size(population()));
  }

 private:
  void choose() {
    suspects_ = find_suspects(bounds_, constant_world_, negative_);
    bounds_.restrict_to(suspects_.nodes, suspects_.smooth);
    calms_.assign(most_calms, {});
  }

  [[nodiscard]] double read(int leaf, int point) const {
    const Tape::Node& node = bounds_.tape().nodes[leaf];
    return node.is_own ? (*frame_)[Column{population(), node.index}][point]
                       : (*frame_)[Scalar{node.index}];
  }

  void begin(int first, int count) {
    first_ = first;
    count_ = count;
    const std::size_t known = negative_.size();
    for (const int leaf : suspects_.positive) {
      const Tape::Node& node = bounds_.tape().nodes[leaf];
      const double* const own = node.is_own ? (*frame_)[Column{population(), node.index}] : nullptr;
      const auto is_negative = [&](int k) {
        return own[chosen_.empty() ? first + k : chosen_[k]] < 0;
      };
      if (node.is_own ? std::ranges::any_of(std::views::iota(0, count), is_negative)
                      : read(leaf, 0) < 0) {
        negative_.push_back(leaf);
      }
    }
    if (negative_.size() > known) choose();
    copy(suspects_.held, first, held_);
  }

  /// Each leaf gets `count_` numbers.
  void copy(const std::vector<int>& leaves, int first, std::vector<double>& to) const {
    to.resize(leaves.size() * count_);
    auto next = to.begin();
    for (const int leaf : leaves) {
      const Tape::Node& node = bounds_.tape().nodes[leaf];
      if (node.is_own && !chosen_.empty()) {
        const double* const own = (*frame_)[Column{population(), node.index}];
        for (const int point : chosen_) *next++ = own[point];
        continue;
      }
      next = node.is_own
                 ? std::copy_n((*frame_)[Column{population(), node.index}] + first, count_, next)
                 : std::fill_n(next, count_, read(leaf, 0));
    }
  }

  /// Finds the ranges of the leaves over some points.
  void enclose(int from, int to) {
    ranges_.clear();
    for (std::size_t i = 0; i < suspects_.held.size(); ++i) {
      const double* const values = held_.data() + i * count_;
      Enclosure range = Enclosure::at(values[from]);
      for (int point = from + 1; point < to; ++point) {
        range = {std::min(range.low, values[point]), std::max(range.high, values[point])};
        if (std::isnan(values[point])) range.low = natural;
      }
      ranges_.push_back(range);
    }
    for (std::size_t i = 0; i < suspects_.moving.size(); ++i) {
      Enclosure range = Enclosure::at(lows_[i * count_ + from]);
      for (std::size_t at = i * count_ + from; at < i * count_ + to; ++at) {
        range = {std::min(range.low, lows_[at]), std::max(range.high, highs_[at]),
                 std::max(range.change, highs_[at] - lows_[at])};
      }
      ranges_.push_back(widened(range, overshoot * range.change));
    }
  }

  /// True if it is calm within the ranges.
  bool run(std::span<const Enclosure> ranges) {
    auto range = ranges.begin();
    for (const int leaf : suspects_.held) bounds_.node(leaf) = *range++;
    for (const int leaf : suspects_.moving) bounds_.node(leaf) = *range++;
    bounds_.run();
    return is_calm(bounds_, suspects_);
  }

  /// If not, the bounds have run on the ranges.
  bool is_calm_in(std::size_t group) {
    if (group >= calms_.size()) return run(ranges_);
    Calm& calm = calms_[group];
    if (!calm.leaves.empty() && calm.holds(ranges_)) return true;
    if (calm.reach >= 1) {
      calm.leaves = ranges_;
      for (Enclosure& range : std::span(calm.leaves).subspan(suspects_.held.size())) {
        range = widened(range, calm.reach * range.change);
        range.change *= 1 + calm.reach;
      }
      const bool is_wide = run(calm.leaves);
      calm.reach = is_wide ? std::min(1.5 * calm.reach, longest_reach) : calm.reach / 4;
      if (is_wide) return true;
      calm.leaves.clear();
    }
    const bool found = run(ranges_);
    if (calm.reach < 1) calm.reach = found ? calm.reach + 0.25 : 0;
    return found;
  }

  std::optional<Stray> sift_halves(int from, int to, std::size_t group) {
    const int middle = (from + to) / 2;
    const auto found = sift(from, middle, 2 * group);
    return found ? found : sift(middle, to, (2 * group) + 1);
  }

  std::optional<Stray> sift(int from, int to, std::size_t group) {
    const double weight =
        weights_.empty() ? 1 : *std::max_element(weights_.begin() + from, weights_.begin() + to);
    if (!(weight > tolerance_)) return std::nullopt;
    if (to - from > 1 && group < calms_.size() && calms_[group].splits-- > 0) {
      return sift_halves(from, to, group);
    }
    enclose(from, to);
    if (is_calm_in(group)) return std::nullopt;
    const auto [earliest, latest] = std::ranges::minmax(times_);
    const Doubt doubt = find_doubt(bounds_, suspects_, latest - earliest, tolerance_ / weight);
    if (doubt == Doubt::none || (doubt == Doubt::shared && witnesses_ >= most_witnesses))
      return std::nullopt;
    if (to - from > 1) {
      if (doubt == Doubt::own && group < calms_.size()) calms_[group].splits = splits_after_doubt;
      return sift_halves(from, to, group);
    }
    if (doubt == Doubt::shared) ++witnesses_;
    std::vector<PathSample> path;
    for (std::size_t sample = 0; sample < times_.size(); ++sample) {
      PathSample& own = path.emplace_back(PathSample{times_[sample], {}});
      for (std::size_t i = 0; i < suspects_.moving.size(); ++i) {
        own.leaves.push_back(samples_[sample][i * count_ + from]);
      }
    }
    std::ranges::sort(path, {}, &PathSample::time);
    const bool is_in_life = bounds_.is_abrupt_in_life();
    const auto time = search_path(bounds_, suspects_, path, tolerance_ / weight);
    if (!time) return std::nullopt;
    return Stray{*time, population(), chosen_.empty() ? first_ + from : chosen_[from], is_in_life};
  }

  const Frame* frame_;
  Bounds bounds_;
  bool constant_world_;
  Suspects suspects_;
  std::vector<int> negative_;  ///< The leaves that have been seen below zero.
  std::vector<int> chosen_;    ///< The points that are watched, if not all are.
  int first_ = 0;
  int count_ = 0;
  std::vector<double> times_;
  std::vector<std::vector<double>> samples_;
  std::vector<double> held_;
  std::vector<double> lows_;
  std::vector<double> highs_;
  std::vector<Enclosure> ranges_;  ///< Of the group at hand, as in `Calm::leaves`.
  std::vector<Calm> calms_;
  double tolerance_ = 0;
  std::span<const double> weights_;
  int witnesses_ = 0;
};

Lookout::Lookout(const Frame& frame, Task task) {
  for (int part = -1; part < std::ssize(frame.description().populations); ++part) {
    watches_.emplace_back(frame, task, part, false);
  }
}

Lookout::Lookout(Lookout&& other) noexcept = default;
Lookout& Lookout::operator=(Lookout&& other) noexcept = default;
Lookout::~Lookout() = default;

void Lookout::clear(std::span<const std::vector<int>> chosen) {
  for (PathWatch& watch : watches_) {
    const int population = watch.population();
    watch.clear(population < 0 || chosen.empty() ? std::span<const int>() : chosen[population]);
  }
}

void Lookout::sample(double time) {
  for (PathWatch& watch : watches_) watch.sample(time, 0, watch.points());
}

std::optional<Stray> Lookout::stray(double tolerance,
                                    std::span<const std::span<const double>> weights) {
  for (PathWatch& watch : watches_) {
    const bool weighed = watch.population() >= 0 && !weights.empty();
    const auto found =
        watch.stray(tolerance, weighed ? weights[watch.population()] : std::span<const double>());
    if (found) return found;
  }
  return std::nullopt;
}

LifeLookout::LifeLookout(const Frame& frame, int population)
    : watch_(std::make_unique<PathWatch>(frame, Task::life, population, true)) {}

LifeLookout::LifeLookout(LifeLookout&& other) noexcept = default;
LifeLookout& LifeLookout::operator=(LifeLookout&& other) noexcept = default;
LifeLookout::~LifeLookout() = default;

std::optional<Stray> LifeLookout::stray(int first_point, std::span<const double> times,
                                        double tolerance) {
  watch_->clear();
  for (const double time : times) watch_->sample(time, first_point++, 1);
  return watch_->stray(tolerance, {});
}

}  // namespace pspm
