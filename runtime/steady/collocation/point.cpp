#include "runtime/steady/collocation/point.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/model/errors.hpp"
#include "runtime/steady/collocation/dormant.hpp"
#include "runtime/steady/collocation/inflow.hpp"
#include "runtime/steady/collocation/invaders.hpp"
#include "runtime/steady/collocation/kinks.hpp"
#include "runtime/steady/collocation/linear.hpp"
#include "runtime/steady/collocation/rare.hpp"
#include "runtime/steady/collocation/report.hpp"
#include "runtime/steady/collocation/sliding.hpp"
#include "runtime/steady/members.hpp"

namespace pspm::collocation {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double tangent_accuracy = 1e-9;
/// A pivot this small, in a balanced matrix, is zero but for rounding.
constexpr double singular_pivot = 1e-11;
/// A state of the environment may cross zero; it counts as small below this share of its largest.
constexpr double small_share = 1e-3;
/// R0 of one that breeds for ever, so that the search sees a number.
constexpr double boundless_invasion = 1e6;

class Point : public SteadyState, Membership, Linearisation, Selection {
 public:
  Point(SharedFrame frame, Checked checked, Question question)
      : frame_(std::move(frame)),
        community_(std::move(checked.community)),
        resolution_(checked.resolution),
        error_(checked.error),
        question_(std::move(question)) {
    for (std::size_t i = 0; i < community_.environment.size(); ++i) {
      community_.typical[i] = std::max(community_.typical[i], std::abs(community_.environment[i]));
    }
  }

  const Membership& membership() const override { return *this; }
  const Linearisation& linearisation() const override { return *this; }
  const Selection& selection() const override { return *this; }
  const ModelPtr& model() const override { return frame_->model(); }
  const Settings& settings() const override { return community_.settings; }
  std::vector<double> environment() const override { return community_.environment; }
  double error() const override { return std::isfinite(error_) ? error_ : 1; }

  VectorXd coordinates() const override { return coordinates_of(community_); }

  VectorXd scales() const override {
    VectorXd result = coordinates().cwiseAbs();
    for (int i = 0; i < free(); ++i) {
      if (i < std::ssize(question_.least_scales))
        result[i] = std::max(result[i], question_.least_scales[i]);
      if (result[i] == 0) result[i] = 1;
    }
    if (question_.homotopy) result[0] = homotopy_scale();
    for (int i = 0; i < std::ssize(community_.environment); ++i) {
      if (question_.absent[i] || description().environment[i].stays_zero) continue;
      const double typical = community_.typical[i];
      double& scale = result[*coordinate_of({Member::Kind::variable, i})];
      scale = std::max(scale, small_share * (typical > 0 ? typical : 1));
    }
    return result.cwiseMax(1e-150);
  }

  MatrixXd tangents() const override {
    return directions()(unknowns().coordinates(), Eigen::indexing::all);
  }

  SolutionPtr advance(const VectorXd& step, const MatrixXd& normals) const override {
    const VectorXd move = directions() * step;
    if (!move.allFinite()) return nullptr;
    Community guess = community_;
    System system(*frame_, guess, question_);
    system.set_values(system.values() + move);
    const Constraints constraints{normals, normals.transpose() * coordinates_of(guess)};
    const SteadyStatePtr next = solved(std::move(guess), question_, constraints, Start::near);
    // Shares are no coordinates, so a step could else jump to a curve on which one is negative.
    const bool has_jumped = next && question_.homotopy &&
                            dynamic_cast<const Point&>(*next).least_share() < -dormant_share;
    const auto arrives = [&](Member member) { return next->membership().is_fed(member); };
    if (next && !question_.homotopy && std::ranges::any_of(absent_members(*next), arrives))
      return nullptr;
    return has_jumped ? nullptr : next;
  }

  SolutionPtr turned(const VectorXd& normal) const override {
    Community community = community_;
    System system(*frame_, community, question_);
    const Jacobian jacobian(system);
    const LinearSolver solver(system, jacobian);
    if (solver.reduced().rows() == 0) return nullptr;
    const NullSpace plane(solver.reduced(), solver.shared_scales(), 2);
    MatrixXd both(system.unknowns().size, 2);
    both << solver.extend(plane.directions.col(0)), solver.extend(plane.directions.col(1));
    const VectorXd parts =
        both(unknowns().coordinates(), Eigen::indexing::all).transpose() * normal;
    auto result = std::make_shared<Point>(*this);
    result->directions_ = both.col(0) * parts[1] - both.col(1) * parts[0];
    return result;
  }

  std::optional<int> coordinate_of(Member member) const override {
    const auto present = [&](int before) {
      return static_cast<int>(
          std::count(question_.absent.begin(), question_.absent.begin() + before, false));
    };
    if (member.kind == Member::Kind::variable) {
      if (question_.absent[member.index]) return std::nullopt;
      return free() + present(member.index);
    }
    const Resident* resident = community_.find(member.index);
    if (resident == nullptr) return std::nullopt;
    return free() + present(static_cast<int>(question_.absent.size())) +
           static_cast<int>(resident - community_.residents.data());
  }

  std::vector<double> columns() const override {
    if (!columns_) columns_ = state_columns(*frame_, community_, resolution_.error);
    return *columns_;
  }

  double invasion(Member member) const override {
    if (member.kind == Member::Kind::variable) return relative_rate(member.index);
    if (is_fed(member)) return boundless_invasion;
    if (const auto trace = responding_trace(member)) {
      // What it does for another population's inflow may come back to it, unseen.
      const auto is_woken = [&](Member other) { return trace->is_fed(other); };
      const double excess = trace->community_.homotopy;
      return excess <= 0 && std::ranges::any_of(absent_members(*trace), is_woken) ? NAN : excess;
    }
    with_trace_of(*frame_, community_, march(member.index), false);
    return std::min(visit(*frame_, march(member.index)).lifetime_offspring - 1, boundless_invasion);
  }

  bool is_fed(Member member) const override {
    return member.kind == Member::Kind::population &&
           inflow_in(*frame_, community_, member.index) > 0;
  }

  SteadyStatePtr freed(const std::vector<int>& parameters,
                       const std::vector<double>& least_scales) const override {
    Community community = community_;
    frame_->set(community.settings);
    for (const int index : parameters) {
      community.settings.set_parameter(index, (*frame_)[description().parameters[index].value]);
    }
    Question question{.parameters = {}, .absent = question_.absent, .homotopy = {}, .density = {}};
    if (question_.homotopy) {
      for (Resident& resident : community.residents) resident.loss = 0;
      const auto exact =
          solve_adaptively(*frame_, community, question, {}, resolution_, Start::near);
      if (!exact) return nullptr;
      community = *exact;
    }
    question.parameters = parameters;
    question.least_scales = least_scales;
    return make_point(frame_, {std::move(community), resolution_, error_}, question);
  }

  SteadyStatePtr introduced(Member member) const override {
    Community community = community_;
    Question question{
        .parameters = {}, .absent = question_.absent, .homotopy = Homotopy{member}, .density = {}};
    if (is_fed(member)) {
      const auto start =
          first_newcomers(*frame_, community_, march(member.index), [&](Community guess) {
            const auto state = held_at_zero(member, std::move(guess), question, {}, Start::far);
            return state ? std::optional(dynamic_cast<const Point&>(*state).community_)
                         : std::nullopt;
          });
      return start ? make_point(frame_, {*start, resolution_, error_}, question) : nullptr;
    }
    if (!bring_in(member, community, question)) return nullptr;
    return held_at_zero(member, std::move(community), question, {});
  }

  SteadyStatePtr joined(Member member) const override {
    Community community = community_;
    Question question = question_;
    if (!bring_in(member, community, question)) return nullptr;
    // It is at zero, and free to leave the last branch's tangents but for one.
    const Point rough(frame_, {community, resolution_, error_}, question);
    if (free() == 0) return std::make_shared<Point>(rough);
    auto exact =
        held_at_zero(member, community, question, rough.across(*rough.coordinate_of(member)));
    return exact ? exact : std::make_shared<Point>(rough);
  }

  SteadyStatePtr without(Member member) const override {
    Community community = community_;
    Question question = question_;
    if (member.kind == Member::Kind::variable) {
      question.absent[member.index] = true;
      community.environment[member.index] = 0;
    } else {
      std::erase_if(community.residents,
                    [&](const Resident& each) { return each.population == member.index; });
      for (std::size_t i = 0; i < community.feedbacks.size(); ++i) {
        if (description().feedbacks[i].summand.population == member.index)
          community.feedbacks[i] = 0;
      }
    }
    const Point rough(frame_, {community, resolution_, error_}, question);
    const MatrixXd normals = MatrixXd::Identity(rough.coordinates().size(), free());
    auto exact =
        solved(community, question, {normals, rough.coordinates().head(free())}, Start::near);
    return exact ? exact : std::make_shared<Point>(rough);
  }

  std::vector<SteadyStatePtr> awakened() const override {
    std::vector<SteadyStatePtr> states;
    std::vector<Community> guesses = sliding_guesses(description(), community_);
    if (!community_.residents.empty())
      std::ranges::move(awakened_guesses(*frame_, community_, question_),
                        std::back_inserter(guesses));
    for (Community& guess : guesses) {
      if (auto state = solved(std::move(guess), question_, {}, Start::far))
        states.push_back(std::move(state));
    }
    return states;
  }

  std::vector<double> parts() const override {
    std::vector<double> values;
    for (const Resident& resident : community_.residents) {
      for (const double share : shares_of_parts(description(), resident))
        values.push_back(std::abs(share) > dormant_share ? share : 0);
    }
    for (std::size_t i = 0; i < community_.feedbacks.size(); ++i) {
      const Resident* resident = community_.find(description().feedbacks[i].summand.population);
      const double total = resident == nullptr ? 0 : resident->births * resident->lifetime();
      values.push_back(std::abs(community_.feedbacks[i]) > dormant_share * std::abs(total)
                           ? community_.feedbacks[i]
                           : 0);
    }
    return values;
  }

  double least_part() const override { return collocation::least_part(*frame_, community_); }

  std::optional<std::vector<std::vector<double>>> load(Frame& frame) const override {
    collocation::load(frame, community_);
    std::vector<std::vector<double>> births(description().populations.size());
    for (const Resident& resident : community_.residents) {
      for (const double share : resident.shares)
        births[resident.population].push_back(
            std::abs(share) > dormant_share ? resident.births * share : 0);
    }
    return births;
  }

  SteadyStatePtr refined(double tolerance) const override {
    if (community_.residents.empty()) {
      Resolution resolution = resolution_;
      resolution.error = std::min(resolution.error, tolerance / 30);
      return make_point(frame_, {community_, resolution, 0}, question_);
    }
    const auto change = [&](const Community& a, const Community& b) { return distance(a, b); };
    Checked checked =
        refine(*frame_, {community_, resolution_}, question_, crosswise(), tolerance, change);
    if (free() == 0 && (coordinates().array() >= 0).all()) {
      reject_negative_rates(System(*frame_, checked.community, question_));
    }
    return make_point(frame_, std::move(checked), question_);
  }

  bool is_isolated() const override {
    Community community = community_;
    const Question question{
        .parameters = {}, .absent = question_.absent, .homotopy = {}, .density = {}};
    System system(*frame_, community, question);
    const Jacobian jacobian(system);
    LinearSolver solver(system, jacobian);
    solver.constrain(MatrixXd(system.unknowns().shared(), 0));
    return solver.smallest_pivot() > singular_pivot;
  }

  Spectrum spectrum(int count, std::optional<double> tolerance) const override {
    return leading_eigenvalues(*frame_, {community_, question_, crosswise(), resolution_}, count,
                               tolerance);
  }

  Spectrum invader_spectrum(Member member, int count, double tolerance) const override {
    if (member.kind == Member::Kind::variable) return {{relative_rate(member.index)}};
    if (const auto trace = responding_trace(member); trace && trace->is_fed(member)) {
      return {{growth_through_inflow(*frame_, trace->community_, trace->question_, community_,
                                     tolerance)}};
    }
    return collocation::invader_spectrum(*frame_, community_, resolution_, member.index, count,
                                         tolerance);
  }

  std::optional<Place> kink() const override {
    Community community = community_;
    System system(*frame_, community, question_);
    return crowded_kink(system);
  }

  State state(double cohort_interval) const override {
    return as_cohorts(description(), community_, cohort_interval);
  }

  std::vector<LifeHistory> life_histories() const override {
    return collocation::life_histories(*frame_, community_, community_.residents);
  }

  double mutant_fitness(int population, const std::vector<double>& traits) const override {
    collocation::load(*frame_, community_);
    March options = march(population);
    // With an inflow the residents do not replace themselves, and a mutant is held against them.
    const bool has_inflow = description().populations[population].inflow.has_value();
    const double residents = has_inflow ? visit(*frame_, options).lifetime_offspring : 1;
    options.trait = traits;
    return (visit(*frame_, options).lifetime_offspring / residents) - 1;
  }

  double selection_gradient(int population, int parameter) const override {
    return collocation::selection_gradient(*frame_, community_, population, parameter);
  }

  double birth_rate(int population) const override { return community_.find(population)->births; }

 private:
  double least_share() const {
    double least = 1;
    for (const Resident& resident : community_.residents) {
      for (const double share : shares_of_parts(description(), resident))
        least = std::min(least, share);
    }
    return least;
  }

  /// With a trace of a population whose inflow is zero here, but may answer to that trace.
  std::shared_ptr<const Point> responding_trace(Member member) const {
    if (!description().populations[member.index].inflow_responds) return nullptr;
    auto trace = std::dynamic_pointer_cast<const Point>(introduced(member));
    return trace && trace->question_.homotopy->mortality == 0 ? trace : nullptr;
  }

  const Description& description() const { return frame_->description(); }
  Unknowns unknowns() const { return {description(), community_, question_}; }
  int free() const {
    return static_cast<int>(question_.parameters.size()) + (question_.homotopy ? 1 : 0);
  }
  March march(int population) const {
    return {.population = population, .tolerance = resolution_.error / 3, .trait = {}};
  }

  VectorXd coordinates_of(const Community& community) const {
    std::vector<double> values;
    if (question_.homotopy) values.push_back(community.homotopy);
    for (const int index : question_.parameters)
      values.push_back(community.settings.parameters[index]);
    for (std::size_t i = 0; i < community.environment.size(); ++i) {
      if (!question_.absent[i]) values.push_back(community.environment[i]);
    }
    for (const Resident& resident : community.residents) values.push_back(resident.births);
    return VectorXd::Map(values.data(), std::ssize(values));
  }

  double homotopy_scale() const {
    if (question_.homotopy->member.kind == Member::Kind::variable) {
      return std::max({std::abs(community_.homotopy), question_.homotopy->unit, 1e-150});
    }
    return std::max(std::abs(1 + community_.homotopy), 0.1);
  }

  double relative_rate(int variable) const {
    collocation::load(*frame_, community_);
    frame_->run(Task::life);
    return (*frame_)[description().environment[variable].relative_rate];
  }

  /// The tangents, in all the unknowns.
  const MatrixXd& directions() const {
    if (directions_) return *directions_;
    Community community = community_;
    System system(*frame_, community, question_);
    const Unknowns& all = system.unknowns();
    MatrixXd result(all.size, all.free());
    if (all.free() > 0) {
      const Jacobian jacobian(system);
      LinearSolver solver(system, jacobian);
      solver.constrain(NullSpace(solver.reduced(), solver.shared_scales(), all.free()).normals);
      for (int i = 0; i < all.free(); ++i) {
        result.col(i) = solver.solve(VectorXd::Unit(all.size, all.equations + i), tangent_accuracy);
      }
    }
    return directions_.emplace(std::move(result));
  }

  /// Keeps a solution at right angles to the tangents.
  Constraints crosswise() const {
    if (free() == 0) return {};
    const VectorXd units = scales().cwiseInverse();
    MatrixXd scaled = units.asDiagonal() * tangents();
    if (free() == 2) {
      // Eliminating the largest entry keeps the two apart, however the scales differ.
      Eigen::Index row = 0;
      Eigen::Index column = 0;
      scaled.cwiseAbs().maxCoeff(&row, &column);
      scaled.col(1 - column) -= scaled(row, 1 - column) / scaled(row, column) * scaled.col(column);
      scaled(row, 1 - column) = 0;
    }
    for (auto each : scaled.colwise()) each.stableNormalize();
    // At density zero that leaves the density alone, which then stays exactly zero.
    scaled = (scaled.array().abs() < 1e-14).select(0, scaled);
    const MatrixXd normals = units.asDiagonal() * scaled;
    return {normals, normals.transpose() * coordinates()};
  }

  /// With two free parameters, the normal along which a coordinate stays as it is.
  MatrixXd across(int coordinate) const {
    if (free() < 2) return {};
    const MatrixXd both = tangents();
    VectorXd along = both.col(0) * both(coordinate, 1) - both.col(1) * both(coordinate, 0);
    along[coordinate] = 0;
    return along.cwiseQuotient(scales()).stableNormalized().cwiseQuotient(scales());
  }

  SteadyStatePtr solved(Community guess, const Question& question, const Constraints& constraints,
                        Start start) const {
    auto community =
        solve_adaptively(*frame_, std::move(guess), question, constraints, resolution_, start);
    return community ? make_point(frame_, {std::move(*community), resolution_, error_}, question)
                     : nullptr;
  }

  SteadyStatePtr held_at_zero(Member member, Community community, const Question& question,
                              const MatrixXd& further, Start start = Start::near) const {
    const Point rough(frame_, {community, resolution_, error_}, question);
    MatrixXd normals = MatrixXd::Zero(rough.coordinates().size(), rough.free());
    normals(*rough.coordinate_of(member), 0) = 1;
    if (further.size() > 0) normals.col(1) = further;
    const Constraints constraints{normals, normals.transpose() * rough.coordinates()};
    // A trace of a population may move the environment at once.
    const bool is_trace = rough.coordinates()[*rough.coordinate_of(member)] == trace_of_births;
    return solved(std::move(community), question, constraints, is_trace ? Start::far : start);
  }

  /// Adds a member at density zero; with the homotopy parameter that keeps it steady, if it has
  /// one.
  bool bring_in(Member member, Community& community, Question& question) const {
    const bool under_homotopy = question.holds_steady(member);
    if (member.kind == Member::Kind::variable) {
      question.absent[member.index] = false;
      if (under_homotopy) community.homotopy = relative_rate(member.index);
      if (under_homotopy) question.homotopy->unit = std::abs(community.homotopy);
      return std::isfinite(community.homotopy);
    }
    // An environment that can rest anywhere may owe all its motion to this population.
    const bool is_adrift = under_homotopy && community_.residents.empty() && !is_isolated();
    const bool responds = description().populations[member.index].inflow_responds;
    const auto trace =
        with_trace_of(*frame_, community_, march(member.index), false, is_adrift || responds);
    std::optional<Visitor> visitor = visit(*frame_, march(member.index));
    if (under_homotopy) community.homotopy = visitor->lifetime_offspring - 1;
    if (visitor->endless) {
      visitor = under_homotopy ? visit_growing(*frame_, march(member.index)) : std::nullopt;
      if (!visitor) return false;
      community.homotopy = 1;
      question.homotopy->mortality = visitor->resident.loss;
    }
    if (trace) {
      visitor->resident.births = trace_of_births;
      community.feedbacks = trace->feedbacks;
    }
    const auto place =
        std::ranges::lower_bound(community.residents, member.index, {}, &Resident::population);
    community.residents.insert(place, visitor->resident);
    return true;
  }

  /// The largest relative change of a coordinate or a column.
  double distance(const Community& a, const Community& b) const {
    const VectorXd moves =
        (coordinates_of(a) - coordinates_of(b)).cwiseAbs().cwiseQuotient(scales());
    double largest = 0;
    // At a branch point a density is zero but for rounding, and so is all that it multiplies.
    const auto counts = [](double change) { return change < 0.2; };
    for (const double move : moves) {
      if (counts(move)) largest = std::max(largest, move);
    }
    const std::vector<double> before = state_columns(*frame_, a, resolution_.error);
    const std::vector<double> after = state_columns(*frame_, b, resolution_.error);
    for (std::size_t i = 0; i < before.size(); ++i) {
      const double change = std::abs(after[i] - before[i]) / std::abs(after[i]);
      if (counts(change)) largest = std::max(largest, change);
    }
    return largest;
  }

  SharedFrame frame_;
  Community community_;
  Resolution resolution_;
  double error_;
  Question question_;
  mutable std::optional<MatrixXd> directions_;
  mutable std::optional<std::vector<double>> columns_;
};

}  // namespace

SteadyStatePtr make_point(SharedFrame frame, Checked checked, Question question) {
  return std::make_shared<Point>(std::move(frame), std::move(checked), std::move(question));
}

}  // namespace pspm::collocation
