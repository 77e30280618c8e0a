#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/studies/evolution/strategy_curve.hpp"
#include "runtime/tasks/evolve_parts.hpp"

namespace pspm::tasks {
namespace {

using evolution::Strategy;

Row row_of(const Evolution& run, const Strategy& strategy, std::optional<bool> stable) {
  Row row;
  append(row, evolution::values_in(*strategy.resident, run.traits));
  append(row, Row{strategy.kind ? Cell(name_of(*strategy.kind)) : Cell(), stable});
  if (run.traits.size() > 1) append(row, Row{strategy.hessian.value, strategy.jacobian.value});
  append(row, strategy.resident->columns());
  return row;
}

void warn_of_errors(const Evolution& run, const Strategy& strategy) {
  Context& context = *run.context;
  if (const double error = std::max(strategy.error, strategy.resident->error());
      error > context.tolerance()) {
    context.warn(fmt::format("a strategy is accurate to about {:.0e}, not {:g}", error,
                             context.tolerance()));
  }
  if (run.traits.size() > 1 && strategy.derivative_error() > context.tolerance()) {
    // Whole powers of ten keep the rows of a curve from giving a warning each.
    const double error = std::pow(10, std::ceil(std::log10(strategy.derivative_error())));
    context.warn(fmt::format("'hessian' and 'jacobian' are accurate to within {:g}, not {:g}",
                             error, context.tolerance()));
  }
}

bool is_on_any(const std::vector<Curve>& curves, const SteadyState& resident) {
  constexpr double same = 2e-3;
  return std::ranges::any_of(curves, [&](const Curve& curve) {
    return present_members(*evolution::resident_at(curve.points()[0])) ==
               present_members(resident) &&
           curve.passes_through(resident.coordinates(), same);
  });
}

std::vector<Strategy> strategies_at(const Evolution& run, const Settings& settings) {
  if (run.traits.size() == 1) return run.strategies_on(run.residents_at(settings));
  evolution::Atlas atlas = run.atlas_at(settings);
  return run.strategies_in(atlas).value_or(std::vector<Strategy>());
}

void add_rows(const Evolution& run, ResultTable& table, std::size_t branch, const Curve& curve) {
  for (const CurvePoint& point : curve.points()) {
    const SteadyStatePtr resident = evolution::resident_at(point);
    if (!run.is_confirmed(*resident)) continue;
    Row row{branch, point.coordinates[0]};
    append(row,
           strategy_row(run, evolution::classify(resident, run.traits, run.context->tolerance()),
                        /*may_probe=*/false));
    table.add(std::move(row));
  }
}

}  // namespace

std::vector<Heading> strategy_headings(const Evolution& run, std::vector<Heading> before) {
  std::vector<Heading> after{"kind", "stable"};
  if (run.traits.size() > 1) append(after, std::vector<Heading>{"hessian", "jacobian"});
  return run.headings(std::move(before), after);
}

Row strategy_row(const Evolution& run, const Strategy& strategy, bool may_probe) {
  Context& context = *run.context;
  const stability::Verdict verdict =
      stability::judge(*strategy.resident, {.tolerance = {}, .probe = may_probe});
  if (verdict.kink && !may_probe) {
    context.note(stability::explain_kink(verdict));
  } else {
    report_verdict(context, *strategy.resident, verdict);
  }
  if (!strategy.kind) {
    context.note(
        "where 'kind' is empty, fitness is flat or has a corner, and second derivatives do not "
        "decide");
  }
  warn_of_errors(run, strategy);
  Row row = row_of(run, strategy, verdict.stable);
  if (!context.verify()) return row;
  const auto fine = evolution::refined(strategy, run.traits, context.finer_tolerance());
  context.verification().compare(strategy_headings(run, {}), row,
                                 fine ? row_of(run, *fine, verdict.stable) : Row(row.size()));
  return row;
}

void find_joint_strategies(const Evolution& run) {
  Context& context = *run.context;
  ResultTable& table = context.table(strategy_headings(run, {}));
  evolution::Atlas atlas = run.atlas_at(context.settings());
  const auto strategies = run.strategies_in(atlas);
  if (!strategies) run.fail_without_residents();
  for (const Strategy& strategy : *strategies)
    table.add(strategy_row(run, strategy, /*may_probe=*/true));
  if (strategies->empty())
    context.note("found no singular strategy in these ranges; --until shows where selection leads");
  if (context.wants_plot())
    context.figure().panels = run.planes(atlas, {.strategies = *strategies});
}

void follow_strategies(const Evolution& run) {
  Context& context = *run.context;
  const Range& range = *run.request->vary;
  const int parameter = context.parameter("--vary", range.name);
  if (std::ranges::count(run.traits, parameter, &evolution::Trait::parameter) > 0)
    throw UsageError("--vary must name another parameter than --trait");
  const Heading varied = context.description().parameters[parameter].label;
  ResultTable& table = context.table(strategy_headings(run, {"branch", varied}));
  std::vector<Curve> curves;
  for (const double value : {range.from, range.to, (range.from + range.to) / 2}) {
    Settings settings = context.settings();
    settings.set_parameter(parameter, value);
    for (const Strategy& start : strategies_at(run, settings)) {
      if (is_on_any(curves, *with_free(*start.resident, run.traits, parameter, axis_of(range))))
        continue;
      context.progress(-1, fmt::format("following a strategy from {} = {:g}", varied.name, value));
      const evolution::StrategyCurve followed = evolution::follow_strategy(
          start, run.traits, parameter, axis_of(range), context.tolerance());
      if (!followed.is_complete) {
        context.warn(fmt::format(
            "the strategy through {} = {:g}, {} could not be followed to its end", varied.name,
            value,
            describe(context.description(), run.traits, values_in(*start.resident, run.traits))));
      }
      if (followed.curve.points().empty()) continue;
      curves.push_back(followed.curve);
      add_rows(run, table, curves.size(), followed.curve);
    }
  }
  if (curves.empty())
    context.note("there is no singular strategy at either end of --vary, nor half way");
  if (!context.wants_plot()) return;
  std::vector<std::string> names;
  std::ranges::transform(run.trait_headings, std::back_inserter(names), &Heading::name);
  for (const std::string& column : context.plotted_columns(names))
    context.figure().panels.push_back(figures::strategy_panel(table.kept(), varied.name, column));
}

}  // namespace pspm::tasks
