#include "runtime/simulation/merging.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>

namespace pspm::simulation {
namespace {

/// Merging two cohorts that are a relative distance d apart costs d^2 times the lesser one's share.
/// Spending `merge_cost * tolerance^1.5` on each merge costs well below the tolerance in all.
constexpr double merge_cost = 0.03;
/// However slight a cohort is, d^2 stays below this many tolerances: it may matter later.
constexpr double widest_merge = 1;
/// A cohort is dropped when its survival and its share are both below this many tolerances.
constexpr double negligible = 1e-12;
/// The largest or smallest stays for `max` and `min` until the logarithm of its survival is below
/// this, where densities underflow and nobody is left by any measure.
constexpr double log_vanished = -700;
constexpr double rounding = 1e-12;
constexpr std::size_t nobody = std::numeric_limits<std::size_t>::max();

class Thinning {
 public:
  Thinning(const Train& train, Cohorts& cohorts)
      : cohorts_(&cohorts),
        count_(cohorts.closed()),
        tolerance_(train.options.tolerance),
        has_cutoff_(cohorts.model->cutoff.has_value()),
        kept_(count_) {
    measure_shares();
    for (std::size_t k = 0; k < cohorts.model->states.size(); ++k) {
      measure_range(cohorts.state(k), train.has_extremes());
    }
    for (const Crossing& crossing : cohorts.crossings) {
      kept_[crossing.row] = true;
      if (!crossing.fatal) kept_[crossing.row + 1] = true;
    }
  }

  Rows run() {
    const double log_negligible = std::log(negligible * tolerance_);
    std::vector<std::size_t> last(cohorts_->model->newborns.size(), nobody);
    Rows instants;
    for (std::size_t row = 0; row < count_; ++row) {
      if (!kept_[row] && shares_[row] < negligible * tolerance_ &&
          log_survival(row) < log_negligible) {
        gone_.push_back(row);
      } else if (cohorts_->duration[row] > 0) {
        std::size_t& older = last[cohorts_->newborn[row]];
        if (older == nobody || !try_merge(older, row, allowed_distance(older, row))) older = row;
      } else if (!has_cutoff_ && !kept_[row]) {
        instants.push_back(row);
      }
    }
    merge_twins(instants);
    std::ranges::sort(gone_);
    return gone_;
  }

 private:
  [[nodiscard]] double log_survival(std::size_t row) const {
    return cohorts_->log_density()[row] - cohorts_->log_born[row];
  }

  /// Each row's largest share: of the density, the births, or the cube of a state, as mass is.
  void measure_shares() {
    const double* log_density = cohorts_->log_density().data();
    const double largest = *std::max_element(log_density, log_density + count_);
    Values density(count_);
    for (std::size_t row = 0; row < count_; ++row) {
      density[row] = cohorts_->follows[row] != 0 ? 0 : std::exp(log_density[row] - largest);
    }
    shares_.assign(count_, 0);
    const auto add = [&](auto quantity) {
      double total = 0;
      for (std::size_t row = 0; row < count_; ++row) total += density[row] * quantity(row);
      if (!(total > 0)) return;
      for (std::size_t row = 0; row < count_; ++row) {
        shares_[row] = std::max(shares_[row], density[row] * quantity(row) * (1 / total));
      }
    };
    add([](std::size_t) { return 1.0; });
    add([&](std::size_t row) { return std::abs(cohorts_->fecundity[row]); });
    for (std::size_t k = 1; k < cohorts_->model->states.size(); ++k) {
      const Values& x = cohorts_->state(k);
      add([&](std::size_t row) { return std::abs(x[row] * x[row] * x[row]); });
    }
  }

  void measure_range(const Values& state, bool keep_extremes) {
    const auto [low, high] = std::minmax_element(state.data(), state.data() + count_);
    ranges_.push_back(*high - *low);
    for (const auto row : {low - state.data(), high - state.data()}) {
      if (keep_extremes && log_survival(row) > log_vanished) kept_[row] = true;
    }
  }

  [[nodiscard]] double allowed_distance(std::size_t first, std::size_t second) const {
    const double share = 1 / ((1 / shares_[first]) + (1 / shares_[second]));
    return std::sqrt(tolerance_ *
                     std::min(merge_cost * std::sqrt(tolerance_) / share, widest_merge));
  }

  [[nodiscard]] bool is_read(std::size_t state, std::size_t row) const {
    return cohorts_->stage[row] <= cohorts_->model->states[state].last_stage_read;
  }

  [[nodiscard]] bool are_alike(std::size_t first, std::size_t second, double distance) const {
    const Cohorts& cohorts = *cohorts_;
    if (cohorts.stage[first] != cohorts.stage[second]) return false;
    const auto apart = [=](const Values& column) {
      return std::abs(column[first] - column[second]);
    };
    // They must stay alike for as long again as they have lived, if their rates keep up.
    const double horizon = cohorts.age()[first];
    for (std::size_t k = 0; k < ranges_.size(); ++k) {
      const double size = std::abs(cohorts.state(k)[first]);
      const double allowed = (distance * std::min(size, ranges_[k])) + (rounding * size);
      const double gap = apart(cohorts.state(k)) + (horizon * apart(cohorts.rates[k + 1]));
      if (is_read(k, first) && !(gap <= allowed)) return false;
    }
    if (horizon * apart(cohorts.rates[0]) > distance ||
        apart(cohorts.fecundity) > distance * std::abs(cohorts.fecundity[first])) {
      return false;
    }
    for (std::size_t j = 0; j < cohorts.tracks.size(); ++j) {
      const Track& track = cohorts.tracks[j];
      if (!cohorts.heeds(first, j) || std::isnan(track.side[first])) continue;
      const double allowed = distance * std::abs(track.distance[first]);
      if (track.side[first] != track.side[second] ||
          std::abs(track.distance[first] - track.distance[second]) > allowed) {
        return false;
      }
    }
    return std::ranges::all_of(cohorts.conditions,
                               [=](const Values& holds) { return holds[first] == holds[second]; });
  }

  bool try_merge(std::size_t into, std::size_t from, double distance) {
    if (kept_[into] || kept_[from] || !are_alike(into, from, distance)) return false;
    Cohorts& cohorts = *cohorts_;
    Values& log_density = cohorts.log_density();
    const double weight = 1 / (1 + std::exp(log_density[into] - log_density[from]));
    const auto blend = [=](Values& column) {
      column[into] += weight * (column[from] - column[into]);
    };
    for (std::size_t k = 0; k < ranges_.size(); ++k) blend(cohorts.state(k));
    for (Values& rates : cohorts.rates) blend(rates);
    blend(cohorts.fecundity);
    for (Track& track : cohorts.tracks) {
      blend(track.distance);
      blend(track.slope);
    }
    for (Values* logs : {&log_density, &cohorts.log_born}) {
      const auto [low, high] = std::minmax((*logs)[into], (*logs)[from]);
      (*logs)[into] = high + std::log1p(std::exp(low - high));
    }
    cohorts.duration[into] += cohorts.duration[from];
    shares_[into] += shares_[from];
    gone_.push_back(from);
    return true;
  }

  /// Cohorts from single instants meet thresholds at once, so only twins may merge. They need not
  /// be neighbours: a cell that divides is its daughter's twin.
  void merge_twins(Rows& rows) {
    const auto precedes = [&](std::size_t first, std::size_t second) {
      const Values& stage = cohorts_->stage;
      if (stage[first] != stage[second]) return stage[first] < stage[second];
      for (std::size_t k = 0; k < ranges_.size(); ++k) {
        const Values& state = cohorts_->state(k);
        if (is_read(k, first) && state[first] != state[second]) return state[first] < state[second];
      }
      return false;
    };
    std::ranges::stable_sort(rows, precedes);
    for (std::size_t k = 1; k < rows.size(); ++k) {
      const auto [older, younger] = std::minmax({rows[k - 1], rows[k]});
      if (try_merge(older, younger, tolerance_ / 100)) rows[k] = older;
    }
  }

  Cohorts* cohorts_;
  std::size_t count_;
  double tolerance_;
  bool has_cutoff_;
  std::vector<bool> kept_;
  Values shares_;
  Values ranges_;
  Rows gone_;
};

}  // namespace

bool thin_out(const Train& train, Cohorts& cohorts) {
  if (cohorts.closed() < 2) return false;
  const Rows gone = Thinning(train, cohorts).run();
  cohorts.erase(gone);
  return !gone.empty();
}

}  // namespace pspm::simulation
