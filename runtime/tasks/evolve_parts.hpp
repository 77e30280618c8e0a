#pragma once

#include <string>
#include <vector>

#include "runtime/figures/evolution.hpp"
#include "runtime/studies/evolution/residents.hpp"
#include "runtime/tasks/evolve.hpp"

/// The jobs of `evolve`, and what they share.
namespace pspm::tasks {

/// One run of the command.
struct Evolution {
  /// Throws `UsageError` for a trait that is named twice, or whose population is not clear.
  Evolution(const EvolveRequest& own_request, Context& own_context);

  /// The traits' columns between two lists of others, and then the state columns.
  [[nodiscard]] std::vector<Heading> headings(std::vector<Heading> before,
                                              const std::vector<Heading>& after) const;
  /// `'fish'`, or `'fish' and 'cod'`.
  [[nodiscard]] std::string owners() const;
  [[noreturn]] void fail_without_residents() const;
  /// It warns if not.
  [[nodiscard]] bool is_confirmed(const SteadyState& resident) const;

  /// For one trait, with their warnings passed on.
  [[nodiscard]] evolution::Residents residents_at(const Settings& settings) const;
  /// For several.
  [[nodiscard]] evolution::Atlas atlas_at(const Settings& settings) const;
  /// Those whose residents have been confirmed. Nothing if there are no residents.
  [[nodiscard]] std::optional<std::vector<evolution::Strategy>> strategies_in(
      evolution::Atlas& atlas) const;
  [[nodiscard]] std::vector<evolution::Strategy> strategies_on(
      const evolution::Residents& residents) const;
  /// With the arrows of the gradient, if there are two traits.
  [[nodiscard]] std::vector<plot::Panel> planes(evolution::Atlas& atlas,
                                                figures::TraitSpace space) const;

  const EvolveRequest* request;
  Context* context;
  evolution::Traits traits;
  std::vector<Heading> trait_headings;
  SearchPlan plan;
};

Axis axis_of(const Range& range);

/// evolve_one.cpp: the singular strategies of one trait, or with `--invasibility` that table.
void survey_trait(const Evolution& run);
/// evolve_strategies.cpp
void find_joint_strategies(const Evolution& run);
void follow_strategies(const Evolution& run);
std::vector<Heading> strategy_headings(const Evolution& run, std::vector<Heading> before);
/// With its messages, and its part of `--verify`.
Row strategy_row(const Evolution& run, const evolution::Strategy& strategy, bool may_probe);
/// evolve_course.cpp
void follow_course(const Evolution& run);

}  // namespace pspm::tasks
