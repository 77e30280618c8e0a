#pragma once

#include <array>
#include <string_view>

namespace pspm::compiler::inline syntax {

/// What is wrong, in the modeller's words, and a likely fix. Both are formats of the same details.
struct Wording {
  std::string_view problem;
  std::string_view fix;
};

/// Everything that the front end says, but for the table in habits.cpp.
/// tests/resolve/diagnostics/ has a bad model for each.
namespace say {

// Pieces of other messages.
inline constexpr std::string_view did_you_mean = "did you mean '{}'?";
inline constexpr std::string_view write_this = "write {}";
inline constexpr std::string_view there_may_be_more = "These are the first {} {}s.\n";
inline constexpr std::string_view file_error = "error: {}\n";
inline constexpr std::string_view declarations =
    "a model is made of parameters, environment, population, output, function, kernel and table";
inline constexpr std::string_view definition_form = "a definition reads NAME = FORMULA";

// Limits.
inline constexpr Wording too_many_tokens{"the file passes the limit of {0} words and signs",
                                         "put measured data in a table"};
inline constexpr Wording too_deeply_nested{"this is nested deeper than the limit of {0} levels",
                                           "give parts of the formula names of their own"};
inline constexpr Wording chain_too_long{
    "definitions and calls are nested here deeper than the limit of {0} levels", ""};
inline constexpr Wording formula_too_deep{
    "this formula is deeper than the limit of {0} operations in a row", ""};
inline constexpr Wording model_too_large{
    "with its functions and kernels written out, the model passes the limit of {0} operations",
    "look for functions that call other functions many times"};
inline constexpr Wording families_too_large{
    "with every 'for' written out, the model passes the limit of {0} words and signs",
    "give the range fewer members"};
inline constexpr Wording too_many_extends{"the limit is {0} files that extend each other", ""};

// Characters and numbers.
inline constexpr Wording stray_character{"the character {0} has no meaning in a model", ""};
inline constexpr Wording foreign_sign{"'{0}' has no meaning here", "write {1}"};
inline constexpr Wording unclosed_text{"this {0} is not closed on its line", "end it with {1}"};
inline constexpr Wording misplaced_unit{"square brackets hold a unit, which ends a definition",
                                        "group a formula with ( ), and put the [unit] before the "
                                        "\"description\""};
inline constexpr Wording decimal_comma{"a number has a decimal point, and no comma", "write {0}"};
inline constexpr Wording comma_may_be_decimal{"this comma parts two arguments of {0}",
                                              "if it is a decimal comma, write {1}"};
inline constexpr Wording number_out_of_range{"the number {0} is out of range",
                                             "magnitudes run from about 1e-308 to 1e308"};

// The form of statements.
inline constexpr Wording no_header{"a model begins with its name",
                                   "write a first line: model NAME"};
inline constexpr Wording misplaced_header{"'{0}' belongs in the first statement of the file",
                                          R"(write model NAME "title" extends "other.pspm")"};
inline constexpr Wording missing_product{"an operator is missing between '{0}' and '{1}'",
                                         "for a product, write {0} * {1}"};
inline constexpr Wording reserved_word{"'{0}' is a reserved word, and cannot be a name",
                                       "choose another, such as '{0}_'"};
inline constexpr Wording unclosed{"this '{0}' is never closed", "add a '{1}' {2}"};
inline constexpr Wording unopened{"this '{0}' closes nothing", "remove it, or add its '{1}'"};
inline constexpr Wording missing_formula{"a number or a formula must follow '{0}'", ""};
inline constexpr Wording missing_word{"{0} must follow '{1}'", "{2}"};
inline constexpr Wording missing_else{"this 'if' has no 'else'",
                                      "say what holds otherwise, as in 'else 0'"};
inline constexpr Wording definition_as_comparison{"'=' defines a name, and cannot compare",
                                                  "write >= or <= for a threshold, or =="};
inline constexpr Wording rate_as_fraction{"a rate of change is written with a prime",
                                          "write {0}' = ..."};
inline constexpr Wording function_without_keyword{
    "a formula with arguments is a function", "write function {0}(...) = ... outside all blocks"};
inline constexpr Wording comma_between_statements{"statements need no comma between them",
                                                  "remove it, or write ';'"};
inline constexpr Wording outside_block{
    "'{0}' stands outside all blocks",
    "put it in parameters {{ }}, environment {{ }}, a population or output {{ }}"};
inline constexpr Wording unexpected{"'{0}' cannot stand here", "{1}"};

// Habits from elsewhere.
inline constexpr Wording habit{"{0}", "{1}"};
inline constexpr Wording if_after_value{"a choice begins with its condition",
                                        "write if CONDITION then A else B"};
inline constexpr Wording if_for_where{"a sum picks its terms with 'where'",
                                      "write sum(FORMULA for i in POP where CONDITION)"};
inline constexpr Wording unit_without_brackets{"a unit stands in square brackets",
                                               "write {0} [{1}], or for a product {0} * {1}"};
inline constexpr Wording percentage{"a share is written as a number", "write {0} / 100"};
inline constexpr Wording log_with_base{"'log' is the natural logarithm, and takes no base",
                                       "write log(x) / log(BASE), or log10(x)"};
inline constexpr Wording state_with_time{"'{0}' is always its value now, and takes no time", "{1}"};
inline constexpr std::string_view write_alone = "write {} alone";
inline constexpr std::string_view delay_is_a_stage =
    "a delay is a stage: stage NAME until age >= DELAY";
inline constexpr std::string_view no_chance =
    "a model has no chance: write the mean, or give newborn blocks their shares";

// Files.
inline constexpr Wording not_a_date{"a date in quotes must follow 'from'",
                                    R"(write from "2024-01-31")"};
inline constexpr Wording table_without_dates{"this table has no dates to count from a day",
                                             "leave out 'from'"};
inline constexpr Wording origins_differ{
    "this table counts days from {1}, but '{2}' from {3}, so one t is two dates",
    R"(write table {0} = "{4}" from "{3}")"};
inline constexpr Wording unreadable{"{0}", ""};
inline constexpr Wording extends_itself{"a model cannot extend itself: {0}", ""};

// What may stand where.
inline constexpr Wording misplaced{"{0} cannot stand in {1}", "{2}"};
/// In the order of `Block::Kind`.
inline constexpr std::array<std::string_view, 7> block_names{"the parameters",
                                                             "the environment",
                                                             "the outputs",
                                                             "a population",
                                                             "an event of the environment",
                                                             "a pulse or a 'when'",
                                                             "a newborn block"};
/// In the order of `Statement::Kind`: what each is called, and where it belongs.
inline constexpr std::array<Wording, 12> statements{
    {{"a definition", ""},
     {"a rate", "it belongs in the environment or a population, beside its state"},
     {"':='", "it changes a state in a pulse, a 'when' or a newborn block; '=' defines a name"},
     {"a state", "it belongs in the environment or a population"},
     {"a stage", "it belongs in a population"},
     {"a pulse", "it belongs in the environment or a population"},
     {"'when'", "it belongs in the environment or a population"},
     {"'newborn'", "it belongs in a population"},
     {"'initial'", "it belongs in a population; the environment starts as its state lines say"},
     {"'inflow'", "it belongs in a population, or in its 'every'"},
     {"'over'", "it belongs after the name of a newborn block"},
     {"'for'", "it stands outside blocks, or in the parameters, the environment or the outputs"}}};
inline constexpr Wording defined_twice{"'{0}' is defined twice", "the other is at {1}"};
inline constexpr Wording repeats_name{"'{0}' is already a name in {1}, at {2}",
                                      "give one of them another name"};
inline constexpr Wording name_has_meaning{"'{0}' has a meaning of its own, and cannot name a {1}",
                                          "choose another name"};
inline constexpr Wording not_a_state{"'{0}' is no state of {1}", "{2}"};
inline constexpr std::string_view this_population = "this population";
inline constexpr std::string_view declare_it = "declare it there: state {} = FIRST VALUE";
inline constexpr std::string_view define_it = "write {} = ...";
inline constexpr std::string_view initial_takes_states =
    "give the states and the age; stages and other names follow from them";
inline constexpr Wording age_is_fixed{"'age' is the time since birth, and cannot be changed",
                                      "declare a state of your own, with the rate 1"};
inline constexpr Wording defines_state{"'{0}' is a state, which '=' cannot change",
                                       "write {0} := ..."};
inline constexpr Wording rate_in_event{"'{0}' is a rate, and cannot stand in {1}",
                                       "what happens at an instant is '{2}'"};
inline constexpr Wording assigned_twice{"two pulses at the same times both assign '{0}'",
                                        "the other is at {1}"};
inline constexpr Wording stage_never_ends{
    "the stage '{0}' has no end, so nobody reaches '{1}'",
    "write stage {0} until CONDITION, or list the stages in order of life"};
inline constexpr Wording last_stage_ends{"no stage follows '{0}'",
                                         "add a last stage without 'until'"};
inline constexpr Wording function_of_individuals{"a function takes numbers, not individuals",
                                                 "write kernel {0}(a in POP, b in POP) = ..."};
inline constexpr Wording kernel_form{"a kernel takes two individuals",
                                     "write kernel {0}(a in POP, b in POP) = ..."};

// Names.
inline constexpr Wording unknown_name{"'{0}' is not defined", "{1}"};
inline constexpr Wording unknown_function{"there is no function '{0}'", "{1}"};
inline constexpr Wording unknown_population{"there is no population '{0}'", "{1}"};
inline constexpr Wording unknown_owner{"'{0}' is no individual, population or table", "{1}"};
inline constexpr Wording unknown_member{"the individuals of '{1}' have no '{0}'", "{2}"};
inline constexpr Wording unknown_total{"the population '{1}' has no '{0}'", "{2}"};
inline constexpr Wording cycle{"'{0}' is defined in terms of itself: {1}", "{2}"};
inline constexpr std::string_view births_cycle =
    "POP.births is the sum of everybody's fecundity; a state at birth may read it";
inline constexpr std::string_view first_value_cycle =
    "at birth and at the start, a state stands for its first value";
inline constexpr std::string_view same_for_all = "it is the same for everybody: write {} alone";
inline constexpr std::string_view population_members =
    "a population has a total, births, and its stages";
inline constexpr Wording needs_individual{
    "'{0}' differs between the individuals of '{1}', and none is at hand here",
    "add it up with sum(i.{0} for i in {1}), or average it with mean(...)"};
inline constexpr Wording needs_owner{"'{0}' does not say whose it is", "write {1}.{0}"};
inline constexpr Wording reads_output{"'{0}' is an output, and only outputs can read outputs",
                                      "define it in the environment"};
inline constexpr Wording reads_local{"'{0}' is known only inside its block, at {1}",
                                     "move it out of that block"};
inline constexpr Wording individual_as_number{"'{0}' is an individual, not a number",
                                              "write {0}.NAME"};
inline constexpr Wording population_as_number{"'{0}' is a population, not a number",
                                              "its density is {0}.total"};
inline constexpr Wording table_as_number{"'{0}' is a table, and a column must be named",
                                         "write {0}.COLUMN(t)"};
inline constexpr Wording function_as_number{"'{0}' is a function, not a number", "write {0}(...)"};
inline constexpr Wording column_needs_argument{
    "a table's column is read at some value of its first", "write {0}.{1}(t)"};
inline constexpr Wording no_rate{"'{0}' is no state, so it has no rate", ""};
inline constexpr Wording not_a_function{"'{0}' is a number, not a function",
                                        "for a product, write {0} * (...)"};
inline constexpr Wording no_self{"'self' is the individual at hand, and there is none here",
                                 "only the statements of a population have one"};
inline constexpr Wording function_reads_model{
    "a function reads only its arguments and the parameters, not '{0}'", "pass it as an argument"};

// Calls and sums.
inline constexpr Wording argument_count{"'{0}' takes {1} argument{2}, not {3}", ""};
inline constexpr Wording too_few_arguments{"'{0}' takes at least {1} arguments",
                                           "over a population, write {0}(FORMULA for i in POP)"};
inline constexpr Wording kernel_argument{"this argument of '{0}' must be an individual of '{1}'",
                                         "pass self, or the v of sum(... for v in {1})"};
inline constexpr Wording needs_range{"'{0}' runs over a population",
                                     "write {0}(FORMULA for i in POP)"};
inline constexpr Wording takes_no_range{"'{0}' cannot run over a population",
                                        "sum, mean, max and min can"};
inline constexpr Wording three_individuals{
    "this sum ties three individuals together, and the most is two",
    "name the inner sum in the population, as a quantity of one individual"};
inline constexpr Wording extreme_outside_output{"only outputs can take '{0}' over a population",
                                                "rates can read a sum or a mean"};
inline constexpr Wording sum_ignores_variable{
    "this {0} never reads '{1}': its names are those of the individual at hand",
    "write {1}.NAME for those of the others"};

// Families.
inline constexpr Wording not_an_index{"only a population of a family has brackets before a dot",
                                      "write {0}(INDEX).NAME"};
inline constexpr Wording not_a_range{"a sum runs over a population or a range of whole numbers",
                                     "write for i in POP, or for k in FIRST .. LAST"};
inline constexpr Wording not_fixed{
    "a range or an index cannot read '{0}'",
    "it may read loop variables, tables, and parameters outside families"};
inline constexpr Wording empty_range{"the range from {0} to {1} holds no whole number", ""};
inline constexpr Wording broken_index{"an index must be a whole number, and this is {0}", ""};
inline constexpr Wording no_member{"'{0}' is no member of its family",
                                   "there are {1}; guard the ends with an 'if' on the index"};
inline constexpr Wording needs_index{
    "'{0}' is a family, and a member must be named",
    "write {0}(INDEX), or add them up with sum({0}(k){1} for k in FIRST .. LAST)"};
inline constexpr Wording repeated_in_loop{"'{0}' is defined anew for each '{1}'",
                                          "make it a family: {0}({1})"};
inline constexpr Wording member_in_population{"a name inside a population takes no index",
                                              "write {0} alone: each population has its own"};
inline constexpr Wording cannot_be_repeated{
    "a function, a kernel or a table cannot stand in a 'for'",
    "put it outside, and pass '{0}' as an argument"};
inline constexpr Wording variable_is_taken{"'{0}' is already a name, and cannot count the members",
                                           "choose another letter"};
inline constexpr Wording takes_no_series{"'{0}' cannot run over a range in this way",
                                         "sum can, and so can max and min without 'where'"};
inline constexpr std::string_view trait_shapes =
    "'{}' sets the size of a family, so it cannot evolve";

// What may read what.
inline constexpr Wording cannot_read{"{0} cannot depend on {1}, as '{2}' does", "{3}"};
/// In the order of the bits of `Reads`.
inline constexpr std::array<std::string_view, 4> dependencies{"time", "the environment",
                                                              "a population", "an individual"};
inline constexpr std::string_view a_parameter = "a parameter";
inline constexpr std::string_view parameter_fix = "define what changes in the environment";
inline constexpr std::string_view the_cutoff = "the cutoff";
inline constexpr std::string_view a_start_value = "an initial value";
inline constexpr std::string_view start_value_fix =
    "for a quantity that follows its formula, leave out 'state'";
inline constexpr std::string_view a_schedule = "the times of a pulse";
inline constexpr std::string_view schedule_fix = "use parameters, and an 'if' inside the pulse";
inline constexpr std::string_view the_period = "the period";
inline constexpr std::string_view a_range = "the range of 'initial'";
inline constexpr std::string_view a_density = "an initial density";
inline constexpr Wording birth_reads_parent{
    "'{0}' could be the newborn's or the parent's",
    "for the parent's, write parent.{0}; the newborn's can be read once this block assigns it"};
inline constexpr Wording no_parent{"'parent' is known only in a newborn block",
                                   "write: newborn NAME {{ {0} := parent.{0} }}"};
inline constexpr Wording parent_in_sum{"'parent' cannot stand inside a sum",
                                       "make the sum a quantity of the population, and read that"};
inline constexpr std::string_view a_spread = "the range of a spread";
inline constexpr Wording unused_spread{"nothing reads '{0}', so all these newborns are alike",
                                       "give it to a state: STATE := {0}"};
inline constexpr std::string_view an_inflow = "an inflow";
inline constexpr std::string_view inflow_statement =
    "for newcomers without parents, write inflow RATE";
inline constexpr Wording inflow_has_no_parent{
    "newcomers have no parent, but a newborn block reads one",
    "give their state: inflow RATE at x = VALUE"};
inline constexpr Wording inflow_reads_births{
    "an inflow cannot read POP.births, which counts inflows",
    "write sum(i.fecundity for i in POP)"};
inline constexpr Wording birth_reads_stage{
    "a value at birth or at the start cannot depend on the stage",
    "the stage follows from the states"};

// Conditions.
inline constexpr Wording equal_for_an_instant{
    "these two are equal for an instant at most, which a solver steps over", "write {0}"};
inline constexpr Wording rate_for_an_instant{
    "a rate that differs for one instant changes nothing",
    "write when t >= ... {{ }} for an event, or compare with >="};
inline constexpr Wording number_as_condition{
    "this condition is a number, and any but 0 counts as true", "write a comparison: {0}"};
inline constexpr Wording holds_at_birth{"this holds at birth, so nobody is ever in this stage",
                                        "'until' says when the stage ends: {0}"};
inline constexpr Wording never_turns_true{
    "this never turns from false to true, so nothing happens",
    "for a moment write {0}; for a span of time, use 'if' in a rate"};

// Units.
inline constexpr Wording units_differ{"this joins a value in {0} with one in {1}", "{2}"};
inline constexpr Wording unit_differs_from_label{"'{0}' is in {1}, but this formula gives {2}",
                                                 "{3}"};
inline constexpr Wording unit_differs_from_rate{"'{0}' is in {1}, but its rate of change is in {2}",
                                                "give both in the same unit"};
inline constexpr Wording units_do_not_cancel{
    "the units in this function do not cancel: {0} is left", "{1}"};
inline constexpr Wording times_differ{
    "this counts time in {0}, but the model does in {1}",
    "see {2}; rates, ages and intervals all need one unit of time"};
inline constexpr std::string_view other_dimension = "they measure different things";
inline constexpr std::string_view convert_by = "from {0} to {3}, {1} by {2:.6g}";

// Definitions that nothing reads.
inline constexpr Wording unused{"'{0}' is never used", "{1}"};
inline constexpr std::string_view means_something_in = "'{}' has its meaning in {}";

// The trait of `evolve`.
inline constexpr Wording trait_in_environment{
    "the environment reads the trait '{0}', so a mutant cannot have its own value here",
    "define what an individual does in its population (own = ... {1} ...), and add it up here "
    "with sum(i.own for i in POP)"};
inline constexpr Wording trait_in_kernel{
    "a kernel reads the trait '{0}', without saying whose value it is",
    "name it in the population (own_{1} = {1}), and read {2}.own_{1} here"};
inline constexpr Wording trait_in_schedule{
    "the trait '{0}' sets the times of a pulse, which are the same for everybody",
    "use 'when' for what an individual does at its own time"};
inline constexpr std::string_view unknown_trait = "the model has no parameter '{}'; {}";
inline constexpr std::string_view trait_unread = "no population reads '{}', so it cannot evolve";

}  // namespace say
}  // namespace pspm::compiler::inline syntax
