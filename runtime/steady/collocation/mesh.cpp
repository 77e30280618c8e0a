#include "runtime/steady/collocation/mesh.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/lookout.hpp"
#include "runtime/steady/collocation/kinks.hpp"
#include "runtime/steady/collocation/march.hpp"

namespace pspm::collocation {
namespace {

using Eigen::VectorXd;
using Placed = System::Placed;

/// No element changes by more than these factors at once: the estimate holds only near by.
constexpr double fewest_pieces = 0.4;
constexpr double most_pieces = 8;
/// The logarithm of the factor by which a positive state may fall within an element.
constexpr double longest_fading = 3;
/// An element this short, against its segment, is at a singularity that more cannot resolve.
constexpr double shortest_share = 1e-13;
/// A distance this small, against the largest so far, is within the error of Newton's method.
constexpr double newton_noise = 1e-9;

/// What each point adds to each sum over a life, as a share of the sum's size; its density first.
std::vector<VectorXd> shares(const System& system, int life) {
  std::vector<VectorXd> result{system.lives()[life].time};
  for (const System::Integral& integral : system.integrals()) {
    if (integral.life == life) result.push_back(system.terms(integral));
  }
  for (VectorXd& terms : result) {
    const double total = terms.cwiseAbs().sum();
    if (total > 0) terms /= total;
  }
  return result;
}

VectorXd remaining(const std::vector<VectorXd>& shares) {
  VectorXd result = VectorXd::Zero(shares[0].size());
  for (const VectorXd& terms : shares) {
    double sum = 0;
    for (Eigen::Index point = terms.size() - 1; point >= 0; --point) {
      sum += std::abs(terms[point]);
      result[point] = std::max(result[point], sum);
    }
  }
  return result;
}

/// Over a longer element a state that fades would swing below zero, where it may have no power.
double pieces_for_fading(const Eigen::MatrixXd& values, const Element& element) {
  const auto own = values.middleCols<nodes_per_element + 1>(element.start);
  double fading = 0;
  for (Eigen::Index state = 0; state + 1 < own.rows(); ++state) {
    if (own.row(state).minCoeff() > 0)
      fading = std::max(fading, std::log(own(state, 0) / own(state, nodes_per_element)));
  }
  return std::min(fading / longest_fading, most_pieces);
}

bool all_ages_count(const System& system) {
  return std::ranges::any_of(system.frame().description().columns, &Output::is_extreme);
}

/// Whether it makes no difference that some points are on the wrong side of a switch, as just past
/// a kink, or past a jump whose two sides meet.
bool is_harmless(const System& system, const Placed& placed, int index, int from, double error) {
  const IndividualJump& own = switch_of(*placed.population, index);
  Frame& frame = system.frame();
  std::vector<Change> changes;
  for (int point = from; point < placed.time.size(); ++point) {
    const int at = placed.first + point;
    // A segment's first point has no weight, but stands for all up to the first node.
    const bool counts = placed.time[point] != 0 || point == from;
    if (!counts || frame[placed.population->stage][at] > own.last_stage) continue;
    changes.push_back({own.side, at, natural});
  }
  return own.in_rates && leaves_results(frame, changes, error);
}

/// The first point of a segment that is on the wrong side of a switch.
std::optional<int> first_trespass(const System& system, const Placed& placed,
                                  const Segment& segment, int start, int index, double error) {
  const IndividualJump& own = switch_of(*placed.population, index);
  if (segment.stage > own.last_stage) return std::nullopt;
  const double* const distances = system.frame()[own.distance] + placed.first + start;
  double reach = segment.reach[index];
  for (int i = 0; i < segment.points(); ++i) {
    reach = std::max(reach, std::abs(distances[i]));
    if (own.side_at(distances[i]) == segment.sides[index]) continue;
    // Inner nodes are less accurate than an element's last.
    const double allowed = newton_noise + (i % nodes_per_element == 0 ? 0 : 10 * error);
    const double beyond = std::abs(distances[i] - own.level(segment.sides[index], distances[i]));
    if (beyond > allowed * reach) return start + i;
  }
  return std::nullopt;
}

/// Whether the stages that are passed in no time at the start of a segment still would be.
bool skips_rightly(const System& system, const Placed& placed, int index, int start) {
  const std::vector<Segment>& segments = system.life(placed).segments;
  const Segment& segment = segments[index];
  const int first_skipped = index == 0 ? 0 : segments[index - 1].stage + 1;
  for (int which = 0; which < switch_count(*placed.population); ++which) {
    const IndividualJump& own = switch_of(*placed.population, which);
    if (own.last_stage < first_skipped || own.last_stage >= segment.stage) continue;
    const double distance = system.frame()[own.distance][placed.first + start];
    const double beyond = std::abs(distance - own.level(segment.sides[which], distance));
    if (own.side_at(distance) != segment.sides[which] &&
        beyond > newton_noise * segment.reach[which])
      return false;
  }
  return true;
}

/// Whether a segment begins with the stage and the `when`s that the conditions now give.
bool begins_rightly(const System& system, const Placed& placed, int index, int start) {
  const Population& population = *placed.population;
  const std::vector<Segment>& segments = system.life(placed).segments;
  const auto read = [&](Column column, int point) {
    return system.frame()[column][placed.first + point];
  };
  if (read(population.passes, start) != 0 || !skips_rightly(system, placed, index, start))
    return false;
  for (int when = 0; index > 0 && when < std::ssize(population.whens); ++when) {
    const Column condition = population.whens[when].condition;
    const bool turned = read(condition, start) != 0 && read(condition, start - 1) == 0;
    if (turned != (std::ranges::count(segments[index].whens, when) > 0)) return false;
  }
  if (index + 1 < std::ssize(segments) || segments[index].whens.empty()) return true;
  return std::ranges::any_of(segments[index].whens, [&](int when) {
    return read(population.whens[when].effect.survival, start) == 0;
  });
}

std::optional<Misfit> short_tail(const System& system, int index, const Resolution& resolution) {
  const double error = resolution.error;
  const Life& life = system.life(system.lives()[index]);
  const Segment& tail = life.segments.back();
  const int last = life.points() - 1;
  const Resident& resident = system.community().residents[system.lives()[index].resident];
  const auto cutoff = cutoff_depth(system.frame(), system.question(), resident, life.newborn);
  if (cutoff && tail.ends_at != Segment::at_cutoff &&
      (tail.whens.empty() || life.log_survival(last) < *cutoff))
    return Misfit{0, *cutoff};
  if (!cutoff && tail.ends_at == Segment::at_cutoff) return Misfit{0, least_depth};
  if (life.is_finite()) return std::nullopt;
  // What lies beyond, if the last mortality went on.
  const Placed& placed = system.lives()[index];
  const double mortality = -placed.rates(placed.rates.rows() - 1, last);
  const double beyond =
      importance(system, index)[last] /
      std::abs(mortality * placed.elements.back().length * radau().weight[nodes_per_element - 1]);
  const double depth = life.log_survival(last);
  const double lacking = std::max(std::log(beyond / (0.1 * error)), depth - resolution.depth - 5);
  if (!(lacking > 0)) return std::nullopt;
  return Misfit{static_cast<int>(life.segments.size()) - 1,
                std::min(depth - 1.5 * std::min(lacking, 50.0) - 3, resolution.depth)};
}

}  // namespace

VectorXd importance(const System& system, int life) { return remaining(shares(system, life)); }

std::vector<double> wanted_pieces(const System& system, int life, const Resolution& resolution) {
  const Placed& placed = system.lives()[life];
  const Eigen::MatrixXd& values = system.life(placed).values;
  const std::vector<VectorXd> sums = shares(system, life);
  const VectorXd ahead = remaining(sums);
  const VectorXd usual = values.cwiseAbs() * sums[0].cwiseAbs();
  const Eigen::Index last = values.rows() - 1;
  LifeLookout lookout(system.frame(), placed.population->stage.population);
  const bool has_long_tail = resolution.depth < least_depth;
  const bool extremes = has_long_tail || all_ages_count(system);
  std::vector<double> pieces;
  for (const Element& element : placed.elements) {
    const auto own = values.middleCols<nodes_per_element + 1>(element.start);
    const auto error_of = [&](Eigen::Index row) {
      return std::abs(element.length) *
             mean_error(placed.rates.block<1, nodes_per_element>(row, element.start + 1));
    };
    const double weight =
        has_long_tail ? 1 : std::max(std::sqrt(ahead[element.start]), 100 * resolution.error);
    double error = weight * error_of(last);
    double span = 0;
    for (Eigen::Index state = 0; state < last; ++state) {
      const double size = own.row(state).cwiseAbs().maxCoeff();
      if (size == 0) continue;
      error =
          std::max(error, (extremes ? 1 : weight) * error_of(state) / (size + 1e-6 * usual[state]));
      const IndividualState& about = placed.population->states[state];
      if (about.last_stage_read < 0) continue;
      const double change = own.row(state).maxCoeff() - own.row(state).minCoeff();
      span = std::max(span, change / (size + (state == 0 ? 1 : 0.1) * usual[state]));
    }
    for (const VectorXd& terms : sums) {
      error = std::max(
          error,
          mean_error(
              terms.segment<nodes_per_element>(element.start + 1).cwiseQuotient(radau().weight)));
    }
    double wanted =
        std::clamp(std::pow(error / resolution.error, 1 / error_order), fewest_pieces, most_pieces);
    const double fall = std::abs(own(last, nodes_per_element) - own(last, 0));
    wanted = std::max(wanted, fall / (has_long_tail ? 3 : 5 + std::abs(own(last, 0)) / 2));
    wanted = std::max(wanted, pieces_for_fading(values, element));
    if (placed.population->interacts) {
      const double share = sums[0].segment<nodes_per_element>(element.start + 1).sum();
      span *= std::min(1.0, 3 * std::cbrt(ahead[element.start]));
      wanted = std::max(wanted, std::max(span, share) / resolution.spacing);
    }
    const double tolerance = resolution.error / std::max(ahead[element.start], resolution.error);
    if (lookout.stray(placed.first + element.start, sample_times(element.length), tolerance))
      wanted = std::max(wanted, most_pieces);
    pieces.push_back(element.share < shortest_share ? std::min(wanted, 1.0) : wanted);
  }
  return pieces;
}

std::optional<double> cutoff_depth(const Frame& frame, const Question& question,
                                   const Resident& resident, int newborn) {
  if (question.homotopy || question.density || question.host != nullptr) return std::nullopt;
  return cutoff_depth(frame, resident.population, resident.births * resident.shares[newborn]);
}

std::optional<Misfit> find_misfit(const System& system, int life, const Resolution& resolution) {
  const Placed& placed = system.lives()[life];
  const Life& own = system.life(placed);
  const VectorXd ahead = importance(system, life);
  const double negligible = all_ages_count(system) ? 0 : 1e-2 * resolution.error;
  const auto from = [&](int segment) { return Misfit{std::max(segment, 0), least_depth}; };
  int start = 0;
  double age = 0;
  for (int index = 0; index < std::ssize(own.segments); ++index) {
    const Segment& segment = own.segments[index];
    if (segment.length < -newton_noise * age) return from(index - 1);
    if (!begins_rightly(system, placed, index, start)) return from(index - 1);
    for (int which = 0; which < switch_count(*placed.population); ++which) {
      const auto point = first_trespass(system, placed, segment, start, which, resolution.error);
      if (!point || (ahead[*point] < negligible && own.log_survival(*point) < least_depth + 5))
        continue;
      if (is_harmless(system, placed, which, *point, resolution.error)) continue;
      return from(*point == start ? index - 1 : index);
    }
    start += segment.points();
    age += segment.length;
  }
  return short_tail(system, life, resolution);
}

}  // namespace pspm::collocation
