#include "runtime/steady/collocation/march.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/failure.hpp"
#include "runtime/model/job.hpp"
#include "runtime/model/lookout.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/numerics/continuation/roots.hpp"
#include "runtime/steady/collocation/individual.hpp"

namespace pspm::collocation {
namespace {

constexpr int last_node = nodes_per_element;
/// A distance this small, against the largest so far, is rounding.
constexpr double rounding = 1e-12;
/// Nobody who has not bred by this log survival is waited for.
constexpr double hopeless_depth = -150;
/// Survival that rises this far, or lasts this many times the first time scale, will never end.
constexpr double runaway_height = 200;
constexpr double eternity = 1e14;
/// The limit at infinite age is taken at this many times the last age of the mesh.
constexpr double limit_age = 1e9;
constexpr int most_segments = 400'000;
constexpr int most_attempts = 5 * most_segments;
/// So many segments in next to no time are no biology, but chatter; so many end the way to the
/// limit.
constexpr int chattering_segments = 2000;
/// A state this large is about to overflow.
constexpr double boundless = 1e250;
/// A tail gets a further segment when it is this many times as long as its first element.
constexpr double longest_tail = 1e6;
/// Log survival may end this far below the cutoff, which is too little for a threshold to lie
/// between.
constexpr double cutoff_overshoot = 1e-6;
/// Fewer offspring than this need no accuracy; it is low so that a narrow peak is noticed early.
constexpr double least_offspring = 1e-12;
/// A state that has fallen to this share of its largest needs no relative accuracy.
constexpr double faded = 1e-12;

class Marcher {
 public:
  Marcher(Frame& frame, const March& options, bool to_the_limit)
      : frame_(frame),
        options_(options),
        population_(frame.description().populations[options.population]),
        individual_(frame, options.population, options.loss, to_the_limit),
        lookout_(frame, options.population),
        to_the_limit_(to_the_limit),
        all_ages_count_(std::ranges::any_of(frame.description().columns, &Output::is_extreme)),
        fired_(population_.whens.size(), true) {
    result_.offspring.setZero(std::ssize(population_.newborns));
  }

  void be_born(int newborn) {
    result_.life.newborn = newborn;
    const Newborn& own = population_.newborns[newborn];
    now_.sides.assign(switch_count(population_), natural);
    now_.reach.assign(now_.sides.size(), 0);
    state_.setZero(std::ssize(own.states) + 1);
    const bool is_mutant = !options_.trait.empty();
    if (is_mutant) std::ranges::copy(options_.trait, state_.begin() + *population_.trait);
    stand();
    for (int i = 0; i < std::ssize(own.states); ++i) {
      state_[i] = is_mutant ? individual_.read(own.mutant_states[i]) : frame_[own.states[i]];
    }
    stand();
    if (!state_.allFinite()) fail();
    for (int index = 0; index < std::ssize(now_.sides); ++index) {
      now_.sides[index] = switch_of(population_, index).side_at(distance(index, 0));
    }
    arrive();
  }

  /// Stands at `point` with that segment's sides. It keeps the segments before, unless that is the
  /// last point.
  void resume(const Life& life, int segment, int point) {
    result_.life.newborn = life.newborn;
    const Segment& own = life.segments[segment];
    now_.stage = own.stage;
    now_.sides = own.sides;
    now_.reach = own.reach;
    state_ = life.values.col(point);
    for (int i = 0; i < segment; ++i) age_ += life.segments[i].length;
    if (point + 1 == life.points()) {
      age_ += own.length;

      lived_ = life.durations().dot(life.values.bottomRows<1>().transpose().array().exp().matrix());
      result_.offspring.setOnes();  // At an equilibrium, that is about what has been born.
    } else {
      result_.life.segments.assign(life.segments.begin(), life.segments.begin() + segment);
      values_.assign(life.values.data(), life.values.data() + point * life.values.rows());
    }
    arrive();
  }

  Marched run() {
    const double time = to_the_limit_ ? age_ : first_time_scale();
    const double last_age = time * (to_the_limit_ ? limit_age : eternity);
    double length = time / 8;
    largest_ = state_.cwiseAbs();
    for (int attempt = 0; alive_; ++attempt) {
      stop_if_asked();
      if (to_the_limit_ &&
          std::max<std::size_t>(attempt / 25, result_.life.segments.size()) > chattering_segments)
        break;
      refuse_endless_turns(attempt);
      if (!try_element(length, rounding * std::max(age_, time))) break;
      // Survival that falls as a power of age needs far longer than any other to become negligible.
      const bool is_dying = !to_the_limit_ && log_survival() < least_depth / 2 && age_ < boundless;
      const bool overflows = !to_the_limit_ && state_.cwiseAbs().maxCoeff() > boundless;
      if (overflows && importance() < options_.tolerance) break;
      result_.life.endless =
          (age_ > last_age && !is_dying) || log_survival() > runaway_height || overflows;
      if (result_.life.endless || (alive_ && now_.cuts.size() > 1 && is_negligible())) break;
      if (is_dying && alive_ && now_.cuts.size() > 2 &&
          now_.cuts.back() > longest_tail * now_.cuts[1] && fall() > 1) {
        close(Segment::at_depth, fall());
        arrive();
      }
    }
    if (alive_)
      options_.is_cut_off ? close(Segment::at_cutoff, 0) : close(Segment::at_depth, fall());
    const Eigen::Index rows = state_.size();
    result_.life.values = Eigen::MatrixXd::Map(values_.data(), rows, std::ssize(values_) / rows);
    return std::move(result_);
  }

 private:
  [[nodiscard]] double log_survival() const { return state_[state_.size() - 1]; }
  /// Of log survival, in the open segment.
  [[nodiscard]] double fall() const {
    return values_[(start_point_ + 1) * state_.size() - 1] - log_survival();
  }

  void refuse_endless_turns(int attempts) {
    const auto segments = std::ssize(result_.life.segments);
    const auto refuse = [&](const std::string& why) {
      throw ComputationError(
          fmt::format("{}: the life of {} has too many turns to follow (at age {:.6g}); {}",
                      population_.label.place.text(), population_.label.name, age_, why));
    };
    if (segments > most_segments || attempts == most_attempts)
      refuse(fmt::format("the limit is {} thresholds and events", most_segments));
    if (segments < checked_segments_ + chattering_segments) return;
    if (age_ - checked_age_ < 1e-6 * age_) refuse("does it chatter at a threshold?");
    checked_segments_ = segments;
    checked_age_ = age_;
  }

  [[nodiscard]] double distance(int index, int point) const {
    return individual_.read(switch_of(population_, index).distance, point);
  }

  void stand() {
    individual_.hold(now_.stage, now_.sides);
    individual_.stand_at(state_);
  }

  [[noreturn]] void fail() {
    throw ComputationError(
        explain_failure(frame_, Task::life)
            .value_or(fmt::format("{}: the life of {} cannot be followed past age {:.6g}",
                                  population_.label.place.text(), population_.label.name, age_)));
  }

  /// How far a point lies on the wrong side of a switch, against the distances so far; 0 if not.
  [[nodiscard]] double trespass(int index, int point) const {
    const IndividualJump& own = switch_of(population_, index);
    const double here = distance(index, point);
    if (now_.stage > own.last_stage || own.side_at(here) == now_.sides[index]) return 0;
    const double beyond = std::abs(here - own.level(now_.sides[index], here));
    return beyond > 0 ? beyond / std::max(now_.reach[index], beyond) : 0;
  }

  /// Settles everything that happens at one instant, and opens the next segment.
  void arrive() {
    const auto take_sides = [&] {
      bool changed = false;
      for (int index = 0; alive_ && index < std::ssize(now_.sides); ++index) {
        if (trespass(index, 0) <= std::sqrt(rounding)) continue;
        now_.sides[index] = switch_of(population_, index).side_at(distance(index, 0));
        changed = true;
      }
      return changed;
    };
    const auto pass_stage = [&] {
      const bool passes = alive_ && passes_stage(frame_, population_, individual_.point());
      if (passes) ++now_.stage;
      return passes;
    };
    if (!resolve_instant([&] { stand(); }, take_sides, pass_stage,
                         [&] { return alive_ && fire_whens(); })) {
      throw ComputationError(fmt::format("{}: at age {:.6g}, {}", population_.label.place.text(),
                                         age_, endless_events));
    }
    if (!alive_) return;
    start_point_ = static_cast<int>(values_.size() / state_.size());
    values_.insert(values_.end(), state_.begin(), state_.end());
    now_.cuts = {0};
    opening_reach_ = now_.reach;
    widen_reach();
  }

  void widen_reach() {
    for (int index = 0; index < std::ssize(now_.reach); ++index) {
      now_.reach[index] = std::max(now_.reach[index], std::abs(distance(index, last_node)));
    }
  }

  bool fire_whens() {
    Segment instant{
        .stage = now_.stage, .sides = now_.sides, .reach = now_.reach, .whens = {}, .cuts = {}};
    Eigen::VectorXd after = state_;
    for (int index = 0; index < std::ssize(population_.whens); ++index) {
      const When& when = population_.whens[index];
      const bool holds = individual_.read(when.condition) != 0;
      const bool turned = fires(fired_[index], holds);
      fired_[index] = holds;
      if (!turned) continue;
      instant.whens.push_back(index);
      const auto read = [&](Column column) { return individual_.read(column); };
      count_offspring(when.effect, read, [&](int kind, double offspring) {
        bear(kind, std::exp(log_survival()) * offspring, age_);
      });
      alive_ &= apply_effect(
          when.effect, read, [&](double fall) { after[after.size() - 1] += fall; },
          [&](int state, double value) { after[state] = value; });
    }
    if (instant.whens.empty()) return false;
    if (after.hasNaN() || !result_.offspring.allFinite()) fail();
    values_.insert(values_.end(), state_.begin(), state_.end());
    result_.life.segments.push_back(std::move(instant));
    state_ = after;

    return true;
  }

  void bear(int kind, double offspring, double age) {
    result_.offspring[kind] += offspring;
    result_.summed_age += offspring * age;
  }

  void close(int ends_at, double level) {
    if (now_.cuts.size() < 2) {  // Nothing has passed, but a segment needs an element.
      for (int i = 0; i < last_node; ++i)
        values_.insert(values_.end(), state_.begin(), state_.end());
      now_.cuts.push_back(0);
    }
    Segment& segment = result_.life.segments.emplace_back(now_);
    segment.reach = opening_reach_;
    segment.length = now_.cuts.back();
    for (double& cut : segment.cuts) cut = segment.length > 0 ? cut / segment.length : 0;
    segment.cuts.back() = 1;
    segment.ends_at = ends_at;
    segment.level = level;
  }

  double first_time_scale() {
    double fastest = std::max(std::abs(individual_.rates()(state_.size() - 1, 0)),
                              std::abs(individual_.read(population_.fecundity)));
    const std::vector<double> speeds = individual_.speeds();
    for (int index = 0; index < std::ssize(speeds); ++index) {
      if (now_.reach[index] > 0)
        fastest = std::max(fastest, std::abs(speeds[index]) / now_.reach[index]);
    }
    if (age_ > 0) fastest = std::max(fastest, 1 / age_);
    return fastest > 0 && std::isfinite(fastest) ? 1 / fastest : 1;
  }

  /// Roughly the share of the population, or of its offspring, that is still to come.
  [[nodiscard]] double importance() const {
    const double remaining = std::exp(log_survival()) * age_;
    const double born = result_.offspring.cwiseAbs().sum();
    if (born == 0 && log_survival() > hopeless_depth)
      return is_wasting_ && log_survival() < least_depth ? 0 : 1;
    return std::min(1.0, remaining * std::max(1 / lived_, born == 0 ? 0 : last_fecundity_ / born));
  }

  [[nodiscard]] bool is_negligible() const {
    if (options_.is_cut_off) return log_survival() < options_.depth;
    return !to_the_limit_ && result_.last_mortality + options_.loss > 0 &&
           log_survival() < options_.depth && importance() < 1e-3 * options_.tolerance;
  }

  /// The error of the element just solved, over what it may have.
  [[nodiscard]] double error_ratio(double length) const {
    const Eigen::MatrixXd& values = individual_.values();
    const Eigen::Index last = values.rows() - 1;
    const auto error_of = [&](Eigen::Index row) {
      return length * mean_error(individual_.rates().row(row).tail<nodes_per_element>());
    };
    const double weight = std::max(std::sqrt(importance()), 100 * options_.tolerance);
    double error = weight * error_of(last);
    for (int state = 1; state < last; ++state) {
      const double size = values.row(state).cwiseAbs().maxCoeff() + faded * largest_[state];
      if (size == 0) continue;
      error = std::max(error, (all_ages_count_ ? 1 : weight) * error_of(state) / size /
                                  (1 + length * individual_.stiffness(state)));
    }
    if (to_the_limit_) return error / options_.tolerance;
    const NodeVector survival = values.row(last).tail<nodes_per_element>().array().exp();
    const NodeVector births = survival.cwiseProduct(individual_.at_nodes(population_.fecundity));
    const double lived = lived_ + length * std::exp(log_survival());
    const double born = result_.offspring.cwiseAbs().sum() + length * births.cwiseAbs().maxCoeff();
    error = std::max({error, length * mean_error(survival) / lived,
                      length * mean_error(births) / (born + least_offspring)});
    // An element over which survival collapses hides everything but its start.
    const double fall = std::abs(values(last, last_node) - log_survival());
    return std::max(error / options_.tolerance,
                    std::pow(fall / (4 - log_survival() / 2), error_order) * (log_survival() <= 0));
  }

  /// The first node on the wrong side of a switch, and that switch.
  [[nodiscard]] std::optional<std::pair<int, int>> first_crossing() const {
    for (int node = 1; node <= last_node; ++node) {
      for (int index = 0; index < std::ssize(now_.sides); ++index) {
        // Inner nodes are less accurate than the last, and overshoot a limit that it does not.
        const bool clear = trespass(index, node) > 10 * options_.tolerance + rounding;
        if (clear || (node == last_node && trespass(index, node) > rounding))
          return {{node, index}};
      }
    }
    return std::nullopt;
  }

  /// Whether the element leaves a switch at its start, and is back across it at a node.
  bool comes_back(int node, int index) {
    const double there = distance(index, node);
    const double level = switch_of(population_, index).level(now_.sides[index], there);
    return std::abs(distance(index, 0) - level) <= rounding * now_.reach[index] &&
           individual_.speeds()[index] * (there - level) < 0;
  }

  void accept(double length) {
    const Eigen::MatrixXd& values = individual_.values();
    const NodeVector time =
        length *
        radau().weight.cwiseProduct(
            values.bottomRightCorner<1, nodes_per_element>().transpose().array().exp().matrix());
    for (int kind = 0; kind < result_.offspring.size(); ++kind) {
      const NodeVector rate = individual_.at_nodes(population_.newborns[kind].fecundity);
      for (int node = 0; node < last_node; ++node) {
        bear(kind, time[node] * rate[node], age_ + length * radau().position[node]);
      }
    }
    lived_ += time.sum();
    last_fecundity_ = std::abs(individual_.read(population_.fecundity, last_node));
    result_.last_mortality = individual_.read(population_.mortality, last_node);
    values_.insert(values_.end(), &values(0, 1), values.data() + values.size());
    now_.cuts.push_back(now_.cuts.back() + length);
    state_ = values.col(last_node);
    largest_ = largest_.cwiseMax(state_.cwiseAbs());
    age_ += length;
    widen_reach();
  }

  /// Shortens the element to end at the first switch that it crosses, and crosses that.
  void cross(double length, int node, int index) {
    double level = 0;
    double side = 0;
    for (int round = 0; round < chattering_segments; ++round) {
      const IndividualJump& own = switch_of(population_, index);
      const double held = now_.sides[index];
      const double there = distance(index, node);
      level = own.level(held, there);
      side = own.kind == Switch::Kind::floor ? held + (there < held ? -1 : 1) : 1 - held;
      const Sample start{0, distance(index, 0) - level};
      const Sample beyond{length * radau().position[node - 1], there - level};
      const bool touching = std::abs(start.value) <= rounding * now_.reach[index];
      const auto gap = [&](double trial) {
        return individual_.advance(state_, trial) ? distance(index, last_node) - level
                                                  : std::nan("");
      };
      length = touching || start.value * beyond.value > 0
                   ? 0
                   : bracketed_zero(gap, start, beyond, 1e-2 * rounding * beyond.at).at;
      individual_.advance(state_, length);
      const auto earlier = first_crossing();
      if (length == 0 || !earlier || earlier->second == index) break;
      std::tie(node, index) = *earlier;
    }
    if (length > 0) accept(length);
    stand();
    const std::vector<double> before = individual_.speeds();
    if (age_ > 0) {
      close(index, level);
      result_.life.segments.back().shallow =
          std::abs(before[index]) * age_ < 0.05 * now_.reach[index];
    } else {  // Born on the switch.
      values_.resize(start_point_ * state_.size());
    }
    now_.sides[index] = side;
    arrive();
    if (alive_) flip_stranded(before, index);
  }

  /// Switches that are reached at the same instant get segments of no length; but if the first
  /// stops the motion, the others would never be crossed.
  void flip_stranded(const std::vector<double>& before, int crossed) {
    const std::vector<double> after = individual_.speeds();
    bool changed = false;
    for (int index = 0; index < std::ssize(after); ++index) {
      if (index == crossed || switch_of(population_, index).kind == Switch::Kind::floor) continue;
      if (std::abs(distance(index, 0)) > 10 * rounding * now_.reach[index]) continue;
      if (before[index] == 0 || after[index] != 0) continue;
      changed |= std::exchange(now_.sides[index], before[index] > 0 ? 1 : 0) != now_.sides[index];
    }
    if (!changed) return;
    values_.resize(start_point_ * state_.size());
    arrive();
  }

  /// Takes an element if it is accurate, and proposes the next length. False if life cannot go on.
  bool try_element(double& length, double shortest) {
    if (!individual_.advance(state_, length)) {
      is_wasting_ = is_wasting_ || (state_.cwiseAbs().array() < faded * largest_.array()).any();
      length /= 4;
      if (length > shortest) return true;
      if (to_the_limit_ || importance() < options_.tolerance) return false;
      fail();
    }
    const double ratio = error_ratio(length);
    const double taken = length;
    length *= std::clamp(0.85 * std::pow(ratio, -1 / error_order), 0.1, to_the_limit_ ? 10.0 : 3.0);
    length = std::max(length, shortest);
    if (ratio > 1 && taken > shortest) return true;
    if (const double end = individual_.values()(state_.size() - 1, last_node);
        options_.is_cut_off && log_survival() > options_.depth &&
        end < options_.depth - cutoff_overshoot) {
      length = taken * (log_survival() - options_.depth + (cutoff_overshoot / 2)) /
               (log_survival() - end);
      return true;
    }
    const double tolerance = options_.tolerance / std::max(importance(), options_.tolerance);
    const auto stray = lookout_.stray(individual_.point(), sample_times(taken), tolerance);
    if (stray && stray->time > shortest) {
      length = stray->time;
      return true;
    }
    if (const auto crossing = first_crossing()) {
      if (is_negligible() && now_.cuts.size() < 2 && taken > shortest) {
        length = taken / 2;  // Life can end before this switch.
        return true;
      }
      if (taken > shortest && comes_back(crossing->first, crossing->second)) {
        length = taken * radau().position[crossing->first - 1] / 2;
        return true;
      }
      cross(taken, crossing->first, crossing->second);
      length = std::min(length, taken);
    } else {
      accept(taken);
    }
    return true;
  }

  Frame& frame_;
  const March& options_;
  const Population& population_;
  Individual individual_;
  LifeLookout lookout_;
  bool to_the_limit_;
  bool all_ages_count_;
  Marched result_;
  std::vector<double> values_;
  Segment now_;  ///< The open segment, with its cuts as times from its start.
  std::vector<double> opening_reach_;
  std::vector<bool> fired_;  ///< Whether each `when` held at the last look.
  Eigen::VectorXd state_;
  Eigen::VectorXd largest_;
  int start_point_ = 0;
  double age_ = 0;
  std::ptrdiff_t checked_segments_ = 0;  ///< At the latest look for chatter.
  double checked_age_ = 0;
  double lived_ = 0;
  double last_fecundity_ = 0;
  bool alive_ = true;
  /// A state has faded, and the rates have no value beyond zero, as with a power of the mass. Such
  /// a one is not waited for to breed: its steps stay short until the state underflows.
  bool is_wasting_ = false;
};

}  // namespace

std::optional<double> cutoff_depth(const Frame& frame, int population, double births) {
  constexpr double underflow = -600;
  const auto& cutoff = frame.description().populations[population].cutoff;
  if (!cutoff || !(frame[*cutoff] > 0 && births > 2 * frame[*cutoff])) return std::nullopt;
  const double depth = std::log(frame[*cutoff] / births);
  return depth > underflow ? std::optional(depth) : std::nullopt;
}

Marched march(Frame& frame, const March& options, int newborn) {
  Marcher marcher(frame, options, false);
  marcher.be_born(newborn);
  return marcher.run();
}

Marched march_again(Frame& frame, const March& options, const Life& life, int segment) {
  while (segment > 0 && !life.segments[segment].whens.empty()) --segment;
  if (segment == 0) return march(frame, options, life.newborn);
  Marcher marcher(frame, options, false);
  marcher.resume(life, segment, life.first_point(segment));
  return marcher.run();
}

Life march_beyond(Frame& frame, const March& options, const Life& life) {
  Marcher marcher(frame, options, false);
  marcher.resume(life, static_cast<int>(life.segments.size()) - 1, life.points() - 1);
  return marcher.run().life;
}

Life march_to_the_limit(Frame& frame, const March& options, const Life& life) {
  Marcher marcher(frame, options, true);
  marcher.resume(life, static_cast<int>(life.segments.size()) - 1, life.points() - 1);
  return marcher.run().life;
}

}  // namespace pspm::collocation
