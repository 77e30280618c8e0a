#include "runtime/tasks/birth_nodes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "runtime/model/frame.hpp"

namespace pspm::tasks {
namespace {

using Range = BirthNodes::Range;
using Findings = std::optional<std::vector<Finding>>;

/// All are even, so that no two rules have the middle of a range in common.
constexpr std::array counts{4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128};
constexpr int most_inherited = 48;
constexpr int exploring_count = 6;
constexpr int most_explorations = 12;
/// A population has at most so many states at birth, and its formulas so many weights for them.
constexpr std::size_t most_kinds = 260;
constexpr std::size_t most_weights = 2400;
constexpr int most_failures = 3;
/// Two pilots that differ by more than this are far from agreeing, so the next count is passed
/// over.
constexpr double far_apart = 0.05;
/// A range has at least this relative width, so that a response to the parent's state shows.
constexpr double least_width = 2e-3;

std::vector<const Inherited*> all_inherited(const Description& model) {
  std::vector<const Inherited*> all;
  for (const Population& population : model.populations) {
    for (const Inherited& inherited : population.inherited) all.push_back(&inherited);
  }
  return all;
}

bool is_too_large(const Description& model) {
  return std::ranges::any_of(model.populations, [](const Population& own) {
    const auto is_heavy = [&](const Inherited& inherited) {
      return inherited.samples.size() * own.newborns.size() > most_weights;
    };
    return own.newborns.size() > most_kinds || std::ranges::any_of(own.inherited, is_heavy);
  });
}

Range as_values(std::vector<double> values) {
  std::ranges::sort(values);
  values.erase(std::ranges::unique(values).begin(), values.end());
  return {values.front(), values.back(), values};
}

/// The states of the first individuals, which are sure to make sense.
std::vector<Range> first_ranges(Frame& frame) {
  const Description& model = frame.description();
  for (const EnvironmentState& state : model.environment)
    frame[state.value] = frame[state.initial.value];
  std::vector<Range> ranges;
  for (const Population& population : model.populations) {
    frame.resize(population.stage.population, 1);
    for (const Inherited& inherited : population.inherited) {
      std::vector<double> values;
      for (const Initial& line : population.initials) {
        frame.run(Task::initial);
        if (line.over)
          frame[population.states[*line.over].value][0] = (frame[line.from] + frame[line.to]) / 2;
        frame.run(Task::initial);
        const double value = frame[line.states[inherited.state]][0];
        values.push_back(std::isfinite(value) ? value : 1);
      }
      if (!inherited.is_discrete) values.resize(1);
      ranges.push_back(as_values(values));
    }
  }
  return ranges;
}

/// An end moved by `step`. The model may have no value beyond zero, so it only nears that.
double moved(double end, double step) {
  return end * (end + step) > 0 || end == 0 || std::abs(step) < std::abs(end) / 2 ? end + step
                                                                                  : end / 2;
}

Range padded(const Range& range, double margin) {
  const double size = std::max(std::abs(range.from), std::abs(range.to));
  const double width = range.to - range.from;
  const double step = std::max(margin * width, ((least_width * (size > 0 ? size : 1)) - width) / 2);
  const bool has_floor = range.from == 0 && width > 0;
  return {has_floor ? 0 : moved(range.from, -step), moved(range.to, step)};
}

struct Difference {
  double of_sums = 0;
  double of_extremes = 0;
};

Difference difference(const Findings& coarse, const Findings& fine) {
  if (!coarse || !fine || coarse->size() != fine->size()) return {HUGE_VAL, 0};
  Difference largest;
  for (std::size_t i = 0; i < fine->size(); ++i) {
    const double a = (*coarse)[i].value;
    const auto [b, floor, is_extreme] = (*fine)[i];
    double& own = is_extreme ? largest.of_extremes : largest.of_sums;
    if (a != b) own = std::fmax(own, std::abs(a - b) / std::max({std::abs(a), std::abs(b), floor}));
  }
  return largest;
}

class Chooser {
 public:
  Chooser(Context& context, const Pilot& pilot, double margin)
      : context_(&context), pilot_(&pilot), margin_(margin) {
    Frame frame(context.model(), context.settings());
    for (const Settable& parameter : context.description().parameters)
      nodes_.parameters.push_back(frame[parameter.value]);
    nodes_.ranges = first_ranges(frame);
    for (const Inherited* inherited : all_inherited(context.description()))
      is_discrete_.push_back(inherited->is_discrete);
  }

  void run(const Place& place, const Pilot& sketch) {
    if (sketch) explore(sketch);
    explore(*pilot_);
    narrow();
    Findings last;
    Difference apart{HUGE_VAL, 0};
    int failures = 0;
    for (std::size_t level = 0; level < counts.size() && failures < most_failures; ++level) {
      const ModelPtr coarser = context_->model();
      if (!compile(counts[level], level == 0)) break;
      Findings found = try_pilot(*pilot_, false);
      failures = found ? 0 : failures + 1;
      if (level > 0) apart = difference(last, found);
      const double tolerance = context_->tolerance();
      if (apart.of_sums <= tolerance / 2) {
        if (std::max(apart.of_sums, apart.of_extremes) <= tolerance / 8) context_->use(coarser);
        break;
      }
      last = std::move(found);
      widen(0);
      if (level > 0 && apart.of_sums > far_apart && counts[level] < 24) ++level;
    }
    if (failures < most_failures) warn_of(apart, place);
  }

 private:
  /// False, unless it `must`, if that makes too large a model.
  bool compile(int count, bool must) {
    if (count > most_inherited && std::ranges::count(is_discrete_, false) > 0) return false;
    nodes_.spread = nodes_.inherited = count;
    ModelPtr model = context_->loaded().with_nodes(nodes_);
    if (is_too_large(model->description()) && !must) return false;
    context_->use(std::move(model));
    return true;
  }

  Findings try_pilot(const Pilot& pilot, bool is_rough) {
    context_->progress(-1, "choosing the states at birth");
    simulation::BirthTally tally(context_->description());
    Findings found;
    try {
      found = pilot(tally, is_rough);
    } catch (const ComputationError&) {
      found.reset();  // The command itself will meet it again, and say why.
    }
    met_.clear();
    for (std::size_t i = 0; i < nodes_.ranges.size(); ++i)
      met_.push_back(tally.range(i, context_->tolerance() / 10));
    return found;
  }

  /// To hold what the last pilot met, and `push` times as much again. False if all of them did.
  bool widen(double push) {
    bool has_grown = false;
    for (std::size_t i = 0; i < met_.size(); ++i) {
      Range& range = nodes_.ranges[i];
      const Range before = range;
      const Range met = met_[i].value_or(range);
      if (is_discrete_[i] && !met.values.empty()) {
        std::vector<double> values = met.values;
        values.insert(values.end(), range.values.begin(), range.values.end());
        range = as_values(values);
        has_grown |= range != before;
        continue;
      }
      is_discrete_[i] = false;
      const Range wanted = padded(met, margin_);
      if (!before.values.empty()) range = wanted;
      if (wanted.from < range.from)
        range.from = moved(wanted.from, push * (wanted.from - range.from));
      if (wanted.to > range.to) range.to = moved(wanted.to, push * (wanted.to - range.to));
      has_grown |=
          !before.values.empty() || range.to - range.from > 1.03 * (before.to - before.from);
    }
    return has_grown;
  }

  /// To what the last pilot met, where that is much less.
  void narrow() {
    for (std::size_t i = 0; i < met_.size(); ++i) {
      if (!met_[i] || is_discrete_[i]) continue;
      Range& range = nodes_.ranges[i];
      const Range wanted = padded(*met_[i], margin_);
      if (wanted.to - wanted.from < 0.9 * (range.to - range.from)) range = wanted;
    }
  }

  void explore(const Pilot& pilot) {
    for (int round = 0; round < most_explorations && !nodes_.ranges.empty(); ++round) {
      compile(exploring_count, true);
      try_pilot(pilot, true);
      // Offspring that lie a little beyond their parents would take many rounds to reach their end.
      if (!widen(round < 3 ? 0 : 1)) break;
    }
  }

  void warn_of(const Difference& apart, const Place& place) {
    const double tolerance = context_->tolerance();
    if (std::isinf(apart.of_sums)) {
      context_->warn(fmt::format(
          "{}: the accuracy is not known, since the results still change with the number of nodes "
          "in the states at birth",
          place.text()));
    } else if (apart.of_sums > tolerance) {
      context_->warn(fmt::format(
          "{}: with the most nodes in the states at birth, the results are accurate to about "
          "{:.1e}, not {:g}",
          place.text(), 2 * apart.of_sums, tolerance));
    }
    if (apart.of_extremes > tolerance) {
      context_->warn(fmt::format(
          "{}: 'max' and 'min' see only the nodes in the states at birth, and may be off by {:.1e} "
          "or more",
          place.text(), apart.of_extremes));
    }
  }

  Context* context_;
  const Pilot* pilot_;
  double margin_;
  BirthNodes nodes_;
  std::vector<bool> is_discrete_;
  std::vector<std::optional<Range>> met_;  ///< By the last pilot.
};

}  // namespace

const Population* first_with_nodes(const Description& model) {
  const auto found = std::ranges::find_if(model.populations, [](const Population& own) {
    return own.is_signed() || std::ranges::any_of(own.newborns, &Newborn::is_node);
  });
  return found == model.populations.end() ? nullptr : &*found;
}

void choose_birth_nodes(Context& context, const Pilot& pilot, double margin, const Pilot& sketch) {
  if (const Population* own = first_with_nodes(context.description()))
    Chooser(context, pilot, margin).run(Place(own->label.place), sketch);
}

}  // namespace pspm::tasks
