#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace pspm::tasks {

/// `NAME=VALUE`
struct Assignment {
  std::string name;
  double value = 0;

  [[nodiscard]] std::string text() const;
};

/// `NAME=FROM:TO`, or on a grid `NAME=FROM:TO:COUNT` or `NAME=A,B,C`.
struct Range {
  std::string name;
  double from = 0;
  double to = 0;
  int count = 0;
  std::vector<double> listed{};

  [[nodiscard]] std::string text() const;
};

/// What a command's help says of it.
struct CommandInfo {
  enum class Takes : std::uint8_t { nothing, model, plot_options, all_common_options };

  std::string name;
  std::string summary;  ///< One line.
  std::vector<std::string> examples{};
  std::string details{};  ///< Printed below the options: what the columns mean.
  Takes takes = Takes::all_common_options;

  [[nodiscard]] bool takes_model() const {
    return takes == Takes::model || takes == Takes::all_common_options;
  }
};

/// One option of a command, and the variable that takes its value.
struct Option {
  /// A `bool` is a flag, a vector may be repeated, and a variable that is not given keeps its
  /// value.
  using Target =
      std::variant<bool*, int*, std::optional<int>*, double*, std::optional<double>*, std::string*,
                   std::optional<std::string>*, std::vector<std::string>*, std::vector<Assignment>*,
                   Range*, std::optional<Range>*, std::vector<Range>*>;

  Option& required();
  Option& required_unless(std::string other);
  /// A number must be above zero, or not below it.
  Option& positive();
  Option& not_negative();
  /// A range has a count.
  Option& counted();
  Option& one_of(std::vector<std::string> words);
  /// The value may be left out, and is then this: `--probe [SIZE]`.
  Option& implicit(std::string value);
  /// Another option that must be given with it, or must not.
  Option& needs(std::string other);
  Option& excludes(std::string other);

  [[nodiscard]] std::string long_name() const;
  [[nodiscard]] bool is_repeatable() const;
  /// Reads one value and stores it. Throws `UsageError`.
  void take(const std::string& text);
  /// Throws `UsageError` if the variable holds what the option does not allow.
  void check() const;

  std::string name;  ///< `--until`, `-o,--output`, or without dashes for a positional argument.
  Target target;
  std::string value_name;
  std::string help;
  bool is_required = false;
  std::string stand_in{};  ///< Another option that does instead of a required one.
  bool is_positive = false;
  bool is_not_negative = false;
  bool is_counted = false;
  bool is_given = false;  ///< By `take`.
  std::vector<std::string> choices{};
  std::optional<std::string> implicit_value{};
  std::vector<std::string> needed{};
  std::vector<std::string> excluded{};
};

/// The options of a command, in the order of its help.
///
///     options.add("--until", until, "T", "The time to stop at.").required().positive();
///     options.flag("--carry", carry, "Start each run where the last ended.");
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

  /// Throws `UsageError` if those that were given lack one, or do not go together.
  void check_combination(const CommandInfo& info) const;

  std::vector<Option> list;
};

/// A number, or a fraction such as `1/3`. Throws `UsageError`, which names `option`.
double parse_value(const std::string& option, const std::string& text);
/// `1,2,5`, likewise.
std::vector<double> parse_list(const std::string& option, const std::string& text);
/// `NAME=FROM:TO`, likewise.
Range parse_range(const std::string& option, const std::string& text);

}  // namespace pspm::tasks
