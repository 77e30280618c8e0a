#include "compiler/analysis/layout.hpp"

#include <algorithm>
#include <cmath>

#include "compiler/analysis/zeros.hpp"

namespace pspm::compiler::analysis {
namespace {

using enum Task;

/// How far rounding may take an inflow below zero.
constexpr double inflow_rounding = 1e-12;

class Layout {
 public:
  Layout(const Equations& equations, Analysis& analysis)
      : in_(equations), out_(analysis), graph_(analysis.graph), model_(analysis.description) {}

  void run() {
    model_.label = in_.label;
    model_.column_counts.assign(in_.populations.size(), 0);
    model_.time = out_.new_scalar();
    model_.coupling = out_.new_scalar();
    for (int i = 0; i < std::ssize(in_.parameters); ++i) {
      model_.parameters.push_back(settable(in_.parameters[i], graph_.leaf(Op::parameter, i)));
      out_.parameters.push_back(in_.parameters[i].value);
    }
    for (int i = 0; i < std::ssize(in_.environment); ++i) add_environment_state(i);
    for (const Equations::Pulse& pulse : in_.pulses) add_pulse(pulse);
    for (int i = 0; i < std::ssize(in_.populations); ++i) add_population(i);
    for (const Equations::Output& output : in_.outputs) {
      add_column(output.label, output.value).may_be_empty = output.may_be_empty;
    }
    add_definitions();
  }

 private:
  NodeId or_zero(std::optional<NodeId> id) { return id.value_or(graph_.constant(0)); }
  NodeId sum(int population, NodeId summand) {
    return graph_.make(Op::sum, {graph_.make(Op::other, {summand})}, population);
  }

  Settable settable(const Quantity& quantity, NodeId leaf) {
    return {quantity.label, out_.new_scalar(), out_.result({constants}, leaf),
            graph_.constant_value(quantity.value), quantity.shapes_model};
  }

  Output& add_column(const Label& label, NodeId value) {
    const bool is_extreme = std::ranges::any_of(graph_.reachable(value), [&](NodeId id) {
      return graph_[id].op == Op::largest || graph_[id].op == Op::smallest;
    });
    return model_.columns.emplace_back(
        Output{.label = label, .value = out_.result({outputs}, value), .is_extreme = is_extreme});
  }

  /// The rate divided by the state, if neither it nor a pulse can move the state from zero.
  std::optional<NodeId> relative_rate(int index, NodeId leaf) {
    bool changes = in_.environment[index].rate.has_value();
    for (const Equations::Pulse& pulse : in_.pulses) {
      if (!pulse.states[index]) continue;
      if (!factor_out(graph_, *pulse.states[index], leaf)) return std::nullopt;
      changes = true;
    }
    if (!changes) return std::nullopt;
    return factor_out(graph_, or_zero(in_.environment[index].rate), leaf);
  }

  void add_environment_state(int index) {
    const Equations::EnvironmentState& own = in_.environment[index];
    const NodeId leaf = graph_.leaf(Op::environment, index);
    const auto relative = relative_rate(index, leaf);
    EnvironmentState state{.initial = settable(own.initial, leaf),
                           .value = out_.new_scalar(),
                           .rate = out_.result({rates}, or_zero(own.rate)),
                           .has_rate = own.rate.has_value(),
                           .stays_zero = relative.has_value(),
                           .relative_rate = {}};
    if (relative) state.relative_rate = out_.result({life}, *relative);
    // As a product it needs no sums but those of the relative rate.
    out_.tasks[static_cast<int>(life)].push_back(
        {-1, state.rate.slot, relative ? graph_.multiply(*relative, leaf) : or_zero(own.rate)});
    model_.environment.push_back(state);
    out_.initial_environment.push_back(own.initial.value);
    add_column(own.initial.label, leaf);
  }

  Schedule schedule(const ScheduleEquations& own) {
    return {own.place, out_.result({constants}, own.interval), out_.result({constants}, own.first)};
  }

  void add_pulse(const Equations::Pulse& own) {
    EnvironmentPulse pulse{schedule(own.schedule), {}};
    for (const auto& value : own.states) {
      pulse.states.push_back(value ? std::optional(out_.result({events}, *value)) : std::nullopt);
    }
    model_.pulses.push_back(std::move(pulse));
  }

  /// `amount` split between the states at birth.
  std::vector<NodeId> shared_out(const PopulationEquations& own, std::optional<NodeId> amount) {
    if (!amount || own.newborns.size() == 1)
      return std::vector(own.newborns.size(), or_zero(amount));
    NodeId total = graph_.constant(0);
    for (const auto& newborn : own.newborns) total = graph_.add(total, newborn.share);
    std::vector<NodeId> parts;
    for (const auto& newborn : own.newborns) {
      parts.push_back(graph_.make(Op::scale, {*amount, graph_.divide(newborn.share, total)}));
    }
    return parts;
  }

  Effect effect(int index, const EffectEquations& own, std::initializer_list<Task> writers) {
    Effect result;
    result.has_offspring = own.offspring.has_value();
    for (const NodeId part : shared_out(in_.populations[index], own.offspring)) {
      result.offspring.push_back(out_.result(writers, index, part));
    }
    result.survival = out_.result(writers, index, own.survival.value_or(graph_.constant(1)));
    for (const auto& value : own.states) {
      result.states.push_back(value ? std::optional(out_.result(writers, index, *value))
                                    : std::nullopt);
    }
    return result;
  }

  /// The value for the residents, whose trait is the parameter itself.
  NodeId of_residents(int index, NodeId value) {
    const PopulationEquations& own = in_.populations[index];
    if (!own.trait) return value;
    return graph_.substitute(
        value, {{graph_.leaf(Op::state, *own.trait, index), own.newborns[0].states[*own.trait]}});
  }

  void add_newborns(int index, Population& population) {
    const PopulationEquations& own = in_.populations[index];
    const std::vector<NodeId> fecundities = shared_out(own, own.fecundity);
    for (std::size_t kind = 0; kind < own.newborns.size(); ++kind) {
      Newborn& newborn = population.newborns.emplace_back();
      newborn.name = own.newborns[kind].name;
      NodeId birth_rate = sum(index, fecundities[kind]);
      if (const auto inflow = own.newborns[kind].inflow) {
        newborn.inflow = out_.result({rates, life}, *inflow);
        newborn.is_immigrant = own.newborns[kind].is_immigrant;
        // Without a value the run fails, and `explain_failure` then finds the negative inflow.
        const NodeId is_negative = graph_.below(*inflow, graph_.constant(-inflow_rounding));
        birth_rate = graph_.add(birth_rate,
                                graph_.select(is_negative, graph_.constant(std::nan("")), *inflow));
        if (!newborn.is_immigrant) out_.births[index] = graph_.add(*out_.births[index], *inflow);
      }
      newborn.birth_rate = out_.result({rates}, birth_rate);
      newborn.fecundity = own.newborns.size() == 1
                              ? population.fecundity
                              : out_.result({rates, life}, index, fecundities[kind]);
      for (int state = 0; state < std::ssize(own.states); ++state) {
        const NodeId value = own.newborns[kind].states[state];
        newborn.states.push_back(
            out_.result({rates, events, life, initial}, of_residents(index, value)));
        if (!own.trait) continue;
        const NodeId mutant = state == own.trait ? graph_.leaf(Op::state, state, index) : value;
        newborn.mutant_states.push_back(out_.result({events, life}, index, mutant));
      }
    }
  }

  Initial initial_line(int index, const PopulationEquations::Initial& own) {
    const auto column = [&](NodeId value) {
      return out_.result({initial}, index, of_residents(index, value));
    };
    Initial line{own.place, own.over, {}, {}, column(own.density), {}};
    if (own.over) {
      line.from = out_.result({initial}, of_residents(index, own.from));
      line.to = out_.result({initial}, of_residents(index, own.to));
    }
    std::ranges::transform(own.states, std::back_inserter(line.states), column);
    return line;
  }

  void add_stages(int index, Population& population) {
    const std::string prefix = population.label.name + ".";
    const NodeId stage = graph_.leaf(Op::stage, -1, index);
    NodeId passes = graph_.constant(0);
    for (const auto& [label, until] : in_.populations[index].stages) {
      const auto number = static_cast<double>(population.stages.size());
      const NodeId here = graph_.make(Op::equal, {stage, graph_.constant(number)});
      if (until) passes = graph_.select(here, truth(*until), passes);
      population.stages.push_back(label);
      add_column({prefix + label.name, "", label.description, label.place}, sum(index, here));
    }
    population.passes = out_.result({rates, life}, index, passes);
  }

  NodeId truth(NodeId id) { return graph_.select(id, graph_.constant(1), graph_.constant(0)); }

  void add_population(int index) {
    const PopulationEquations& own = in_.populations[index];
    Population population;
    population.label = own.label;
    population.log_density = out_.new_column(index);
    population.factor = out_.new_column(index);
    population.stage = out_.new_column(index);
    population.births = out_.new_scalar();
    population.trait = own.trait;
    for (const auto& [label, rate] : own.states) {
      population.states.push_back({.label = label,
                                   .value = out_.new_column(index),
                                   .rate = out_.result({rates, life}, index, or_zero(rate)),
                                   .extent = {},
                                   .has_rate = rate.has_value()});
    }
    population.mortality = out_.result({rates, life}, index, or_zero(own.mortality));
    population.fecundity = out_.result({rates, life}, index, or_zero(own.fecundity));
    population.has_fecundity = own.fecundity.has_value();
    out_.births.push_back(own.fecundity ? std::optional(sum(index, *own.fecundity)) : std::nullopt);

    const Place& place = own.label.place;
    add_column({own.label.name + ".total", "", "", place}, sum(index, graph_.constant(1)));
    add_column({own.label.name + ".births", "", "", place}, graph_.leaf(Op::births, index))
        .births_of = index;
    add_stages(index, population);
    add_newborns(index, population);
    for (const auto& pulse : own.pulses) {
      population.pulses.push_back(
          {schedule(pulse.schedule), effect(index, pulse.effect, {events})});
    }
    for (const auto& when : own.whens) {
      population.whens.push_back({when.place,
                                  out_.result({rates, life}, index, truth(when.condition)),
                                  effect(index, when.effect, {events, life})});
    }
    for (const auto& line : own.initials) population.initials.push_back(initial_line(index, line));
    if (own.cutoff) population.cutoff = out_.result({constants}, of_residents(index, *own.cutoff));
    model_.populations.push_back(std::move(population));
  }

  void add_definitions() {
    std::unordered_map<NodeId, int> first_named;
    for (const Equations::Named& own : in_.definitions) {
      Definition definition{own.label, own.kind, own.population, {}, {}, {}};
      if (own.population < 0) {
        definition.scalar = out_.result({definitions}, own.value);
      } else {
        definition.column = out_.result({definitions}, own.population, own.value);
      }
      for (const NodeId id : graph_.reachable(own.value)) {
        const auto named = first_named.find(id);
        if (named != first_named.end()) definition.reads.push_back(named->second);
      }
      std::ranges::sort(definition.reads);
      first_named.try_emplace(own.value, model_.definitions.size());
      model_.definitions.push_back(std::move(definition));
    }
  }

  const Equations& in_;
  Analysis& out_;
  Graph& graph_;
  Description& model_;
};

}  // namespace

Analysis lay_out(Equations equations) {
  Analysis analysis;
  analysis.graph = std::move(equations.graph);
  analysis.places = std::move(equations.places);
  analysis.description.data = std::move(equations.data);
  Layout(equations, analysis).run();
  return analysis;
}

}  // namespace pspm::compiler::analysis
