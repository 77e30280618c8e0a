#pragma once

#include <map>
#include <set>

#include "compiler/resolve/load.hpp"
#include "compiler/resolve/tables.hpp"

namespace pspm::compiler::resolve {

/// The values of the loop variables, or of a function's arguments.
using Variables = std::map<std::string, double>;

/// What can be known of a model before its families are written out: its tables, its functions,
/// and those of its parameters and states of the environment that are no members.
Tree outline_of(const std::vector<Tree>& trees);

/// Works out ranges and indices, which are needed before any name has been resolved.
class FixedValues {
 public:
  /// The part of a formula that has no fixed value.
  struct Unfixed : std::exception {
    explicit Unfixed(const Span& where) : span(where) {}
    Span span;
  };

  FixedValues(const Tree& outline, Tables& tables, const LoadOptions& options,
              Diagnostics& diagnostics);

  /// Throws `Unfixed`.
  double of(const Expression& expression, const Variables& variables);

  [[nodiscard]] bool is_defined(const std::string& name) const { return defined_.contains(name); }
  [[nodiscard]] const Statement* function(const std::string& name) const;
  /// The parameters that have been read.
  [[nodiscard]] const Variables& parameters() const { return values_; }
  /// Those, and the functions and tables.
  [[nodiscard]] const std::set<std::string>& names_read() const { return read_; }

 private:
  double name(const Expression& expression, const Variables& variables);
  double call(const Expression& expression, const Variables& variables);
  double chain(const Expression& expression, const Variables& variables);

  Tables* tables_;
  const LoadOptions* options_;
  Diagnostics* diagnostics_;
  std::map<std::string, const Statement*> formulas_;
  std::map<std::string, const Statement*> functions_;
  std::vector<std::string> settable_;
  std::set<std::string> defined_;
  std::optional<Variables> given_;
  Variables values_;
  std::set<std::string> begun_;
  std::set<std::string> read_;
  int level_ = 0;
  std::size_t steps_ = 0;
};

}  // namespace pspm::compiler::resolve
