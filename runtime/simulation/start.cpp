#include "runtime/simulation/start.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/model/bounds.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::simulation {
namespace {

/// Gauss-Legendre nodes on 0..1, and their weights.
constexpr std::array gauss_nodes{0.04691007703066800, 0.23076534494715845, 0.5, 0.76923465505284155,
                                 0.95308992296933200};
constexpr std::array gauss_weights{0.11846344252809454, 0.23931433524968324, 64.0 / 225,
                                   0.23931433524968324, 0.11846344252809454};
/// A range has this many intervals over the train's fineness, and no fewer than the least.
constexpr double intervals_for_fineness = 0.7;
constexpr double fewest_intervals = 8;
constexpr double most_intervals = 1e5;
/// Of a range above zero, each factor e has at least this share of them; and so has each piece that
/// the density needs for itself.
constexpr double share_for_factor = 0.25;
constexpr double share_for_piece = 0.05;
/// A state that hardly moves would ask for intervals without end, so motion adds at most this
/// factor.
constexpr double most_for_motion = 16;
/// The density of an interval may be misplaced by this share of the tolerance, of the whole.
constexpr double misplaced_share = 0.01;
constexpr int most_halvings = 60;

/// Reads one `initial` line through a train in which nobody else lives.
class InitialLine {
 public:
  InitialLine(Train& train, const Population& population, int line)
      : train_(&train),
        population_(&population),
        initial_(&population.initials[line]),
        line_(line) {}

  void add_to(Cohorts& cohorts) {
    if (!initial_->over) {
      const Cohort cohort = sample({0}, true).front();
      if (cohort.density > 0) cohorts.append(cohort);
      return;
    }
    over_ = *initial_->over;
    train_->load();
    train_->frame.run(Task::initial);
    const double from = train_->frame[initial_->from];
    const double to = train_->frame[initial_->to];
    if (!(from < to) || !std::isfinite(to - from)) {
      throw InputError(
          fmt::format("{}: the range {} .. {} must rise", initial_->place.text(), from, to));
    }
    Values edges = by_motion(by_range(initial_pieces(train_->frame, population_->stage.population,
                                                     line_, misplaced_share * tolerance())));
    // The oldest or largest come first.
    std::ranges::reverse(edges);
    const std::vector<Profile> profiles = integrate(edges);
    add_nodes(cohorts, edges, profiles);
  }

 private:
  [[nodiscard]] double tolerance() const { return std::min(train_->options.tolerance, 1e-2); }

  std::vector<Cohort> sample(const Values& positions, bool must_be_valid) {
    Frame& frame = train_->frame;
    train_->load();
    frame.resize(population_->stage.population, positions.size());
    if (initial_->over) std::ranges::copy(positions, frame[population_->states[over_].value]);
    frame.run(Task::initial);
    std::vector<Cohort> points(positions.size());
    for (std::size_t row = 0; row < points.size(); ++row) {
      Cohort& point = points[row];
      point.density = frame[initial_->density][row];
      for (const Column state : initial_->states) point.states.push_back(frame[state][row]);
      if (must_be_valid) check(point);
    }
    return points;
  }

  void check(const Cohort& point) const {
    if (!(point.density >= 0) || std::isinf(point.density)) {
      throw ComputationError(
          fmt::format("{}: the initial density is {}", initial_->place.text(), point.density));
    }
    for (std::size_t k = 0; k < point.states.size(); ++k) {
      if (std::isfinite(point.states[k])) continue;
      throw ComputationError(fmt::format("{}: the initial value of '{}' is {}",
                                         initial_->place.text(), population_->states[k].label.name,
                                         point.states[k]));
    }
  }

  /// Individuals at these positions with their rates, in their first stage. Each stands for a
  /// width.
  Cohorts evaluate(const Values& positions, const Values& widths) {
    Cohorts points(*population_);
    for (Cohort& point : sample(positions, false)) {
      point.density *= widths[points.size()];
      if (!std::isfinite(point.density)) point.density = 0;
      points.append(point);
    }
    Cohorts& place = train_->populations[population_->stage.population];
    std::swap(points, place);
    train_->evaluate();
    std::swap(points, place);
    return points;
  }

  void divide(Values& edges, double to, double parts, bool is_geometric) const {
    if (static_cast<double>(edges.size()) + parts > static_cast<double>(max_cohorts)) {
      throw ComputationError(fmt::format("{}: this line needs more than {} cohorts, the limit",
                                         initial_->place.text(), max_cohorts));
    }
    const double from = edges.back();
    const double count = std::ceil(parts * (1 - 1e-12));
    for (int k = 1; k < static_cast<int>(count); ++k) {
      const double edge =
          is_geometric ? from * std::pow(to / from, k / count) : std::lerp(from, to, k / count);
      if (edges.back() < edge && edge < to) edges.push_back(edge);
    }
    edges.push_back(to);
  }

  /// Rates and sums must be resolved, whatever the density is.
  [[nodiscard]] Values by_range(const Values& pieces) const {
    const double count =
        std::clamp(intervals_for_fineness / train_->fineness(), fewest_intervals, most_intervals);
    const double range = pieces.back() - pieces.front();
    Values coarse{pieces.front()};
    for (std::size_t k = 1; k < pieces.size(); ++k) {
      const double factors = pieces.front() > 0 ? std::log(pieces[k] / pieces[k - 1]) : 0;
      divide(coarse, pieces[k], factors, true);
    }
    Values edges{coarse.front()};
    for (std::size_t k = 1; k < coarse.size(); ++k) {
      const double factors = coarse.front() > 0 ? std::log(coarse[k] / coarse[k - 1]) : 0;
      const double share = std::max(
          {(coarse[k] - coarse[k - 1]) / range, share_for_factor * factors, share_for_piece});
      divide(edges, coarse[k], count * share, false);
    }
    return edges;
  }

  /// No interval is to take much longer than a cohort interval to pass a threshold.
  Values by_motion(const Values& coarse) {
    Values middles;
    Values widths;
    for (std::size_t k = 1; k < coarse.size(); ++k) {
      middles.push_back(std::midpoint(coarse[k - 1], coarse[k]));
      widths.push_back(coarse[k] - coarse[k - 1]);
    }
    const Cohorts points = evaluate(middles, widths);
    Values edges{coarse.front()};
    for (std::size_t k = 0; k < middles.size(); ++k) {
      const double speed = std::abs(points.rates[over_ + 1][k]);
      double parts = 1;
      if (std::isnormal(speed)) {
        top_speed_ = std::max(top_speed_, speed);
        parts = widths[k] / (speed * train_->interval);
        if (over_ != 0) parts = std::min(parts, most_for_motion);
      }
      divide(edges, coarse[k + 1], parts, false);
    }
    return edges;
  }

  /// Of the two halves of each interval between these pairs of edges.
  std::vector<Profile> halves_of(const std::vector<Span>& intervals) {
    Values positions;
    for (const Span& interval : intervals) {
      for (const double half : {0.0, 0.5}) {
        for (const double s : gauss_nodes) {
          positions.push_back(std::lerp(interval.from, interval.to, half + (s / 2)));
        }
      }
    }
    const std::vector<Cohort> points = sample(positions, true);
    std::vector<Profile> halves;
    for (std::size_t first = 0; first < points.size(); first += gauss_nodes.size()) {
      const Span& interval = intervals[halves.size() / 2];
      std::array<double, 3> moments{};
      for (std::size_t k = 0; k < gauss_nodes.size(); ++k) {
        double term =
            points[first + k].density * gauss_weights[k] * (interval.from - interval.to) / 2;
        for (double& moment : moments) moment += std::exchange(term, term * gauss_nodes[k]);
      }
      halves.push_back(Profile::with_moments(moments));
    }
    return halves;
  }

  /// Halves the intervals, whose edges fall, until a parabola describes the density in each.
  std::vector<Profile> integrate(Values& edges) {
    std::vector<Span> open;
    for (std::size_t k = 1; k < edges.size(); ++k) open.push_back({edges[k - 1], edges[k]});
    std::vector<std::pair<double, Profile>> done;
    double total = 0;
    for (int round = 0; !open.empty(); ++round) {
      const std::vector<Profile> halves = halves_of(open);
      for (const Profile& half : halves) total += round == 0 ? half.total() : 0;
      std::vector<Span> next;
      for (std::size_t k = 0; k < open.size(); ++k) {
        Profile profile = Profile::joined(halves[2 * k], halves[(2 * k) + 1], 0.5);
        profile.make_positive();
        const double misplaced =
            std::abs(profile.moments({0, 0.5})[0] - halves[2 * k].total()) +
            std::abs(profile.moments({0, 0.25})[0] - halves[2 * k].moments({0, 0.5})[0]);
        const double middle = std::midpoint(open[k].from, open[k].to);
        if (misplaced <= misplaced_share * tolerance() * total || round == most_halvings ||
            open[k].from - open[k].to < 1e-13 * std::abs(middle) || done.size() > max_cohorts) {
          done.emplace_back(open[k].to, profile);
        } else {
          next.insert(next.end(), {{open[k].from, middle}, {middle, open[k].to}});
        }
      }
      open = std::move(next);
    }
    std::ranges::sort(done, std::greater{}, &std::pair<double, Profile>::first);
    edges.resize(1);
    std::vector<Profile> profiles;
    for (const auto& [edge, profile] : done) {
      edges.push_back(edge);
      profiles.push_back(profile);
    }
    return profiles;
  }

  void add_nodes(Cohorts& cohorts, const Values& edges, const std::vector<Profile>& profiles) {
    // A model need not be finite at the very ends of a range.
    Values positions = edges;
    const Cohorts ends = evaluate({edges.front(), edges.back()}, {0, 0});
    for (const std::size_t end : {0U, 1U}) {
      double sum = ends.fecundity[end];
      for (const auto* group : {&ends.values, &ends.rates}) {
        for (const Values& column : *group) sum += column[end];
      }
      const std::size_t place = end == 0 ? 0 : edges.size() - 1;
      if (!std::isfinite(sum)) {
        positions[place] = std::lerp(edges[place], edges[end == 0 ? 1 : place - 1], 0.25);
      }
    }
    std::vector<Cohort> points = sample(positions, false);
    for (std::size_t k = 0; k < points.size(); ++k) {
      const bool is_linked = k < profiles.size() && profiles[k].total() > 0;
      if (!is_linked && (k == 0 || !(profiles[k - 1].total() > 0))) continue;
      points[k].density = 1;
      check(points[k]);
      Node& node = cohorts.append(points[k]);
      cohorts.rows.back().is_point = false;
      node.kind = Node::Kind::sample;
      node.label = -edges[k] / (top_speed_ > 0 ? top_speed_ : 1);
      node.rule = is_linked ? cohorts.rule : Rule::none;
      if (is_linked) node.births = profiles[k];
      cohorts.is_spread = true;
    }
  }

  Train* train_;
  const Population* population_;
  const Initial* initial_;
  int line_;
  std::size_t over_ = 0;
  double top_speed_ = 0;
};

}  // namespace

void add_initial_cohorts(Train& train) {
  std::vector<Cohorts> filled = train.populations;
  for (Cohorts& cohorts : filled) {
    for (int line = 0; line < std::ssize(cohorts.model->initials); ++line) {
      InitialLine(train, *cohorts.model, line).add_to(cohorts);
    }
  }
  train.populations = std::move(filled);
}

}  // namespace pspm::simulation
