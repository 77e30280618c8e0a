#include "compiler/analysis/layout.hpp"

#include <algorithm>
#include <cmath>

#include "compiler/analysis/zeros.hpp"

namespace pspm::compiler::analysis {
namespace {

using enum Task;
using Kind = PopulationEquations::Newborn;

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
    if (in_.period) model_.period = out_.result({constants}, *in_.period);
    for (const Equations::When& when : in_.whens) {
      model_.whens.push_back({when.place, out_.result({rates, life}, truth(when.condition)),
                              assigned(when.states), reads(when.condition, {Op::time})});
    }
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

  [[nodiscard]] bool reads(NodeId formula, std::initializer_list<Op> ops) const {
    return std::ranges::any_of(graph_.reachable(formula), [&](NodeId id) {
      return std::ranges::count(ops, graph_[id].op) > 0;
    });
  }

  Settable settable(const Quantity& quantity, NodeId leaf) {
    return {quantity.label, out_.new_scalar(), out_.result({constants}, leaf),
            graph_.constant_value(quantity.value), quantity.shapes_model};
  }

  Output& add_column(const Label& label, NodeId value) {
    const bool is_extreme = reads(value, {Op::largest, Op::smallest});
    return model_.columns.emplace_back(
        Output{.label = label, .value = out_.result({outputs}, value), .is_extreme = is_extreme});
  }

  /// The rate divided by the state, if neither it nor an event can move the state from zero.
  std::optional<NodeId> relative_rate(int index, NodeId leaf) {
    bool changes = in_.environment[index].rate.has_value();
    for (const Equations::Pulse& pulse : in_.pulses) {
      if (!pulse.states[index]) continue;
      if (!factor_out(graph_, *pulse.states[index], leaf)) return std::nullopt;
      changes = true;
    }
    const auto leaves_zero = [&](const Equations::When& when) {
      return when.states[index] && !factor_out(graph_, *when.states[index], leaf);
    };
    if (!changes || std::ranges::any_of(in_.whens, leaves_zero)) return std::nullopt;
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

  std::vector<std::optional<Scalar>> assigned(const std::vector<std::optional<NodeId>>& values) {
    std::vector<std::optional<Scalar>> slots(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (values[i]) slots[i] = out_.result({events}, *values[i]);
    }
    return slots;
  }

  void add_pulse(const Equations::Pulse& own) {
    model_.pulses.push_back({schedule(own.schedule), assigned(own.states)});
  }

  /// `amount` split between the states at birth.
  std::vector<NodeId> shared_out(const PopulationEquations& own, std::optional<NodeId> amount) {
    const auto born = std::ranges::count(own.newborns, false, &Kind::is_immigrant);
    std::vector<NodeId> parts(own.newborns.size(), graph_.constant(0));
    if (!amount || born == 1) {
      parts[0] = or_zero(amount);
      return parts;
    }
    NodeId total = graph_.constant(0);
    for (const auto& newborn : own.newborns) total = graph_.add(total, newborn.share);
    for (int kind = 0; kind < born; ++kind) {
      parts[kind] =
          graph_.make(Op::scale, {*amount, graph_.divide(own.newborns[kind].share, total)});
    }
    return parts;
  }

  /// For each state at birth, those who come at a pulse, or else in a unit of time. Empty if no
  /// line says so.
  std::vector<NodeId> inflows(int index, std::optional<int> pulse) {
    const PopulationEquations& own = in_.populations[index];
    const auto born = std::ranges::count(own.newborns, false, &Kind::is_immigrant);
    std::vector<NodeId> all;
    for (const PopulationEquations::Inflow& line : own.inflows) {
      if (line.pulse != pulse) continue;
      all.resize(own.newborns.size(), graph_.constant(0));
      if (line.immigrant) {
        all[born + *line.immigrant] = line.amount;
        continue;
      }
      const std::vector<NodeId> parts = shared_out(own, line.amount);
      for (int kind = 0; kind < born; ++kind)
        all[kind] = graph_.add(all[kind], of_residents(index, parts[kind]));
    }
    return all;
  }

  PopulationPulse pulse(int index, int number) {
    const PopulationEquations& own = in_.populations[index];
    PopulationPulse result{schedule(own.pulses[number].schedule),
                           effect(index, own.pulses[number].effect, {events})};
    for (const NodeId inflow : inflows(index, number))
      result.inflows.push_back(out_.result({events}, inflow));
    const auto brings_newborns = [&](const auto& line) {
      return line.pulse == number && !line.immigrant;
    };
    result.has_births =
        result.effect.has_offspring || std::ranges::any_of(own.inflows, brings_newborns);
    result.effect.has_offspring |= !result.inflows.empty();
    return result;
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

  /// The value for the residents, whose traits are the parameters themselves.
  NodeId of_residents(int index, NodeId value) {
    const PopulationEquations& own = in_.populations[index];
    if (!own.trait) return value;
    for (int state = *own.trait; state < std::ssize(own.states); ++state) {
      value = graph_.substitute(
          value, {{graph_.leaf(Op::state, state, index), own.newborns[0].states[state]}});
    }
    return value;
  }

  void add_newborns(int index, Population& population) {
    const PopulationEquations& own = in_.populations[index];
    const std::vector<NodeId> fecundities = shared_out(own, own.fecundity);
    const std::vector<NodeId> newcomers = inflows(index, std::nullopt);
    population.has_fecundity = own.fecundity || !newcomers.empty();
    out_.births.push_back(population.has_fecundity
                              ? std::optional(sum(index, or_zero(own.fecundity)))
                              : std::nullopt);
    for (std::size_t kind = 0; kind < own.newborns.size(); ++kind) {
      Newborn& newborn = population.newborns.emplace_back();
      newborn.name = own.newborns[kind].name;
      NodeId birth_rate = sum(index, fecundities[kind]);
      newborn.is_immigrant = own.newborns[kind].is_immigrant;
      newborn.is_node = own.newborns[kind].is_node;
      if (!newcomers.empty()) {
        const NodeId inflow = newcomers[kind];
        newborn.inflow = out_.result({rates, life}, inflow);
        // Without a value the run fails, and `explain_failure` then finds the negative inflow.
        const NodeId is_negative = graph_.below(inflow, graph_.constant(-inflow_rounding));
        birth_rate = graph_.add(birth_rate,
                                graph_.select(is_negative, graph_.constant(std::nan("")), inflow));
        if (!newborn.is_immigrant) out_.births[index] = graph_.add(*out_.births[index], inflow);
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
        const NodeId mutant = state >= own.trait ? graph_.leaf(Op::state, state, index) : value;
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

    const Place& place = own.label.place;
    add_column({own.label.name + ".total", "", "", place}, sum(index, graph_.constant(1)));
    add_column({own.label.name + ".births", "", "", place}, graph_.leaf(Op::births, index))
        .births_of = index;
    add_stages(index, population);
    add_newborns(index, population);
    population.inherited = own.inherited;
    for (const auto& [first_kind, kinds, share, states] : own.heirs) {
      Heir& heir = population.heirs.emplace_back(
          Heir{first_kind, kinds, out_.result({events}, index, share), {}});
      for (const NodeId state : states) heir.states.push_back(out_.result({events}, index, state));
    }
    for (const auto& line : own.inflows) {
      if (!population.inflow) population.inflow = line.place;
      population.inflow_responds |= reads(line.amount, {Op::environment, Op::sum});
    }
    for (int number = 0; number < std::ssize(own.pulses); ++number)
      population.pulses.push_back(pulse(index, number));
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
