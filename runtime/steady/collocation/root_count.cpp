#include "runtime/steady/collocation/root_count.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/mesh.hpp"

namespace pspm::collocation {
namespace {

/// The error of a root from polynomials on an equilibrium's mesh, and with kernels on a coarse one.
constexpr double plain_accuracy = 2e-3;
constexpr double kernel_accuracy = 2e-2;
/// With kernels the work grows as the square of the mesh, which is thinned to so many elements.
constexpr double most_coupled_elements = 48;
/// Survival falls by no more than this, in its logarithm, over an element that matters.
constexpr double steepest_fall = 2;
/// The contour lies right of the axis by this share of a generation's frequency.
constexpr double contour_offset = 1e-5;
/// It reaches this many times the fastest rate of any state.
constexpr double contour_reach = 1e5;

Community mesh_for_counting(Frame& frame, Community community, const Question& question) {
  const System system(frame, community, question);
  Community result = community;
  const double thinning = most_coupled_elements * nodes_per_element / community.points();
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    const System::Placed& placed = system.lives()[index];
    const Life& life = system.life(placed);
    const Eigen::VectorXd ahead = importance(system, index);
    std::vector<double> pieces(placed.elements.size(), thinning);
    const bool is_thinned = system.is_coupled() && thinning < 1;
    for (std::size_t i = 0; i < pieces.size() && !is_thinned; ++i) {
      const int start = placed.elements[i].start;
      const double fall = life.log_survival(start) - life.log_survival(start + nodes_per_element);
      pieces[i] = ahead[start] > plain_accuracy ? std::abs(fall) / steepest_fall : 1;
    }
    result.residents[placed.resident].lives[placed.newborn] = remeshed(life, pieces, !is_thinned);
  }
  return result;
}

double fastest_rate(const System& system, const Jacobian& jacobian) {
  double fastest = 0;
  for (const Eigen::MatrixXd& blocks : jacobian.blocks) {
    for (Eigen::Index column = 0; column < blocks.cols(); ++column) {
      fastest = std::max(fastest, std::abs(blocks(column % blocks.rows(), column)));
    }
  }
  for (const Complex value : environment_eigenvalues(system, jacobian))
    fastest = std::max(fastest, std::abs(value));
  return fastest;
}

/// Events that come at even intervals echo at that frequency, in dips as narrow as life is long.
/// Returns the frequency of the third echo, or 0 if a life has few events.
double highest_echo(const System& system) {
  constexpr int few = 6;
  double highest = 0;
  for (int index = 0; index < std::ssize(system.lives()); ++index) {
    const System::Placed& placed = system.lives()[index];
    const Eigen::VectorXd ahead = importance(system, index);
    int events = 0;
    double age = 0;
    for (const Element& element : placed.elements) {
      if (ahead[element.start] < 0.1 || element.from > 0 || element.length == 0) continue;
      ++events;
      age = element.age;
    }
    if (events > few) highest = std::max(highest, 3 * 2 * std::numbers::pi * events / age);
  }
  return highest;
}

int weight_of(Complex value) { return value.imag() == 0 ? 1 : 2; }

}  // namespace

RootCount::RootCount(Frame& frame, const Community& community, const Question& question,
                     const Region& region, double negligible)
    : region_(region),
      dynamics_(frame, mesh_for_counting(frame, community, question), question),
      characteristic_(dynamics_.system(), dynamics_.jacobian(), negligible),
      accuracy_(dynamics_.system().is_coupled() ? kernel_accuracy : plain_accuracy),
      contour_(contour()),
      count_(count_zeros(function(), contour_)) {
  if (!count_.converged)
    throw ComputationError(
        "the unstable roots of the characteristic equation could not be counted");
}

LogFunction RootCount::function() const {
  return [this](const ComplexBatch& rates) { return characteristic_.log_values(rates); };
}

Contour RootCount::contour() const {
  constexpr int most_element_values = 4'000'000;
  const System& system = dynamics_.system();
  double lifetime = 2 * std::numbers::pi / region_.slowest;
  for (const System::Placed& placed : system.lives()) {
    lifetime = std::max(lifetime, placed.time.dot(system.life(placed).ages()) / placed.time.sum());
  }
  const double echo = highest_echo(system);
  const double fastest =
      std::max({fastest_rate(system, dynamics_.jacobian()), region_.fastest, echo});
  const int values = echo > 0 ? most_element_values / characteristic_.elements() : 0;
  return {.offset = contour_offset * region_.slowest,
          .first_step = 0.3 / lifetime,
          .radius = contour_reach * fastest,
          .longest_step = [=](double height) { return height < echo ? 1 / lifetime : HUGE_VAL; },
          .most_values = std::clamp(values, 1500, 6000)};
}

double RootCount::leftmost() const { return std::max(region_.leftmost, -region_.slowest / 2); }

double RootCount::size_of(Complex value) const { return std::abs(value) + (0.1 * region_.slowest); }

// A value within the count's own error of the axis may have been counted, or not.
bool RootCount::agrees(const Values& values) const {
  int least = 0;
  int most = 0;
  for (const Complex value : values) {
    const double margin = accuracy_ * size_of(value);
    if (value.real() > margin) least += weight_of(value);
    if (value.real() > -margin) most += weight_of(value);
  }
  return least <= count_.zeros && count_.zeros <= most;
}

std::optional<Complex> RootCount::root_near(Complex value) const {
  Values roots;
  find_zeros(function(), {value}, leftmost(), size_of(0), roots);
  return roots.empty() ? std::nullopt : std::optional(roots[0]);
}

int RootCount::count_unstable(const Values& values) const {
  int count = 0;
  for (const Complex value : values) count += value.real() > contour_.offset ? weight_of(value) : 0;
  return count;
}

Values RootCount::locate(const Values& starts) const {
  Values roots;
  const auto look_from = [&](const Values& points) {
    find_zeros(function(), points, leftmost(), size_of(0), roots);
  };
  const auto lacks_some = [&] { return count_unstable(roots) < count_.zeros; };
  look_from(starts);
  Values more;
  for (const ZeroCount::Dip& dip : count_.dips) more.push_back(dip.at + dip.distance);
  if (lacks_some()) look_from(more);
  // Roots far from the axis leave no dip in it.
  for (const double angle : {0.0, 1.3, 0.7, 1.5, 1.0}) {
    for (double size = size_of(0); size < contour_.radius && lacks_some();) {
      more.clear();
      for (; more.size() < ComplexBatch{}.size(); size *= 1.7)
        more.push_back(std::polar(size, angle));
      look_from(more);
    }
  }
  return roots;
}

std::optional<Values> RootCount::roots() const {
  std::vector<ZeroCount::Dip> dips = count_.dips;
  std::ranges::sort(dips, {}, &ZeroCount::Dip::distance);
  Values starts{contour_.offset};
  for (const ZeroCount::Dip& dip : dips) {
    const bool is_wanted = starts.size() < ComplexBatch{}.size() + count_.zeros;
    if (is_wanted && (count_.zeros > 0 || dip.distance < -2 * leftmost())) starts.push_back(dip.at);
  }
  Values values = locate(starts);
  sort_by_growth(values);
  return count_unstable(values) == count_.zeros ? std::optional(values) : std::nullopt;
}

bool RootCount::reconcile(Values& values) const {
  const auto is_among = [&](Complex value, const Values& others, double share) {
    // Roots are spaced by about a generation's frequency, however high they lie.
    const double reach =
        std::min(share * size_of(value), std::max(region_.slowest / 2, std::abs(value.real())));
    return std::ranges::any_of(others,
                               [&](Complex other) { return std::abs(other - value) < reach; });
  };
  Values starts;
  const bool is_coupled = dynamics_.system().is_coupled();
  const bool has_all = is_coupled ? agrees(values) : count_unstable(values) == count_.zeros;
  for (const ZeroCount::Dip& dip : count_.dips) {
    // One that is about to cross is wanted as a test function.
    const bool is_near = dip.distance < std::min(0.03 * std::abs(dip.at), region_.slowest / 4);
    if (!has_all || (is_near && !is_among(dip.at, values, 0.05))) starts.push_back(dip.at);
  }
  if (has_all && (starts.empty() || is_coupled)) return true;

  std::ranges::copy_if(values, std::back_inserter(starts),
                       [](Complex value) { return value.real() > 0; });
  const Values roots = locate(starts);
  const double match = 10 * accuracy_;
  if (count_unstable(roots) == count_.zeros) {
    std::erase_if(values, [&](Complex value) {
      return value.real() > accuracy_ * size_of(value) && !is_among(value, roots, match);
    });
  }
  const Values known = values;
  for (const Complex root : roots) {
    // Beside the axis, a coarse mesh of kernels does not give the sign.
    const bool is_sure = !is_coupled || root.real() > accuracy_ * size_of(root);
    if (is_sure && !is_among(root, known, match)) values.push_back(root);
  }
  sort_by_growth(values);
  return agrees(values);
}

}  // namespace pspm::collocation
