#include "runtime/steady/shooting/kinds.hpp"

#include <algorithm>
#include <cmath>

namespace pspm::shooting {
namespace {

/// A share below this is zero but for the error of Newton's method.
constexpr double none = 1e-7;

std::vector<double> shares_of(const Orbit& orbit, int population) {
  const Chain& chain = orbit.chains[population];
  const std::vector<Newborn>& newborns = orbit.description().populations[population].newborns;
  const std::size_t kinds = newborns.size();
  if (!chain.is_present() || kinds < 2 || std::ranges::any_of(newborns, &Newborn::is_node))
    return {};
  std::vector<double> shares(kinds);
  for (int line = 0; line < chain.lines; ++line) {
    shares[line % kinds] += chain.at(0, line).amount.value;
  }
  std::ranges::replace_if(shares, [](double share) { return std::abs(share) < none; }, 0.0);
  return shares;
}

/// Gives one kind this share of the births on every occasion.
void hand_over(Chain& chain, int kinds, int kind, double share) {
  for (std::size_t first = 0; first < chain.classes.size(); first += kinds) {
    double all = 0;
    for (int k = 0; k < kinds; ++k) {
      double& amount = chain.classes[first + k].amount.value;
      all += amount;
      amount *= 1 - share;
    }
    chain.classes[first + kind].amount.value += share * all;
  }
}

}  // namespace

std::vector<double> kind_shares(const Orbit& orbit) {
  std::vector<double> all;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    std::ranges::copy(shares_of(orbit, p), std::back_inserter(all));
  }
  return all;
}

std::vector<Orbit> guesses_with_other_kinds(const Orbit& orbit) {
  std::vector<Orbit> guesses;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    const std::vector<double> shares = shares_of(orbit, p);
    for (int kind = 0; kind < std::ssize(shares); ++kind) {
      if (shares[kind] != 0) continue;
      for (const double share : {1.0, 0.5, 0.15}) {
        hand_over(guesses.emplace_back(orbit).chains[p], static_cast<int>(shares.size()), kind,
                  share);
      }
    }
  }
  return guesses;
}

}  // namespace pspm::shooting
