#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "compiler/syntax/sources.hpp"

/// A model file as it is written. Nothing here knows what a name means.
namespace pspm::compiler::inline syntax {

/// A name or a quoted text, without its quotes. It is empty if it was not written.
struct Word {
  std::string text;
  Span span;
};

enum class Sign : std::uint8_t {
  plus,
  minus,
  times,
  divide,
  power,
  logical_and,
  logical_or,
  // The comparisons come last.
  less,
  at_most,
  more,
  at_least,
  equal,
  unequal,
};

struct Operator {
  Sign sign = Sign::plus;
  Span span;
};

struct Expression {
  enum class Kind : std::uint8_t {
    number,
    reference,    ///< `name`, `name'`, `owner.name`
    call,         ///< `name(operands)`, `owner.name(operands)`
    aggregate,    ///< `name(operand for variable in population where operand)`
    series,       ///< `name(operand for variable in index .. index where operand)`
    chain,        ///< Operands with operators between, applied from the left: `a * b + c`
    negation,     ///< `-operand`
    denial,       ///< `not operand`
    conditional,  ///< `if operand then operand else operand`
  };
  Kind kind = Kind::number;
  Span span;
  double number = 0;
  Word owner;
  Word name;  ///< That of a rate ends in `'`.
  Word variable;
  Word population;
  std::vector<Expression> operands;
  /// Of the owner or the population, if that is a member of a family.
  std::vector<Expression> indices;
  std::vector<Operator> operators;
};

struct Statement {
  enum class Kind : std::uint8_t {
    // In a block.
    definition,  ///< `name = value`
    rate,        ///< `name' = value`
    assignment,  ///< `name := value`
    state,       ///< `state name = value`
    stage,       ///< `stage name until value`
    every,       ///< `every value from from { body }`
    when,        ///< `when value { body }`
    newborn,     ///< `newborn name { body }`
    initial,     ///< `initial value over name in from .. to at body`
    inflow,      ///< `inflow value at body`
    spread,      ///< `over name in from .. to`, as the first in the body of its `newborn`
    loop,        ///< `for name in from .. to { body }`; also outside all blocks
    // Outside all blocks.
    parameters,
    environment,
    population,
    output,
    function,  ///< `function name(arguments) = value`
    kernel,
    table,   ///< `table name = path from origin`
    period,  ///< `period = value`
  };
  struct Argument {
    Word name;
    Word population;
    std::vector<Expression> indices;  ///< Of the population.
  };
  Kind kind = Kind::definition;
  Span start;  ///< Its first word.
  Word name;
  std::vector<Expression> indices;  ///< `name(indices)`
  std::optional<Expression> value;
  std::optional<Expression> from;
  std::optional<Expression> to;
  std::vector<Argument> arguments;
  Word path;
  std::optional<Word> origin;
  std::string unit;
  std::string description;
  std::string timing;  ///< Of `every` and `when`: all up to the `{`, in one spelling.
  std::vector<Statement> body;
  /// While families are written out: the values of the loops around it.
  std::map<std::string, double> variables;
};

struct Tree {
  Word name;
  std::string title;
  std::optional<Word> base;  ///< The file that it extends.
  std::vector<Statement> declarations;
  /// Whether statements were left out for their errors.
  bool has_gaps = false;
  /// The names in those statements. That one of them has no definition is no news.
  std::set<std::string> doubtful;
  /// Once its families are written out: the parameters that their ranges and indices read.
  std::map<std::string, double> shaping;
  /// Those, the functions and tables that they read, and the names in terms that were left out.
  std::set<std::string> read_by_families;
};

}  // namespace pspm::compiler::inline syntax
