#include "runtime/steady/shooting/chain_length.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/steady/shooting/orbit_map.hpp"

namespace pspm::shooting {
namespace {

constexpr int least_years = 2;
constexpr double allowed = 0.3;  // of the tolerance

double peers_of(const Chain& chain, int line, int stage) {
  double peers = 0;
  for (int year = 0; year < chain.length(); ++year) {
    if (chain.at(year, line).stage == stage) peers += chain.at(year, line).survival();
  }
  return peers;
}

/// The error of one line if it ended with each class in turn: the share of the older ones in
/// their stage or in all offspring, times how much they differ from the class before them.
std::vector<double> line_errors(const Orbit& orbit, int population, int line, double cutoff) {
  const Chain& chain = orbit.chains[population];
  int end = chain.length();
  while (end > 0 && chain.at(end - 1, line).is_dead) --end;
  std::vector<double> errors(chain.length(), 0);
  if (end == 0) return errors;
  const YearClass& last = chain.at(end - 1, line);
  const double peers = peers_of(chain, line, last.stage);
  double offspring = 0;
  for (int year = 0; year < chain.length(); ++year) {
    offspring += std::abs(chain.at(year, line).born);
  }
  const double density = std::abs(chain.scale.value * last.amount.value) * peers;
  double older = 0;
  double their_offspring = 0;
  for (int year = chain.length() - 1; year > 0; --year) {
    const YearClass& year_class = chain.at(year, line);
    older += year_class.lumped * year_class.survival();
    their_offspring += year_class.lumped * std::abs(year_class.born);
    const double share = std::max(older / peers, offspring > 0 ? their_offspring / offspring : 0);
    const Population& slots = orbit.description().populations[population];
    errors[year] =
        share * (end < chain.length() ? 1 : difference(slots, chain.at(year - 1, line), last));
    // A lumped class keeps those whom the cutoff would take.
    if (cutoff > 0 && older > 0) errors[year] += std::min(share, cutoff / density);
    older += (1 - year_class.lumped) * year_class.survival();
    their_offspring += (1 - year_class.lumped) * std::abs(year_class.born);
  }
  return errors;
}

/// How many times as much the last classes act on the environment and on the others as their share
/// says. A few giants can eat most of the young.
double leverage_of(const Orbit& orbit, int population) {
  constexpr double rough = 1e-4;
  constexpr double most = 1e6;
  Orbit seeded = orbit;
  Chain& chain = seeded.chains[population];
  const int last = chain.length() - 1;
  double share = 0;
  for (int line = 0; line < chain.lines; ++line) {
    YearClass& own = chain.at(last, line);
    if (own.is_dead) continue;
    own.log_survival.tangent = 1;
    share = std::max(share, own.survival() / peers_of(chain, line, own.stage));
  }
  OrbitMap map(orbit);
  map.stop_looking_closely();
  const Orbit image = map.image_with_tangents(seeded, {.tolerance = rough});
  double effect = 0;
  for (const Variable& variable : image.environment) {
    effect = std::fmax(effect, std::abs(variable.value.tangent) /
                                   (std::abs(variable.value.value) + variable.unit / 100));
  }
  for (const Chain& other : image.chains) {
    for (int c = 0; c < std::min(2, other.length() - 2) * other.lines; ++c) {
      effect = std::fmax(effect, std::abs(other.classes[c].log_survival.tangent));
    }
  }
  return share > 0 ? std::clamp(effect / share, 1.0, most) : 1;
}

std::vector<double> chain_errors(const Orbit& orbit, int population) {
  const Chain& chain = orbit.chains[population];
  const double cutoff = orbit.cutoff(population);
  std::vector<double> worst(chain.length(), 0);
  for (int line = 0; line < chain.lines; ++line) {
    std::ranges::transform(worst, line_errors(orbit, population, line, cutoff), worst.begin(),
                           [](double a, double b) { return std::max(a, b); });
  }
  if (worst.back() == 0 || orbit.description().interactions.empty()) return worst;
  const double leverage = leverage_of(orbit, population);
  for (double& error : worst) error *= leverage;
  return worst;
}

double most_lumped(const Chain& chain) {
  double most = 0;
  for (const YearClass& year_class : chain.classes) most = std::max(most, year_class.lumped);
  return most;
}

void shorten(Chain& chain, int length) {
  for (int year = chain.length() - 1; year >= length; --year) {
    for (int line = 0; line < chain.lines; ++line) {
      chain.at(year - 1, line) = merged(chain.at(year - 1, line), chain.at(year, line));
    }
  }
  chain.classes.resize(static_cast<std::size_t>(length) * chain.lines);
}

/// Returns whether there was room for any.
bool lengthen(Orbit& orbit, int population, int years) {
  constexpr double most_kept = 0.9999;
  Chain& chain = orbit.chains[population];
  const int first = chain.length() - 1;
  years = std::min(years, std::min(max_years, max_classes / chain.lines) - chain.length());
  if (years <= 0) return false;
  for (int i = 0; i < years * chain.lines; ++i) {
    const std::size_t at = chain.classes.size() - chain.lines;
    chain.classes.push_back(chain.classes[at]);
    const double lumped = std::clamp(chain.classes[at].lumped, 1 - most_kept, most_kept);
    chain.classes[at].lumped = 0;
    if (chain.classes[at].is_dead) continue;
    chain.classes[at].log_survival.value += std::log(1 - lumped);
    chain.classes.back().log_survival.value += std::log(lumped);
  }
  // Each run of the map makes one more of the new classes right.
  OrbitMap map(orbit);
  if (!orbit.resolution.has_narrow_features) map.stop_looking_closely();
  for (int year = first; year + 1 < chain.length(); ++year) {
    const Orbit image = map.image(orbit);
    const auto from = static_cast<std::ptrdiff_t>(year) * chain.lines;
    const auto& classes = image.chains[population].classes;
    std::copy(classes.begin() + from, classes.end(), chain.classes.begin() + from);
  }
  return true;
}

}  // namespace

double difference(const Population& population, const YearClass& young, const YearClass& old) {
  if (young.is_dead || old.is_dead) return young.is_dead == old.is_dead ? 0 : 1;
  if (young.stage != old.stage) return 1;
  double most = 0;
  for (std::size_t s = 0; s < population.states.size(); ++s) {
    if (population.states[s].last_stage_read < old.stage) continue;
    if (s == 0) return 1;
    const double a = young.states[s].value;
    const double b = old.states[s].value;
    if (a != b) most = std::max(most, std::abs(a - b) / std::max(std::abs(a), std::abs(b)));
  }
  // However slowly it moves, it may yet reach another stage.
  constexpr double still = 1e-9;
  return most > still && old.stage + 1 < std::ssize(population.stages) ? 1 : std::min(most, 1.0);
}

double lumping_error(const Orbit& orbit) {
  double error = 0;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (orbit.chains[p].is_present()) error = std::max(error, chain_errors(orbit, p).back());
  }
  return error;
}

bool fit_chains(Orbit& orbit, bool may_shorten) {
  constexpr double margin =
      10;  // between lengthening and shortening, so that they do not alternate
  const double target = allowed * orbit.resolution.tolerance;
  bool changed = false;
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    Chain& chain = orbit.chains[p];
    if (!chain.is_present()) continue;
    const std::vector<double> errors = chain_errors(orbit, p);
    if (errors.back() > target) {
      const double fall = std::log(std::clamp(most_lumped(chain), 1e-3, 0.999));
      const double years = std::ceil(std::log(target / (3 * errors.back())) / fall);
      changed =
          lengthen(orbit, p, static_cast<int>(std::min(years, chain.length() + 10.0))) || changed;
    } else if (may_shorten) {
      int length = chain.length();
      while (length > least_years && errors[length - 2] < target / margin) --length;
      if (length + 2 + (length / 8) > chain.length()) continue;
      shorten(chain, length);
      changed = true;
    }
  }
  return changed;
}

void lengthen_chains(Orbit& orbit, int years) {
  for (int p = 0; p < std::ssize(orbit.chains); ++p) {
    if (most_lumped(orbit.chains[p]) > 0) lengthen(orbit, p, years);
  }
}

}  // namespace pspm::shooting
