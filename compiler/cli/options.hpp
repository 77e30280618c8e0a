#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace pspm::cli {

/// One option of a command, and the variable that takes its value.
struct Option {
  /// A `bool` is a flag, a vector may be repeated, and a variable that is not given keeps its
  /// value.
  using Target = std::variant<bool*, int*, std::optional<int>*, double*, std::optional<double>*,
                              std::string*, std::optional<std::string>*, std::vector<std::string>*>;

  Option& required();
  /// A number must be above zero, or not below it.
  Option& positive();
  Option& not_negative();
  Option& one_of(std::vector<std::string> words);
  /// The value may be left out, and is then this: `--probe [SIZE]`.
  Option& implicit(std::string value);
  /// Another option that must be given with it, or must not.
  Option& needs(std::string other);
  Option& excludes(std::string other);

  [[nodiscard]] std::string long_name() const;
  /// Checks one value from the command line and stores it. Throws `UsageError`.
  void take(const std::string& text) const;

  std::string name;  ///< `--until`, `-o,--output`, or without dashes for a positional argument.
  Target target;
  std::string value_name;
  std::string help;
  bool is_required = false;
  bool is_positive = false;
  bool is_not_negative = false;
  std::vector<std::string> choices{};
  std::optional<std::string> implicit_value{};
  std::vector<std::string> needed{};
  std::vector<std::string> excluded{};
};

/// The options of a command, in the order of its help.
///
///     options.add("--until", until_, "T", "The time to stop at.").required().positive();
///     options.flag("--carry", carry_, "Start each run where the last ended.");
struct Options {
  template <class Value>
  Option& add(const std::string& name, Value& target, const std::string& value_name,
              const std::string& help) {
    list.push_back({name, &target, value_name, help});
    return list.back();
  }
  Option& flag(const std::string& name, bool& target, const std::string& help) {
    return add(name, target, "", help);
  }

  std::vector<Option> list;
};

/// These read the value of `option`, and throw `UsageError` with the form that it should have.
/// A number may be a fraction, such as `1/3`.
double parse_value(const std::string& option, const std::string& text);

struct Assignment {
  std::string name;
  double value = 0;
};
/// `NAME=VALUE`
Assignment parse_assignment(const std::string& option, const std::string& text);

struct Range {
  std::string name;
  double from = 0;
  double to = 0;
  int count = 0;
};
/// `NAME=A:B` with A and B different, or if `counted`, `NAME=A:B:N` with N at least 1.
Range parse_range(const std::string& option, const std::string& text, bool counted = false);

}  // namespace pspm::cli
