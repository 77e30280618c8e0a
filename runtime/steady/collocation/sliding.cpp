#include "runtime/steady/collocation/sliding.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/collocation/arnoldi.hpp"

namespace pspm::collocation {
namespace {

using Side = Community::Side;

/// How far rounding may take a mixture beyond a whole side.
constexpr double rounding = 1e-9;
/// Whether the sides lead back shows at rates so much higher than any of the model's own.
constexpr double quick = 100;

bool is_mixture(const Side& side) { return side.share >= -rounding && side.share <= 1 + rounding; }

/// A threshold that the sides lead away from is no state of rest, though the equations hold there.
bool attracts(Frame& frame, const Community& community, const Question& question) {
  Dynamics dynamics(frame, community, question);
  System& system = dynamics.system();
  double rate = community.residents.empty() ? 0 : dynamics.region().fastest;
  for (const Complex value : environment_eigenvalues(system, dynamics.jacobian()))
    rate = std::max(rate, std::abs(value));
  LinearSolver solver(system, dynamics.jacobian(), rate > 0 ? quick * rate : 1);
  solver.constrain(Eigen::MatrixXd(system.unknowns().shared(), 0));
  // More of side 1 must lower the distance.
  return std::ranges::all_of(system.unknowns().sides, [&](int side) {
    return side < 0 ||
           solver.solve_roughly(Eigen::VectorXd::Unit(system.unknowns().size, side))[side] < 0;
  });
}

double own_side(const Frame& frame, int jump) {
  const SharedJump& own = frame.description().jumps[jump];
  return own.side_at(frame[own.distance]);
}

/// Holds each jump that can slide, and does not, on the side that it is on.
void hold_the_rest(Frame& frame, Community& community) {
  load(frame, community);
  frame.run(Task::life);
  for (int jump = 0; jump < std::ssize(frame.description().jumps); ++jump) {
    if (frame.description().jumps[jump].can_slide &&
        std::ranges::count(community.sides, jump, &Side::jump) == 0)
      community.sides.push_back({jump, own_side(frame, jump), false});
  }
}

/// One that has crossed is to slide, and one whose mixture is none to take a side. False if none
/// is.
bool correct_sides(Frame& frame, Community& community) {
  load(frame, community);
  frame.run(Task::life);
  bool has_changed = false;
  for (Side& side : community.sides) {
    if (side.slides ? is_mixture(side) : own_side(frame, side.jump) == side.share) continue;
    side = {side.jump, std::clamp(side.share, 0.0, 1.0), !side.slides};
    has_changed = true;
  }
  return has_changed;
}

}  // namespace

std::optional<Community> solve_with_slides(
    Frame& frame, Community guess, const Question& question,
    const std::function<std::optional<Community>(Community)>& solve) {
  const auto slides = std::ranges::count(frame.description().jumps, true, &SharedJump::can_slide);
  if (slides == 0 || question.host != nullptr || question.density) return solve(std::move(guess));
  const auto settled = [&](std::optional<Community> found) -> std::optional<Community> {
    for (int round = 0; found && correct_sides(frame, *found); ++round) {
      if (round > 2 * slides) return std::nullopt;
      hold_the_rest(frame, *found);
      found = solve(*found);
    }
    if (!found) return found;
    std::erase_if(found->sides, [](const Side& side) { return !side.slides; });
    return found->sides.empty() || attracts(frame, *found, question) ? found : std::nullopt;
  };
  if (auto found = solve(guess)) return found->sides.empty() ? found : settled(found);
  // Newton's method may have gone to and fro over a threshold.
  Community held = guess;
  hold_the_rest(frame, held);
  if (held.sides.size() > guess.sides.size()) {
    if (auto found = settled(solve(held))) return found;
  }
  if (guess.sides.empty()) return std::nullopt;
  for (Side& side : held.sides) side = {side.jump, side.share > 0.5 ? 1.0 : 0.0, false};
  return settled(solve(held));
}

std::vector<Community> sliding_guesses(const Description& model, const Community& community) {
  std::vector<Community> guesses;
  for (int jump = 0; jump < std::ssize(model.jumps); ++jump) {
    if (model.jumps[jump].can_slide && std::ranges::count(community.sides, jump, &Side::jump) == 0)
      guesses.emplace_back(community).sides.push_back({jump, 0.5});
  }
  return guesses;
}

}  // namespace pspm::collocation
