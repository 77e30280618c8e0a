#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "compiler/graph/graph.hpp"
#include "runtime/model/description.hpp"

/// A model with its names resolved: every statement is a node of one graph.
///
/// Functions, kernels and named quantities are inlined. `a > b` is `b < a`, `ceil` and `mod` are
/// written with `floor`, `sum(E where C)` is `sum(select(C, E, 0))`, and a mean is a ratio of sums.
namespace pspm::compiler::inline graph {

struct Quantity {
  Label label;
  NodeId value = -1;
  bool shapes_model = false;  ///< See `Settable`.
};

/// The body of a pulse or a `when` in a population.
struct EffectEquations {
  std::optional<NodeId> offspring;
  std::optional<NodeId> survival;
  std::vector<std::optional<NodeId>> states;  ///< One entry for each state.
};

/// `interval` and `first` read only parameters.
struct ScheduleEquations {
  Place place;
  NodeId interval = -1;
  NodeId first = -1;
};

struct PopulationEquations {
  struct State {
    Label label;
    std::optional<NodeId> rate;
  };
  struct Stage {
    Label label;
    std::optional<NodeId> until;
  };
  /// `over variable in from .. to`
  struct Spread {
    Place place;
    NodeId variable = -1;  ///< A `stand_in`.
    NodeId from = -1;
    NodeId to = -1;
  };
  /// `share` and `states` may read the variable of `spread`, and `states` those of `inherited`.
  struct Newborn {
    std::string name;
    NodeId share = -1;           ///< Not yet scaled. It may read the parent.
    std::vector<NodeId> states;  ///< One for each state; none reads an individual.
    std::optional<Spread> spread{};
    std::vector<Quantity> inherited{};  ///< Each value is a `stand_in`.
    bool is_immigrant = false;          ///< It is the state of an `inflow ... at`.
    bool is_node = false;               ///< See `cut_into_nodes`.
  };
  struct Inflow {
    Place place;
    NodeId amount = -1;  ///< It reads no individual.
    std::optional<int> pulse{};
    std::optional<int>
        immigrant{};  ///< With `at`: the number of their `Newborn` among the immigrants.
  };
  /// See `pspm::Heir`.
  struct Heir {
    int first_kind = 0;
    int kinds = 0;
    NodeId share = -1;
    std::vector<NodeId> states;
  };
  struct Pulse {
    ScheduleEquations schedule;
    EffectEquations effect;
  };
  struct When {
    Place place;
    NodeId condition = -1;
    EffectEquations effect;
  };
  /// Of the individual, `density` and `states` read only the state `over`.
  struct Initial {
    Place place;
    NodeId density = -1;
    std::optional<int> over;
    NodeId from = -1;
    NodeId to = -1;
    std::vector<NodeId> states;  ///< One for each state.
  };

  Label label;
  std::vector<State> states;  ///< `age` first, with the rate 1.
  std::vector<Stage> stages;
  std::optional<NodeId> mortality;
  std::optional<NodeId> fecundity;
  std::vector<Newborn> newborns;  ///< At least one. Immigrants come last.
  std::vector<Inflow> inflows;
  std::vector<Inherited> inherited;  ///< `cut_into_nodes` fills these two.
  std::vector<Heir> heirs;
  std::vector<Pulse> pulses;
  std::vector<When> whens;
  std::vector<Initial> initials;  ///< At least one.
  std::optional<NodeId> cutoff;   ///< It reads only parameters.
  std::optional<int> trait;       ///< See `Population::trait`.
};

struct Equations {
  struct EnvironmentState {
    /// It reads parameters, and other states of the environment for their initial values.
    Quantity initial;
    std::optional<NodeId> rate;
  };
  struct Pulse {
    ScheduleEquations schedule;
    std::vector<std::optional<NodeId>> states;  ///< One entry for each state of the environment.
  };
  struct When {
    Place place;
    NodeId condition = -1;
    std::vector<std::optional<NodeId>> states;  ///< Likewise.
  };
  struct Output : Quantity {
    bool may_be_empty = false;  ///< It reads a `mean`, `max` or `min` over a population.
  };
  struct Named : Quantity {
    Definition::Kind kind = Definition::Kind::quantity;
    int population = -1;
  };

  Graph graph;
  Label label;  ///< The description is the title.
  /// A value reads constants and other parameters' leaves, without a cycle.
  std::vector<Quantity> parameters;
  std::vector<DataColumn> data;
  std::vector<EnvironmentState> environment;
  std::vector<Pulse> pulses;
  std::optional<NodeId> period;  ///< It reads only parameters.
  std::vector<When> whens;
  std::vector<PopulationEquations> populations;
  std::vector<Output> outputs;
  /// Every definition of the environment, the populations and the outputs, each after those that
  /// it reads. A rate is named `x'`; `birth` is a value at birth or a share; `event` is a line in
  /// a pulse or a `when`.
  std::vector<Named> definitions;
  /// Where a node was first written. Under an `other`, the node inside has the place too.
  std::unordered_map<NodeId, Place> places;
};

}  // namespace pspm::compiler::inline graph
