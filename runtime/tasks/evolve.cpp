#include "runtime/tasks/evolve.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/figures/evolution.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/studies/evolution/residents.hpp"
#include "runtime/studies/evolution/strategy_curve.hpp"

namespace pspm::tasks {
namespace {

Axis axis_of(const Range& range) {
  return {.low = std::min(range.from, range.to), .high = std::max(range.from, range.to)};
}

/// One run of the command.
class Evolution {
 public:
  Evolution(Context& context, const Range& range, const EquilibriumChoice& choice)
      : context_(&context),
        trait_{.parameter = context.parameter("--trait", range.name), .range = axis_of(range)},
        heading_(context.description().parameters[trait_.parameter].label),
        plan_(plan_search(context, choice)) {
    const auto& populations = context.description().populations;
    trait_.population = static_cast<int>(
        std::ranges::find_if(populations, [](const Population& p) { return p.trait.has_value(); }) -
        populations.begin());
  }

  void find_strategies(const std::optional<std::string>& gradient_file) {
    const std::vector<Heading> headings = headings_after({});
    ResultTable& table = context_->table(headings);
    const evolution::Residents residents = residents_at(context_->settings());
    if (residents.curves.empty()) {
      throw ComputationError(fmt::format(
          "found no equilibrium with '{}' present, so there is no resident for a mutant to meet",
          name_of(trait_.owner(), context_->description())));
    }
    const std::vector<evolution::Strategy> strategies = strategies_of(residents);
    for (const evolution::Strategy& strategy : strategies)
      table.add(checked_row(strategy, /*may_probe=*/true));
    if (strategies.empty()) context_->note("there is no singular strategy in this range");

    std::vector<evolution::Stretch> stretches;
    for (const Curve& curve : residents.curves) {
      append(stretches, evolution::stretches_of(curve, trait_, tolerance()));
    }
    for (std::size_t s = 0; s < stretches.size(); ++s) {
      for (const evolution::Destination& destination : evolution::destinations_of(stretches[s])) {
        describe(destination, stretches.size() > 1 ? fmt::format("on branch {}, ", s + 1) : "");
      }
    }
    if (gradient_file) write_gradients(*gradient_file, stretches);
    if (!context_->wants_plot()) return;
    context_->progress(-1, "trying mutants");
    context_->figure().panels = figures::evolution_panels(stretches, strategies, trait_, heading_);
  }

  void follow_strategies(const Range& range) {
    const int parameter = context_->parameter("--vary", range.name);
    if (parameter == trait_.parameter)
      throw UsageError("--vary must name another parameter than --trait");
    const Heading varied = context_->description().parameters[parameter].label;
    ResultTable& table = context_->table(headings_after({"branch", varied}));
    std::vector<Curve> curves;
    for (const double value : {range.from, range.to, (range.from + range.to) / 2}) {
      Settings settings = context_->settings();
      settings.set_parameter(parameter, value);
      for (const evolution::Strategy& start : strategies_of(residents_at(settings))) {
        if (is_on_any(curves, *start.resident->freed({parameter, trait_.parameter}))) continue;
        context_->progress(-1,
                           fmt::format("following a strategy from {} = {:g}", varied.name, value));
        const evolution::StrategyCurve followed =
            evolution::follow_strategy(start, trait_, parameter, axis_of(range), tolerance());
        if (!followed.is_complete) {
          context_->warn(fmt::format(
              "the strategy through {} = {:g}, {} = {:g} could not be followed to its end",
              varied.name, value, heading_.name, trait_.value_in(*start.resident)));
        }
        if (followed.curve.points().empty()) continue;
        curves.push_back(followed.curve);
        for (const CurvePoint& point : followed.curve.points()) {
          if (!is_confirmed(*evolution::resident_at(point))) continue;
          Row row{curves.size(), point.coordinates[0]};
          append(row, checked_row(
                          evolution::classify(evolution::resident_at(point), trait_, tolerance()),
                          /*may_probe=*/false));
          table.add(std::move(row));
        }
      }
    }
    if (curves.empty())
      context_->note("there is no singular strategy at either end of --vary, nor half way");
    if (!context_->wants_plot()) return;
    for (const std::string& column : context_->plotted_columns({heading_.name})) {
      context_->figure().panels.push_back(
          figures::strategy_panel(table.kept(), varied.name, column));
    }
  }

 private:
  [[nodiscard]] double tolerance() const { return context_->tolerance(); }

  static bool is_on_any(const std::vector<Curve>& curves, const SteadyState& resident) {
    constexpr double same = 2e-3;
    return std::ranges::any_of(curves, [&](const Curve& curve) {
      return present_members(*evolution::resident_at(curve.points()[0])) ==
                 present_members(resident) &&
             curve.passes_through(resident.coordinates(), same);
    });
  }

  [[nodiscard]] std::vector<Heading> headings_after(std::vector<Heading> headings) const {
    append(headings, std::vector<Heading>{heading_, "kind", "stable"});
    append(headings, context_->state_headings());
    return headings;
  }

  evolution::Residents residents_at(const Settings& settings) {
    evolution::Residents residents = evolution::trace_residents(
        context_->model(), *plan_.solver, settings, trait_, plan_.options,
        [&](const std::string& text) { context_->progress(-1, text); });
    for (const std::string& text : residents.warnings) context_->warn(text);
    return residents;
  }

  /// Those whose residents have been confirmed.
  [[nodiscard]] std::vector<evolution::Strategy> strategies_of(
      const evolution::Residents& residents) const {
    std::vector<evolution::Strategy> strategies =
        evolution::singular_strategies(residents, trait_, tolerance());
    std::erase_if(strategies,
                  [&](const evolution::Strategy& each) { return !is_confirmed(*each.resident); });
    return strategies;
  }

  [[nodiscard]] bool is_confirmed(const SteadyState& resident) const {
    std::vector<std::string> warnings;
    const bool holds = search::is_confirmed(resident, tolerance(), warnings);
    for (const std::string& text : warnings) context_->warn(text);
    return holds;
  }

  [[nodiscard]] Row row_of(const evolution::Strategy& strategy, std::optional<bool> stable) const {
    Row row{trait_.value_in(*strategy.resident),
            strategy.kind ? Cell(name_of(*strategy.kind)) : Cell(), stable};
    append(row, strategy.resident->columns());
    return row;
  }

  /// With its messages, and its part of `--verify`.
  Row checked_row(const evolution::Strategy& strategy, bool may_probe) {
    const stability::Verdict verdict =
        stability::judge(*strategy.resident, {.tolerance = {}, .probe = may_probe});
    if (verdict.kink && !may_probe) {
      context_->note(stability::explain_kink(verdict));
    } else {
      report_verdict(*context_, *strategy.resident, verdict);
    }
    if (!strategy.kind) {
      context_->note(
          "where 'kind' is empty, fitness is flat or has a corner, and second derivatives do not "
          "decide");
    }
    if (const double error = std::max(strategy.error, strategy.resident->error());
        error > tolerance()) {
      context_->warn(
          fmt::format("a strategy is accurate to about {:.0e}, not {:g}", error, tolerance()));
    }
    Row row = row_of(strategy, verdict.stable);
    if (!context_->verify()) return row;
    const std::optional<evolution::Strategy> fine =
        evolution::refined(strategy, trait_, context_->finer_tolerance());
    context_->verification().compare(headings_after({}), row,
                                     fine ? row_of(*fine, verdict.stable) : Row(row.size()));
    return row;
  }

  void describe(const evolution::Destination& destination, const std::string& branch) {
    std::string end = "where this branch ends";
    if (destination.end == evolution::Stretch::End::range) end = "the end of the range";
    if (destination.end == evolution::Stretch::End::fold)
      end = "a fold, beyond which this equilibrium is gone";
    if (destination.end == evolution::Stretch::End::extinction) {
      end = fmt::format("where '{}' dies out", name_of(trait_.owner(), context_->description()));
    }
    context_->note(
        fmt::format("{}selection {} {} from {:.3g} to {:.6g}, {}{}", branch,
                    destination.trait > destination.from ? "raises" : "lowers", heading_.name,
                    destination.from, destination.trait, end,
                    destination.stable == false ? " (these residents are unstable)" : ""));
  }

  void write_gradients(const std::string& file, const std::vector<evolution::Stretch>& stretches) {
    std::vector<Heading> headings{"branch", heading_, "gradient", "stable"};
    append(headings, context_->state_headings());
    ResultTable& table = context_->side_table(file, headings);
    for (std::size_t s = 0; s < stretches.size(); ++s) {
      for (const evolution::Stretch::Resident& resident : stretches[s].residents) {
        Row row{s + 1, resident.trait(), resident.gradient, resident.stable};
        append(row, as_steady(resident.point.solution)->columns());
        table.add(std::move(row));
      }
    }
  }

  Context* context_;
  evolution::Trait trait_;
  Heading heading_;
  SearchPlan plan_;
};

}  // namespace

CommandInfo EvolveRequest::info() {
  return {
      .name = "evolve",
      .summary = "Where the evolution of one trait comes to rest.",
      .examples = {"pspm evolve indeterminate_growth.pspm --trait q=0.8:1 --plot pip.svg",
                   "pspm evolve indeterminate_growth.pspm --trait q=0.8:1.1 --vary mu0=0.005:0.02"},
      .details =
          "A mutant has its own value wherever its population block reads the parameter.\n"
          "'kind' is css, branching, repeller or garden_of_eden; 'stable' is the resident's."};
}

void EvolveRequest::declare(Options& options) {
  options.add("--trait", trait, "NAME=A:B", "The parameter that evolves, and its range.")
      .required();
  options.add("--population", population, "POP",
              "Whose trait it is, if several populations read it.");
  options.add("--vary", vary, "NAME=A:B",
              "Follow the singular strategies along another parameter.");
  options
      .add("--gradient", gradient, "FILE", "Also write the selection gradient of every resident.")
      .excludes("--vary");
  choice.declare_period(options);
}

void run(const EvolveRequest& request, Context& context) {
  Evolution evolution(context, request.trait, request.choice);
  if (request.vary) {
    evolution.follow_strategies(*request.vary);
  } else {
    evolution.find_strategies(request.gradient);
  }
}

}  // namespace pspm::tasks
