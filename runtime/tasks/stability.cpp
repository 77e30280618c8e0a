#include "runtime/tasks/stability.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/steady/members.hpp"
#include "runtime/steady/stability/probe.hpp"
#include "runtime/steady/stability/verdict.hpp"

namespace pspm::tasks {
namespace {

constexpr int max_count = 200;

std::string per_time(const Context& context) {
  return context.time_unit().empty() ? "" : "1/" + context.time_unit();
}

void note_invaders(Context& context, const std::vector<Member>& invaders, std::size_t number) {
  for (const Member member : invaders) {
    context.note(fmt::format("'{}' can invade equilibrium {}",
                             name_of(member, context.description()), number));
  }
}

std::vector<Heading> spectrum_headings(const Context& context) {
  const bool is_periodic = context.description().is_periodic();
  const std::string unit = is_periodic ? "" : per_time(context);
  std::vector<Heading> headings{"equilibrium", {"re", unit}, {"im", unit}};
  if (is_periodic) headings.emplace_back("modulus");
  headings.emplace_back("stable");
  append(headings, context.state_headings());
  append(headings, range_headings(context));
  return headings;
}

/// A state without any value still has a row.
std::vector<Row> spectrum_rows(const SteadyState& state, std::size_t number, Spectrum spectrum,
                               std::optional<bool> stable) {
  if (spectrum.values.empty()) spectrum.values = {{NAN, NAN}};
  std::vector<double> columns = state.columns();
  append(columns, range_columns(state));
  std::vector<Row> rows;
  for (const std::complex<double> value : spectrum.values) {
    Row& row = rows.emplace_back(Row{number, value.real(), std::abs(value.imag())});
    if (state.model()->description().is_periodic()) row.emplace_back(std::abs(value));
    row.emplace_back(stable);
    append(row, columns);
  }
  return rows;
}

void verify_spectrum(Context& context, const SteadyState& state, const Spectrum& spectrum) {
  const double tolerance = context.finer_tolerance();
  const int count = std::max(static_cast<int>(spectrum.values.size()), 1);
  const SteadyStatePtr fine = state.refined(tolerance);
  // One more, in case two of nearly one size change places at the end.
  const Spectrum again = stability::whole_spectrum(
      *fine, fine->linearisation().spectrum(count + 1, tolerance), count + 1, tolerance);
  for (const std::complex<double> value : spectrum.values) {
    const auto distance = [&](std::complex<double> other) { return std::abs(other - value); };
    const auto found = std::ranges::min_element(again.values, {}, distance);
    const std::complex<double> other = found == again.values.end() ? NAN : *found;
    context.verification().compare("re", value.real(), other.real(), std::abs(value));
    context.verification().compare("im", value.imag(), other.imag(), std::abs(value));
  }
  Row before;
  Row after;
  append(before, state.columns());
  append(after, fine->columns());
  context.verification().compare(context.state_headings(), before, after);
}

plot::Panel spectrum_panel(const Context& context) {
  const bool is_periodic = context.description().is_periodic();
  const std::string unit = is_periodic ? "" : per_time(context);
  plot::Panel panel{.x = plot::axis_for({"real part", unit}, plot::Scale::linear),
                    .y = plot::axis_for({"imaginary part", unit}, plot::Scale::linear),
                    .unit_circle = is_periodic};
  if (!is_periodic) panel.x_rules = {0};
  return panel;
}

plot::Series spectrum_series(const Spectrum& spectrum, std::size_t number,
                             std::optional<bool> stable) {
  const char* word = !stable ? "" : *stable ? ", stable" : ", unstable";
  plot::Series series{.name = fmt::format("equilibrium {}{}", number, word),
                      .style = stable == true ? plot::Style::points : plot::Style::open_points,
                      .colour = static_cast<int>(number) - 1};
  for (const std::complex<double> value : spectrum.values) {
    series.add(value.real(), value.imag());
    if (value.imag() != 0) series.add(value.real(), -value.imag());
  }
  return series;
}

void comment(Context& context, const SteadyState& state, const stability::ProbeResult& result,
             std::size_t number) {
  if (result.introduced) {
    context.note(fmt::format(
        "equilibrium {} has nobody to remove, so that fraction of the initial values is added",
        number));
  } else {
    note_invaders(context, stability::judge_invasions(state).invaders, number);
  }
  if (result.rate && result.later_rate) {
    context.warn(
        fmt::format("the rate of equilibrium {} is rough: it is {:.3g}, but {:.3g} in the later "
                    "half of the fit",
                    number, *result.rate, *result.later_rate));
  }
  if (result.is_cut_short) {
    context.warn(fmt::format("the probe of equilibrium {} had not settled after a time of {:.4g}",
                             number, result.times.back()));
  }
}

void run_spectra(const StabilityRequest& request, Context& context) {
  ResultTable& table = context.table(spectrum_headings(context));
  const std::vector<SteadyStatePtr> states = require_equilibria(context, request.choice).states;
  plot::Panel panel = spectrum_panel(context);
  for (std::size_t number = 1; number <= states.size(); ++number) {
    context.progress(static_cast<double>(number - 1) / static_cast<double>(states.size()));
    const SteadyState& state = *states[number - 1];
    const Spectrum present = state.linearisation().spectrum(request.count, context.tolerance());
    const stability::Verdict verdict = stability::judge(state, present);
    const Spectrum spectrum =
        stability::whole_spectrum(state, present, request.count, context.tolerance());
    note_invaders(context, verdict.invaders, number);
    report_verdict(context, state, verdict);
    if (verdict.stable && !present.doubt.empty())
      context.warn(
          fmt::format("equilibrium {} may have more unstable values: {}", number, present.doubt));
    if (spectrum.values.empty() && present.doubt.empty()) {
      context.note(
          fmt::format("equilibrium {} has no mode that outlasts its oldest individuals", number));
    }
    if (spectrum.error > context.tolerance()) {
      context.warn(fmt::format("the {} of equilibrium {} are accurate to about {:.1e}, not {:g}",
                               spectrum.multipliers ? "multipliers" : "eigenvalues", number,
                               spectrum.error, context.tolerance()));
    }
    for (Row& row : spectrum_rows(state, number, spectrum, verdict.stable)) {
      table.add(std::move(row));
    }
    if (context.verify()) verify_spectrum(context, state, spectrum);
    panel.series.push_back(spectrum_series(spectrum, number, verdict.stable));
  }
  context.figure().panels = {panel};
}

void run_probes(const StabilityRequest& request, Context& context, double size) {
  const Heading time{"time since the perturbation", context.time_unit()};
  std::vector<Heading> headings{
      "equilibrium", "size", {"rate", per_time(context)}, {"period", time.unit}, "outcome"};
  append(headings, context.state_headings());
  ResultTable& table = context.table(headings);
  const std::vector<SteadyStatePtr> states = require_equilibria(context, request.choice).states;
  plot::Panel panel{.x = plot::axis_for(time, plot::Scale::linear),
                    .y = {"largest relative deviation", plot::Scale::log},
                    .y_rules = {size}};
  for (std::size_t number = 1; number <= states.size(); ++number) {
    const SteadyState& state = *states[number - 1];
    stability::ProbeOptions options{
        .size = size, .threads = context.threads(), .progress = [&](double t) {
          context.progress(-1, fmt::format("probing {}: t = {:.4g}", number, t));
        }};
    const stability::ProbeResult result = stability::probe(state, options);
    comment(context, state, result, number);
    Row row{number, size, result.rate, result.period, name_of(result.outcome)};
    append(row, result.columns);
    table.add(std::move(row));
    if (context.verify()) {
      options.accuracy /= 4;
      const stability::ProbeResult fine = stability::probe(state, options);
      context.verification().compare("rate", result.rate, fine.rate);
      context.verification().compare("period", result.period, fine.period);
      context.verification().compare("outcome", name_of(result.outcome), name_of(fine.outcome));
    }
    panel.series.push_back(
        {.name = fmt::format("equilibrium {} {}", number, name_of(result.outcome)),
         .x = result.times,
         .y = result.deviations,
         .colour = static_cast<int>(number) - 1});
  }
  context.figure().panels = {panel};
}

}  // namespace

CommandInfo StabilityRequest::info() {
  return {
      .name = "stability",
      .summary = "The leading eigenvalues of each equilibrium, or its answer to a perturbation.",
      .examples = {"pspm stability daphnia.pspm --set K=0.5",
                   "pspm stability lifeboat.pspm --near animals.adult=3 --probe 0.5"},
      .details =
          "A conjugate pair is one row, with im >= 0. With pulses or forcing they are "
          "multipliers.\n"
          "A probe's outcome is 'returns', 'stays' (within ten times the perturbation) or "
          "'leaves'."};
}

void StabilityRequest::declare(Options& options) {
  options.add("--count", count, "N", "How many eigenvalues of each equilibrium. Default: 6.")
      .positive()
      .excludes("--probe");
  options
      .add("--probe", probe, "SIZE",
           "Remove this fraction of every population, and simulate. Default: 0.001.")
      .implicit("0.001")
      .positive();
  choice.declare(options);
}

void run(const StabilityRequest& request, Context& context) {
  constexpr double least_size = 1e-8;  // The runs must be 1e4 times as accurate.
  if (request.count > max_count) throw UsageError(fmt::format("--count is at most {}", max_count));
  if (request.probe && !(*request.probe >= least_size && *request.probe < 1)) {
    throw UsageError("--probe takes a fraction from 1e-8 to below 1, such as 0.001");
  }
  if (request.probe) {
    run_probes(request, context, *request.probe);
  } else {
    run_spectra(request, context);
  }
}

}  // namespace pspm::tasks
