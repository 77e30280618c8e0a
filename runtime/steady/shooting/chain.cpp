#include "runtime/steady/shooting/chain.hpp"

#include <algorithm>

namespace pspm::shooting {

bool YearClass::took_same_path(const YearClass& other) const {
  const auto same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  return is_dead == other.is_dead && stage == other.stage && history == other.history &&
         gap.is_fixed == other.gap.is_fixed &&
         gap.front.has_value() == other.gap.front.has_value() &&
         std::ranges::equal(sides, other.sides, same);
}

YearClass merged(const YearClass& young, const YearClass& old) {
  if (old.is_dead) return young;
  YearClass both = old;
  both.lumped = 1;
  if (young.is_dead) return both;
  const bool is_young_more = young.log_survival.value > old.log_survival.value;
  if (is_young_more) both = young;
  const Dual top = both.log_survival;
  const Dual sum = exp(young.log_survival - top) + exp(old.log_survival - top);
  Dual share = exp(old.log_survival - top) / sum;
  both.log_survival = top + log(sum);
  both.amount = young.amount + (share * (old.amount - young.amount));
  // The amounts of one line are equal at a fixed point, but their tangents move the mean.
  constexpr double none = 1e-12;
  if (std::abs(young.amount.value) > none) {
    const double excess = (old.amount.tangent - young.amount.tangent) / young.amount.value;
    share.tangent += share.value * (1 - share.value) * excess;
  }
  for (std::size_t s = 0; s < both.states.size(); ++s) {
    both.states[s] = young.states[s] + (share * (old.states[s] - young.states[s]));
  }
  // All that has befallen the young befell the old at that age.
  both.gap.is_fixed = young.gap.is_fixed;
  both.gap.place = young.gap.place;
  if (young.gap.is_fixed && old.gap.is_fixed) {
    both.gap.place += share * (old.gap.place - young.gap.place);
  }
  both.history = young.history;
  both.born = young.born + old.born;
  both.lumped = share.value;
  return both;
}

std::vector<double> Chain::remoteness() const {
  constexpr double minor = 1e-2;
  constexpr double most = 1e8;
  std::vector<double> result(classes.size());
  std::vector<double> peers;
  for (int line = 0; line < lines; ++line) {
    peers.clear();
    double offspring = 0;
    for (int year = 0; year < length(); ++year) {
      const YearClass& own = at(year, line);
      peers.resize(std::max<std::size_t>(peers.size(), own.stage + 1));
      peers[own.stage] += result[(year * lines) + line] = own.survival();
      offspring += std::abs(own.born);
    }
    double share = minor / most;
    for (int year = length() - 1; year >= 0; --year) {
      const YearClass& own = at(year, line);
      double& entry = result[(year * lines) + line];
      // What a class bears is noted one class on. In this order `max` passes over 0 / 0.
      share = std::max(share, std::abs(own.born) / offspring);
      share = std::max(share, entry / peers[own.stage]);
      entry = std::max(minor / share, 1.0);
    }
  }
  return result;
}

Dual Chain::born(int multiple) const {
  Dual sum;
  for (int line = 0; line < lines; ++line) {
    const int round = line * multiple / lines;
    sum += (0.5 + ((round + 0.5) / multiple)) * at(0, line).amount;
  }
  return sum;
}

bool Chain::normalise(int multiple) {
  const double sum = born(multiple).value;
  if (!(sum > 0)) return false;
  for (YearClass& year_class : classes) year_class.amount.value /= sum;
  births.value /= sum;
  scale.value *= sum;
  return true;
}

}  // namespace pspm::shooting
