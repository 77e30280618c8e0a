#include "runtime/steady/collocation/life.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "runtime/model/invariant.hpp"

namespace pspm::collocation {
namespace {

/// A new mesh is this much finer than it need be, and is replaced when it is this much too fine,
/// so that small moves leave it alone.
constexpr double margin = 1.2;
constexpr double waste = 1.8;

std::vector<double> subdivided(const std::vector<double>& cuts, std::span<const double> pieces) {
  std::vector<double> result{0};
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    const int count = std::max(static_cast<int>(std::ceil(pieces[i])), 1);
    for (int k = 1; k <= count; ++k)
      result.push_back(std::lerp(cuts[i], cuts[i + 1], 1.0 * k / count));
  }
  return result;
}

std::vector<double> evened(const std::vector<double>& cuts, std::span<const double> pieces) {
  const double total = std::accumulate(pieces.begin(), pieces.end(), 0.0);
  const int count = static_cast<int>(std::ceil(margin * total));
  if (std::ranges::max(pieces) <= margin && waste * count > static_cast<double>(pieces.size())) {
    return cuts;
  }
  std::vector<double> result{0};
  std::size_t old = 0;
  double passed = 0;
  for (int k = 1; k < count; ++k) {
    const double wanted = total * k / count;
    while (passed + pieces[old] < wanted) passed += pieces[old++];
    result.push_back(std::lerp(cuts[old], cuts[old + 1], (wanted - passed) / pieces[old]));
  }
  result.push_back(1);
  return result;
}

}  // namespace

int Life::first_point(int segment) const {
  int point = 0;
  for (int earlier = 0; earlier < segment; ++earlier) point += segments[earlier].points();
  return point;
}

std::vector<Element> Life::elements() const {
  std::vector<Element> result;
  int point = 0;
  double age = 0;
  for (int index = 0; index < std::ssize(segments); ++index) {
    const Segment& segment = segments[index];
    for (int i = 0; i < segment.elements(); ++i) {
      const double share = segment.cuts[i + 1] - segment.cuts[i];
      result.push_back({index, point + i * nodes_per_element, segment.cuts[i], share,
                        age + segment.cuts[i] * segment.length, share * segment.length});
    }
    point += segment.points();
    age += segment.length;
  }
  return result;
}

Eigen::VectorXd Life::durations() const {
  Eigen::VectorXd result = Eigen::VectorXd::Zero(points());
  for (const Element& element : elements()) {
    result.segment<nodes_per_element>(element.start + 1) = element.length * radau().weight;
  }
  return result;
}

Eigen::VectorXd Life::ages() const {
  Eigen::VectorXd result = Eigen::VectorXd::Zero(points());
  for (const Element& element : elements()) {
    result.segment<nodes_per_element>(element.start + 1) =
        element.age + (element.length * radau().position.array());
  }
  int point = 0;
  for (const Segment& segment : segments) {
    if (point > 0) result[point] = result[point - 1];
    point += segment.points();
  }
  return result;
}

Eigen::VectorXd Life::at(const Element& element, double position) const {
  // As a change from the start, so that what is constant stays so exactly.
  const auto start = values.col(element.start);
  return start + (values.middleCols<nodes_per_element + 1>(element.start).colwise() - start)
                     .lazyProduct(interpolation(position));
}

Life remeshed(const Life& life, const std::vector<double>& pieces, bool exactly) {
  PSPM_ASSERT(life.points() == life.first_point(std::ssize(life.segments)));
  Life result{life.newborn, life.segments, {}, life.endless};
  std::span<const double> rest = pieces;
  for (Segment& segment : result.segments) {
    const auto own = rest.first(segment.elements());
    rest = rest.subspan(own.size());
    if (!own.empty()) segment.cuts = (exactly ? subdivided : evened)(segment.cuts, own);
  }
  result.values.resize(life.values.rows(), result.first_point(std::ssize(life.segments)));
  const std::vector<Element> elements = life.elements();
  auto source = elements.begin();
  int from = 0;
  int to = 0;
  for (std::size_t index = 0; index < life.segments.size(); ++index) {
    const Segment& old = life.segments[index];
    const Segment& segment = result.segments[index];
    const auto end = source + old.elements();
    if (segment.cuts == old.cuts) {
      result.values.middleCols(to, old.points()) = life.values.middleCols(from, old.points());
    } else {
      result.values.col(to) = life.values.col(from);
      for (int node = 0; node + 1 < segment.points(); ++node) {
        const int element = node / nodes_per_element;
        const double place = std::lerp(segment.cuts[element], segment.cuts[element + 1],
                                       radau().position[node % nodes_per_element]);
        while (source + 1 != end && place > (source + 1)->from) ++source;
        result.values.col(to + 1 + node) = life.at(*source, (place - source->from) / source->share);
      }
    }
    source = end;
    from += old.points();
    to += segment.points();
  }
  return result;
}

const IndividualJump& switch_of(const Population& population, int index) {
  const auto jumps = static_cast<int>(population.jumps.size());
  return index < jumps ? population.jumps[index] : population.kinks[index - jumps];
}

int switch_count(const Population& population) {
  return static_cast<int>(population.jumps.size() + population.kinks.size());
}

std::vector<int> moving_states(const Population& population) {
  std::vector<int> moving;
  for (int state = 1; state < std::ssize(population.states); ++state) {
    if (population.states[state].has_rate) moving.push_back(state);
  }
  return moving;
}

}  // namespace pspm::collocation
