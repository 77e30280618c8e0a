#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runtime/steady/search/search.hpp"
#include "runtime/studies/evolution/trait.hpp"

namespace pspm::evolution {

/// For a resident with `count` traits free: the derivatives of all its coordinates by them.
Eigen::MatrixXd slopes_of(const SteadyState& resident, Eigen::Index count);

/// Follows a resident, whose traits are free, along the straight line to other values. Null if it
/// is lost on the way: at a fold, or as a density reaches zero.
SteadyStatePtr carried_to(SteadyStatePtr resident, const Traits& traits,
                          const Eigen::VectorXd& values);

/// The residents at any values of several traits, to a few digits. A whole search is dear, so it
/// mostly follows those of the nearest values that it has seen.
class Atlas {
 public:
  Atlas(ModelPtr model, const SteadyStateSolver& solver, Settings settings, Traits traits,
        search::SearchOptions options);

  /// Those that hold every trait's population, with the traits free. It searches if it must, or if
  /// a resident is lost on the way, or if a member starts or ceases to be able to invade.
  std::vector<SteadyStatePtr> at(const Eigen::VectorXd& values, bool must_search);

  [[nodiscard]] const Traits& traits() const { return traits_; }
  /// The traits' values in the settings.
  [[nodiscard]] Eigen::VectorXd own_values() const;
  /// Sentences for the user, on the first few places where residents may be missing.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  struct Site {
    Eigen::VectorXd values;
    std::vector<SteadyStatePtr> residents{};
    std::vector<bool> invasions{};  ///< For each resident, whether each absent member can invade.
  };

  [[nodiscard]] std::optional<Site> followed_to(const Eigen::VectorXd& values) const;
  Site searched(const Eigen::VectorXd& values);

  ModelPtr model_;
  const SteadyStateSolver* solver_;
  Settings settings_;
  Traits traits_;
  search::SearchOptions options_;
  std::vector<Site> sites_;
  std::vector<std::string> warnings_;
};

/// The selection gradient among one resident.
struct Arrow {
  Eigen::VectorXd values;
  Eigen::VectorXd gradient;
  bool is_unstable = false;
};

/// For two traits, at the centres of `cells` by `cells` cells: among the residents that may be
/// stable there, or among all if none may.
std::vector<Arrow> gradient_field(Atlas& atlas, int cells);

}  // namespace pspm::evolution
