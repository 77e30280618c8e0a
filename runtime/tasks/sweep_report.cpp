#include "runtime/tasks/sweep_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/model/errors.hpp"
#include "runtime/tasks/picture.hpp"
#include "runtime/tasks/vary_grid.hpp"

namespace pspm::tasks {
namespace {

constexpr std::size_t most_examples = 5;

std::vector<Heading> place_headings(const Description& description, const sweep::Grid& grid) {
  std::vector<Heading> headings = varied_headings(description, grid);
  if (grid.carry) headings.emplace_back("direction");
  return headings;
}

std::vector<Heading> result_headings(const Context& context, const sweep::Grid& grid) {
  std::vector<Heading> headings = place_headings(context.description(), grid);
  headings.emplace_back("attractor");
  headings.emplace_back("period", context.time_unit());
  for (const Heading& column : context.state_headings()) {
    for (const std::string prefix : {"min.", "mean.", "max."}) {
      headings.emplace_back(prefix + column.name, column.unit, column.description);
    }
  }
  headings.emplace_back("settled");
  return headings;
}

}  // namespace

void SweepReport::Tally::add(std::string example) {
  if (++count <= most_examples) examples.push_back(std::move(example));
}

std::string SweepReport::Tally::text(std::string_view separator) const {
  const std::size_t more = count - examples.size();
  return fmt::format("{}{}", fmt::join(examples, separator),
                     more == 0 ? "" : fmt::format("{}and {} more", separator, more));
}

SweepReport::SweepReport(Context& context, const sweep::Plan& plan,
                         const std::optional<std::string>& samples)
    : context_(&context),
      plan_(&plan),
      table_(&context.table(result_headings(context, plan.grid))) {
  if (!samples) return;
  std::vector<Heading> headings = place_headings(context.description(), plan.grid);
  for (std::size_t axis = 0; axis != plan.grid.axes.size(); ++axis) {
    if (plan.grid.axes[axis].is_initial_value) headings[axis].name.insert(0, "initial.");
  }
  headings.emplace_back("t", context.time_unit());
  append(headings, context.state_headings());
  samples_ = &context.side_table(*samples, std::move(headings));
}

Row SweepReport::place_of(std::size_t run) const {
  Row row;
  append(row, plan_->grid.values(run));
  if (plan_->grid.carry) row.emplace_back(plan_->grid.goes_up(run) ? "up" : "down");
  return row;
}

Row SweepReport::row_of(std::size_t run, const sweep::Outcome& outcome) const {
  Row row = place_of(run);
  row.emplace_back(sweep::name_of(outcome.verdict.attractor));
  row.emplace_back(outcome.verdict.period);
  for (const sweep::Summary& one : outcome.summaries)
    append(row, std::array{one.min, one.mean, one.max});
  if (outcome.verdict.attractor != sweep::Attractor::failed)
    row.emplace_back(outcome.verdict.settled);
  row.resize(table_->kept().headings.size());
  return row;
}

void SweepReport::add(std::size_t run, const sweep::Outcome& outcome) {
  const sweep::Grid& grid = plan_->grid;
  table_->add(row_of(run, outcome));
  if (samples_ != nullptr) {
    for (const sweep::Sample& sample : outcome.samples) {
      Row row = place_of(run);
      row.emplace_back(sample.time);
      append(row, sample.values);
      samples_->add(std::move(row));
    }
  }
  if (context_->wants_plot() || context_->verify()) kept_.emplace_back(run, outcome);
  if (outcome.verdict.attractor == sweep::Attractor::failed) {
    failed_.add(fmt::format("{}: {}", grid.describe(run), outcome.failure));
  } else if (!outcome.verdict.settled) {
    unsettled_.add(grid.describe(run));
  } else if (outcome.error > 0) {
    inexact_.add(fmt::format("{}: {}", grid.describe(run),
                             outcome.error < 1 ? fmt::format("about {:.2g}", outcome.error)
                                               : "a coarser run ends up elsewhere"));
  }
  carried_extinction_ =
      carried_extinction_ || (outcome.verdict.attractor == sweep::Attractor::extinct &&
                              grid.carry && (run + 1) % grid.chain_length() != 0);
}

void SweepReport::compare(std::size_t run, const sweep::Outcome& finer) {
  const auto first =
      std::ranges::lower_bound(kept_, run, {}, &figures::SweptRuns::value_type::first);
  context_->verification().compare(table_->kept().headings, row_of(run, first->second),
                                   row_of(run, finer));
}

void SweepReport::finish() {
  if (unsettled_.count != 0) {
    context_->warn(fmt::format(
        "{} of {} runs had not settled, so their attractor is a forecast ({}); try a later --after "
        "and a longer time after it",
        unsettled_.count, table_->size(), unsettled_.text("; ")));
  }
  if (inexact_.count != 0) {
    context_->warn(fmt::format(
        "in {} of {} runs the cohort interval leaves an error above the tolerance {:g} ({})",
        inexact_.count, table_->size(), context_->tolerance(), inexact_.text("; ")));
  }
  if (carried_extinction_ && plan_->options.reseed == 0) {
    context_->warn(
        "--carry has passed on an extinct state, which may stay extinct even where it is unstable; "
        "--reseed lets a few invade");
  }
  if (context_->wants_plot() && !kept_.empty()) {
    auto usual = figures::usual_sweep_columns(plan_->grid, kept_);
    if (usual.empty()) usual = overview_columns(context_->description());
    context_->figure() =
        figures::sweep_figure(*plan_, table_->kept(), kept_, context_->plotted_columns(usual));
  }
}

void SweepReport::throw_failures() const {
  if (failed_.count == 0) return;
  throw ComputationError(fmt::format("{} of {} runs failed\n  {}", failed_.count, table_->size(),
                                     failed_.text("\n  ")));
}

}  // namespace pspm::tasks
