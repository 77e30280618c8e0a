#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/model/frame.hpp"
#include "runtime/simulation/row_times.hpp"
#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/verdict.hpp"
#include "runtime/tasks/evolve_parts.hpp"
#include "runtime/tasks/life.hpp"

namespace pspm::tasks {
namespace {

using evolution::Course;

/// Each row takes a few steady states.
constexpr double usual_rows = 50;
constexpr double most_rows = 1e5;
/// A run that only checks another has about so many of its rows.
constexpr std::size_t checked_rows = 8;
/// Stability is judged again after a trait has moved by this share of its range.
constexpr double verdict_lasts = 0.05;

std::vector<double> row_times(const EvolveRequest& request) {
  const double until = *request.until;
  const double every = request.every.value_or(simulation::round_interval(until / usual_rows));
  if (until / every > most_rows) {
    throw UsageError(fmt::format(
        "a row every {:g} makes more than {:.0f} rows, which is the limit; give a larger --every",
        every, most_rows));
  }
  const simulation::RowTimes rows(0, until, every);
  std::vector<double> times(rows.size());
  for (std::size_t i = 0; i < times.size(); ++i) times[i] = rows[i];
  return times;
}

SteadyStatePtr first_resident(const Evolution& run) {
  Context& context = *run.context;
  const Frame frame(context.model(), context.settings());
  for (const evolution::Trait& trait : run.traits) {
    const Settable& parameter = context.description().parameters[trait.parameter];
    const double value = frame[parameter.value];
    if (trait.range.low <= value && value <= trait.range.high) continue;
    throw UsageError(
        fmt::format("'{}' starts at {:g}, outside its range; give another start with --set",
                    parameter.label.name, value));
  }
  std::vector<SteadyStatePtr> states = search_equilibria(context, run.request->choice).states;
  std::erase_if(states, [&](const auto& state) { return !has_owners(*state, run.traits); });
  if (states.empty()) run.fail_without_residents();
  return chosen_state(context, states);
}

Row row_of(const Course::Moment& moment) {
  Row row{moment.time};
  append(row, moment.values);
  append(row, moment.resident->columns());
  return row;
}

/// At the times that both have.
void compare(Verification& verification, const std::vector<Heading>& headings, const Course& coarse,
             const Course& fine) {
  for (const Course::Moment& moment : coarse.rows) {
    const auto same = std::ranges::lower_bound(fine.rows, moment.time, {}, &Course::Moment::time);
    if (same != fine.rows.end()) verification.compare(headings, row_of(moment), row_of(*same));
  }
}

/// Errors add up along a course, so it is followed more and more closely until it holds still.
Course checked_course(const Evolution& run, const SteadyState& start,
                      const std::vector<double>& times) {
  constexpr double finest = 1e-12;
  const double tolerance = run.context->tolerance();
  std::vector<double> few;
  for (std::size_t i = 0; i + 1 < times.size();
       i += std::clamp<std::size_t>(i, 1, 1 + (times.size() / checked_rows)))
    few.push_back(times[i]);
  few.push_back(times.back());
  Course course = evolution::follow_course(start, run.traits, few, tolerance);
  std::optional<std::string> doubt;
  for (const double gain : {8, 64, 512}) {
    Course fine =
        evolution::follow_course(start, run.traits, times, std::max(tolerance / gain, finest));
    Verification verification;
    compare(verification, run.headings({"t"}, {}), course, fine);
    const bool is_worse =
        !fine.warnings.empty() && fine.rows.size() < course.rows.size() && gain > 8;
    if (is_worse) break;
    course = std::move(fine);
    doubt = verification.warning(tolerance);
    if (!doubt) break;
  }
  if (doubt) run.context->warn("the course was followed twice, and " + *doubt);
  return course;
}

/// Tells when the resident is first unstable, and when each absent member could first invade.
void judge(const Evolution& run, const Course& course) {
  Context& context = *run.context;
  const Eigen::VectorXd widths = evolution::widths_of(run.traits);
  const Course::Moment* judged = nullptr;
  std::vector<Member> invaders;
  for (const Course::Moment& moment : course.path) {
    if (judged != nullptr && &moment != &course.path.back() &&
        (moment.values - judged->values).cwiseQuotient(widths).lpNorm<Eigen::Infinity>() <
            verdict_lasts)
      continue;
    judged = &moment;
    const auto verdict = stability::judge(*moment.resident, {.tolerance = {}, .probe = false});
    if (verdict.kink) {
      context.note(verdict.kink->text() +
                   ": much of a population sits on this kink, where eigenvalues do not tell "
                   "whether the resident is stable");
    }
    for (const Member member : verdict.invaders) {
      if (std::ranges::count(invaders, member) > 0) continue;
      invaders.push_back(member);
      context.note(fmt::format("by t = {:.3g} '{}' could invade; the rows go on without it",
                               moment.time, name_of(member, context.description())));
    }
    if (verdict.stable != false || !verdict.invaders.empty()) continue;
    context.warn(fmt::format(
        "at t = {:.3g} the resident is unstable, so from there the rows do not tell how it evolves",
        moment.time));
    return;
  }
}

void draw(const Evolution& run, const Table& table, const Course& course) {
  Context& context = *run.context;
  std::vector<plot::Panel>& panels = context.figure().panels;
  if (run.traits.size() > 1) {
    evolution::Atlas atlas = run.atlas_at(context.settings());
    figures::TraitSpace space{.path = course.path};
    if (auto strategies = run.strategies_in(atlas)) space.strategies = std::move(*strategies);
    panels = run.planes(atlas, std::move(space));
  }
  std::vector<std::string> names;
  std::ranges::transform(run.trait_headings, std::back_inserter(names), &Heading::name);
  append(panels, plot::line_panels(table, table.headings[0].name, context.plotted_columns(names)));
}

}  // namespace

void follow_course(const Evolution& run) {
  Context& context = *run.context;
  const std::vector<double> times = row_times(*run.request);
  const std::vector<Heading> headings = run.headings({"t"}, {});
  ResultTable& table = context.table(headings);
  const SteadyStatePtr start = first_resident(run);
  const Course course = checked_course(run, *start, times);
  double error = 0;
  const SteadyState* confirmed = nullptr;
  for (const Course::Moment& moment : course.rows) {
    if (moment.resident.get() != confirmed && !run.is_confirmed(*moment.resident)) continue;
    confirmed = moment.resident.get();
    error = std::max(error, moment.resident->error());
    table.add(row_of(moment));
  }
  if (error > context.tolerance()) {
    context.warn(fmt::format("a resident is accurate to about {:.0e}, not {:g}", error,
                             context.tolerance()));
  }
  judge(run, course);
  for (const std::string& text : course.notes) context.note(text);
  for (const std::string& text : course.warnings) context.warn(text);
  if (course.is_complete) {
    for (const std::string& text : outlook(course, run.traits, context.tolerance()))
      context.note(text);
  }
  if (context.verify()) {
    compare(context.verification(), headings, course,
            evolution::follow_course(*start, run.traits, times, context.finer_tolerance() / 8));
  }
  if (context.wants_plot()) draw(run, table.kept(), course);
}

}  // namespace pspm::tasks
