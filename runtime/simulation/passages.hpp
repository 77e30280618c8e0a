#pragma once

#include <optional>
#include <vector>

#include "runtime/simulation/train.hpp"

/// What happens to one individual at a threshold.
namespace pspm::simulation {

/// The time until a row reaches the level of a passage; below 0 if it is beyond. Infinity if it
/// is not on its way there.
double time_to_reach(const Cohorts& cohorts, std::size_t row, const Passage& passage);

/// The first threshold that a row reaches within `horizon`, or has left behind.
std::optional<Passage> next_passage(const Train& train, const Cohorts& cohorts, std::size_t row,
                                    double horizon);

/// Takes copies of rows over thresholds, through all stages and `when`s that this sets off. The
/// copies weigh nothing, and live among whatever the frame holds.
class Rehearsal {
 public:
  struct Case {
    std::size_t node = 0;
    std::size_t place = 0;  ///< Of the original among the rows of that node.
    double lag = 0;         ///< How long ago it was at the threshold.
    bool is_real = false;   ///< Illegal values are then an error.
    Values before;          ///< Its values at the threshold.
  };

  explicit Rehearsal(Train& train);

  /// Without `before`, the row is moved to the threshold in a straight line.
  void add(std::size_t population, Case wanted, const Passage& passage);
  [[nodiscard]] bool empty() const;
  /// Leaves the frame with the points that it had. With `finds_motion`, the distances of the copies
  /// are moved on by their lags, and their slopes are found.
  void run(bool finds_motion);

  [[nodiscard]] const std::vector<Case>& cases(std::size_t population) const {
    return groups_[population].cases;
  }
  /// A row for each case, just beyond the threshold, with its entry, effects and offspring.
  [[nodiscard]] const Cohorts& copies(std::size_t population) const {
    return groups_[population].copies;
  }

 private:
  struct Group {
    Cohorts copies;
    std::vector<Case> cases;
    /// For each jump, how far a distance may be from what is expected without having leapt.
    std::vector<Values> margins;
    std::size_t offset = 0;
  };

  void evaluate();
  bool take_sides(Group& group);
  bool pass_stages(Group& group);
  bool fire_whens(Group& group, bool& has_run_events);
  void fire(Group& group, std::size_t row, const std::vector<const When*>& whens);
  static void finish(const Cohorts& originals, Group& group);
  void find_motion();

  Train* train_;
  std::vector<Group> groups_;
};

}  // namespace pspm::simulation
