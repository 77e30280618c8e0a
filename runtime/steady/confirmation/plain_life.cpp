#include "runtime/steady/confirmation/plain_life.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/model/lookout.hpp"
#include "runtime/model/rules.hpp"
#include "runtime/numerics/continuation/roots.hpp"

namespace pspm::confirmation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A step is taken in 1, 2, ... and this many parts at once, each as one point of the frame.
constexpr int order = 6;
constexpr int most_steps = 3'000'000;
constexpr double rounding = 1e-13;

std::vector<IndividualJump> switches_of(const Population& population) {
  std::vector<IndividualJump> switches = population.jumps;
  switches.insert(switches.end(), population.kinks.begin(), population.kinks.end());
  return switches;
}

/// The unknowns are the states, log survival, the time lived, the offspring, the sums, and the
/// sums of magnitudes.
class Follower {
 public:
  Follower(Frame& frame, const PlainLife& options)
      : frame_(frame),
        options_(options),
        own_(frame.description().populations[options.population]),
        first_(frame.size(options.population)),
        states_(static_cast<int>(own_.states.size())),
        kinds_(static_cast<int>(own_.newborns.size())),
        feedbacks_(static_cast<int>(frame.description().feedbacks.size())),
        now_(VectorXd::Zero(states_ + 2 + kinds_ + (2 * feedbacks_))),
        trials_(now_.size(), order),
        rates_(MatrixXd::Zero(now_.size(), order)),
        jacobian_(states_, states_),
        switches_(switches_of(own_)),
        sides_(switches_.size(), natural),
        reach_(VectorXd::Zero(std::ssize(switches_))),
        conditions_(own_.whens.size(), true),
        lookout_(frame, options.population) {
    frame.resize(options.population, first_ + order);
    std::fill_n(frame[own_.factor] + first_, order, 0.0);
  }
  Follower(const Follower&) = delete;
  Follower& operator=(const Follower&) = delete;
  ~Follower() { frame_.resize(options_.population, first_); }

  std::optional<LifeTotals> run() {
    if (!be_born()) return std::nullopt;
    VectorXd earlier = now_;
    for (int step = 0; is_alive_; ++step) {
      stop_if_asked();
      if (step == most_steps) return std::nullopt;
      const bool has_moved = advance();
      const bool counts =
          std::exp(now_[states_]) * now_[0] > options_.tolerance * now_[states_ + 1];
      // Steps shrink without end towards a pole of the mortality.
      if (!counts && size_ < options_.tolerance * now_[0] && conditions_.empty()) break;
      if (!has_moved) {
        // A model need have no value for those who no longer count.
        if (counts) return std::nullopt;
        break;
      }
      // However the tail falls, a stretch half as long again must add next to nothing.
      if (now_[0] < 1.5 * earlier[0]) continue;
      const int totals = static_cast<int>(now_.size()) - states_ - 1;
      const bool adds_nothing = ((now_ - earlier).tail(totals).array().abs() <=
                                 options_.tolerance * now_.tail(totals).array().abs())
                                    .all();
      const bool has_bred = now_.segment(states_ + 2, kinds_).sum() > 0 || now_[states_] < -600;
      if (adds_nothing && has_bred && now_[states_] < std::log(options_.tolerance)) break;
      earlier = now_;
    }
    return LifeTotals{now_[states_ + 1], now_.segment(states_ + 2, kinds_),
                      now_.segment(states_ + 2 + kinds_, feedbacks_), now_.tail(feedbacks_)};
  }

  void visit(std::span<const double> ages, const AtAge& at_age) {
    if (!be_born()) return;
    int steps = 0;
    for (const double age : ages) {
      // A little beyond it, so that what happens at that very age has happened.
      while (is_alive_ && now_[0] < age * (1 + (10 * rounding))) {
        stop_if_asked();
        const double usual = size_;
        const double rest = (age * (1 + (20 * rounding))) - now_[0];
        size_ = std::min(usual, rest);
        if (++steps == most_steps || !advance()) return;
        if (rest < usual && now_[0] >= age) size_ = usual;
      }
      at_age(is_alive_ ? std::optional(first_) : std::nullopt,
             is_alive_ ? std::exp(now_[states_]) : 0, now_.segment(states_ + 2, kinds_).sum());
      stand_at(now_);
    }
  }

 private:
  bool be_born() {
    stand_at(now_);
    for (int k = 0; k < states_; ++k) now_[k] = frame_[own_.newborns[options_.newborn].states[k]];
    largest_ = now_.cwiseAbs();
    if (!arrive()) return false;
    const double pace = std::max(std::abs(read(own_.mortality)), std::abs(read(own_.fecundity)));
    size_ = pace > 0 ? 1e-3 / pace : 1e-3;
    return true;
  }

  [[nodiscard]] double read(Column column, int point = 0) const {
    return frame_[column][first_ + point];
  }

  /// The rates of each column of `trials_`.
  void evaluate() {
    for (int k = 0; k < states_; ++k) {
      for (int i = 0; i < order; ++i) frame_[own_.states[k].value][first_ + i] = trials_(k, i);
    }
    frame_.run(Task::life);
    for (int i = 0; i < order; ++i) {
      const double survival = std::exp(trials_(states_, i));
      for (int k = 0; k < states_; ++k) rates_(k, i) = read(own_.states[k].rate, i);
      rates_(states_, i) = -read(own_.mortality, i);
      int row = states_ + 1;
      rates_(row++, i) = survival;
      for (const Newborn& kind : own_.newborns)
        rates_(row++, i) = survival * read(kind.fecundity, i);
      for (const Feedback& feedback : frame_.description().feedbacks) {
        const bool is_own = feedback.summand.population == options_.population;
        rates_(row, i) = is_own ? survival * read(feedback.summand, i) : 0;
        rates_(row + feedbacks_, i) = std::abs(rates_(row, i));
        ++row;
      }
    }
  }

  void stand_at(const VectorXd& values) {
    std::fill_n(frame_[own_.stage] + first_, order, stage_);
    for (std::size_t j = 0; j < sides_.size(); ++j)
      std::fill_n(frame_[switches_[j].side] + first_, order, sides_[j]);
    trials_.colwise() = values;
    evaluate();
  }

  /// By differences, which is enough: the method is consistent with any matrix.
  void differentiate() {
    jacobian_.setZero();
    for (int from = 1; from < states_; from += order) {
      trials_.colwise() = now_;
      const int count = std::min(order, states_ - from);
      for (int i = 0; i < count; ++i)
        trials_(from + i, i) += 1e-7 * (std::abs(now_[from + i]) + 1e-3 * largest_[from + i]);
      evaluate();
      for (int i = 0; i < count; ++i) {
        const double change = trials_(from + i, i) - now_[from + i];
        if (change != 0)
          jacobian_.col(from + i) = (rates_.col(i) - start_rates_).head(states_) / change;
      }
    }
    if (!jacobian_.allFinite()) jacobian_.setZero();
  }

  /// Leaves the result in `next_`, and the frame evaluated there. Returns the error over what it
  /// may be.
  double attempt(double size) {
    for (int i = 0; i < order; ++i)
      factors_[i].compute(MatrixXd::Identity(states_, states_) - (size / (i + 1) * jacobian_));
    trials_.colwise() = now_;
    rates_.colwise() = start_rates_;
    for (int part = 0; part < order; ++part) {
      if (part > 0) evaluate();
      for (int i = part; i < order; ++i) {
        solved_ = factors_[i].solve(rates_.col(i).head(states_));
        rates_.col(i).head(states_) = solved_;
        trials_.col(i) += size / (i + 1) * rates_.col(i);
      }
    }
    trials_.colwise() -= now_;
    for (int level = 1; level < order; ++level) {
      for (int i = order - 1; i >= level; --i) {
        error_ = (trials_.col(i) - trials_.col(i - 1)) / ((i + 1.0) / (i + 1 - level) - 1);
        trials_.col(i) += error_;
      }
    }
    next_ = now_ + trials_.col(order - 1);
    stand_at(next_);
    if (!next_.allFinite() || !rates_.col(0).allFinite()) return HUGE_VAL;
    double worst = std::abs(error_[states_]) / std::max(1.0, -next_[states_]);
    for (int k = 1; k < now_.size(); ++k) {
      const bool is_sum = k >= states_ + 2 + kinds_ && k < now_.size() - feedbacks_;
      const double scale = k < states_ ? std::abs(next_[k]) + (1e-3 * largest_[k])
                                       : std::abs(next_[is_sum ? k + feedbacks_ : k]) + 1e-30;
      if (k != states_ && k < now_.size() - feedbacks_ && error_[k] != 0)
        worst = std::max(worst, std::abs(error_[k]) / scale);
    }
    return worst / options_.tolerance;
  }

  /// How far the frame's point is beyond a jump, or for -1 the cutoff; below zero if it is not.
  [[nodiscard]] double excess(int index, const VectorXd& values) const {
    if (index < 0) return options_.last_log_survival - values[states_];
    const IndividualJump& jump = switches_[index];
    const double distance = read(jump.distance);
    const double held = sides_[index];
    if (jump.kind == Switch::Kind::floor) return std::max(held - distance, distance - held - 1);
    return held == 1 ? -distance : distance;
  }

  [[nodiscard]] bool is_beyond(int index, const VectorXd& values) const {
    if (index < 0) return excess(index, values) > 0;
    return stage_ <= switches_[index].last_stage &&
           excess(index, values) > rounding * reach_[index];
  }

  /// Shortens the step to end just beyond the first jump in it. False if it has none.
  bool end_at_jump(double size) {
    bool has_any = false;
    for (int index = -1; index < std::ssize(sides_); ++index) {
      if (!is_beyond(index, next_)) continue;
      has_any = true;
      const Sample end{size, excess(index, next_)};
      stand_at(now_);
      const Sample start{0, std::min(excess(index, now_), -1e-3 * rounding * end.value)};
      const ScalarFunction gap = [&](double trial) {
        attempt(trial);
        return excess(index, next_);
      };
      double slack = 1e-2 * options_.tolerance * size;
      const double at = bracketed_zero(gap, start, end, slack).at;
      do {
        size = std::min(at + slack, end.at);
        attempt(size);
        slack *= 8;
      } while (size < end.at && !is_beyond(index, next_));
    }
    return has_any;
  }

  /// The time into the step of something that a formula does between its samples, if there is any.
  std::optional<double> hidden_feature(double size) {
    // On the cubic through the ends.
    const VectorXd end_rates = rates_.col(0);
    std::array<double, order> times{};
    for (int i = 0; i < order; ++i) {
      const double x = i / (order - 1.0);
      times[i] = x * size;
      const VectorXd bend = size * x * (1 - x) * (((1 - x) * start_rates_) - (x * end_rates));
      const bool is_stiff = jacobian_.diagonal().cwiseAbs().maxCoeff() * size > 3;
      trials_.col(i) = is_stiff ? VectorXd(now_ + (x * (next_ - now_)))
                                : VectorXd(now_ + (x * x * (3 - (2 * x)) * (next_ - now_)) + bend);
    }
    evaluate();
    const double importance = std::max(std::exp(now_[states_]), options_.tolerance);
    const auto stray =
        lookout_.stray(static_cast<int>(first_), times, options_.tolerance / importance);
    std::optional<double> time = stray ? std::optional(stray->time) : std::nullopt;
    for (const IndividualJump& jump : switches_) {
      int changes = 0;
      for (int i = 1; i < order && stage_ <= jump.last_stage && jump.kind != Switch::Kind::floor;
           ++i) {
        changes += jump.side_at(read(jump.distance, i)) != jump.side_at(read(jump.distance, i - 1))
                       ? 1
                       : 0;
      }
      if (changes > 1 && !time) time = size / 3;
    }
    stand_at(next_);
    return time;
  }

  bool advance() {
    start_rates_ = rates_.col(0);
    differentiate();
    const double shortest = rounding * std::max(now_[0], size_ * 1e-6);
    for (;;) {
      const double size = size_;
      const double error = attempt(size);
      if (const auto time =
              error <= 1 && size > 1e6 * shortest ? hidden_feature(size) : std::nullopt) {
        size_ = std::clamp(*time, size / 100, 0.9 * size);
        continue;
      }
      size_ *= std::clamp(0.8 * std::pow(error, -1.0 / order), 0.1, 2.5);
      if (error > 1 && size > shortest) continue;
      if (!std::isfinite(error)) return false;
      size_ = std::max(size_, shortest);
      const bool has_jumped = end_at_jump(size);
      if (has_jumped) {
        // Thresholds may come at even intervals, and a step must not span several.
        size_ = std::min(
            size_, std::max((next_[0] - std::exchange(last_jump_, next_[0])) / 2, size_ / 100));
      }
      now_ = next_;
      largest_ = largest_.cwiseMax(now_.cwiseAbs());
      for (int j = 0; j < reach_.size(); ++j)
        reach_[j] = std::fmax(reach_[j], std::abs(read(switches_[j].distance)));
      return !has_jumped || arrive();
    }
  }

  bool take_sides() {
    bool changed = false;
    for (int j = 0; j < std::ssize(sides_); ++j) {
      const double distance = read(switches_[j].distance);
      if (std::isnan(distance) || (!std::isnan(sides_[j]) && !is_beyond(j, now_))) continue;
      sides_[j] = switches_[j].side_at(distance);
      changed = true;
    }
    return changed;
  }

  bool fire_whens() {
    const double survival = std::exp(now_[states_]);
    const auto value = [&](Column column) { return read(column); };
    bool has_fired = false;
    for (std::size_t w = 0; w < own_.whens.size(); ++w) {
      const When& when = own_.whens[w];
      const bool before = conditions_[w];
      conditions_[w] = read(when.condition) != 0;
      if (!fires(before, conditions_[w])) continue;
      if (const auto fault = illegal_effect(frame_, when.effect, when.place, first_)) {
        throw ComputationError(*fault + " in a steady state");
      }
      has_fired = true;
      count_offspring(when.effect, value,
                      [&](int kind, double each) { now_[states_ + 2 + kind] += survival * each; });
      is_alive_ &= apply_effect(
          when.effect, value, [&](double fall) { now_[states_] += fall; },
          [&](int state, double result) { now_[state] = result; });
    }
    return has_fired;
  }

  bool arrive() {
    const auto pass_stage = [&] {
      const bool passes = is_alive_ && passes_stage(frame_, own_, first_);
      stage_ += passes ? 1 : 0;
      return passes;
    };
    const bool rests =
        resolve_instant([&] { stand_at(now_); }, [&] { return is_alive_ && take_sides(); },
                        pass_stage, [&] { return is_alive_ && fire_whens(); });
    is_alive_ = is_alive_ && !is_beyond(-1, now_);
    return rests;
  }

  Frame& frame_;
  const PlainLife& options_;
  const Population& own_;
  std::size_t first_;
  int states_, kinds_, feedbacks_;
  VectorXd now_, next_, error_, start_rates_, largest_, solved_;
  MatrixXd trials_, rates_, jacobian_;
  std::array<Eigen::PartialPivLU<MatrixXd>, order> factors_;
  std::vector<IndividualJump> switches_;
  std::vector<double> sides_;
  VectorXd reach_;  ///< The largest distance from each jump so far, by which to tell rounding.
  std::vector<bool> conditions_;
  LifeLookout lookout_;
  int stage_ = 0;
  double size_ = 0;
  double last_jump_ = 0;  ///< Its age.
  bool is_alive_ = true;
};

}  // namespace

std::optional<LifeTotals> follow_life(Frame& frame, const PlainLife& options) {
  return Follower(frame, options).run();
}

void follow_to_ages(Frame& frame, const PlainLife& options, std::span<const double> ages,
                    const AtAge& at_age) {
  Follower(frame, options).visit(ages, at_age);
}

}  // namespace pspm::confirmation
