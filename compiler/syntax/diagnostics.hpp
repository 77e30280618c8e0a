#pragma once

#include <fmt/core.h>

#include <exception>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "compiler/syntax/sources.hpp"
#include "compiler/syntax/wording.hpp"

namespace pspm::compiler::inline syntax {

/// Ends the front end early. The diagnostics say why.
struct Abandoned : std::exception {};

/// The errors and warnings of one run, each once, in the order of the text.
class Diagnostics {
 public:
  explicit Diagnostics(const Sources& sources) : sources_(&sources) {}

  /// The details fill the wording's gaps. Throws `Abandoned` when there are too many errors.
  template <typename... Details>
  void error(const Span& span, const Wording& wording, const Details&... details) {
    add_error(span, wording, fmt::make_format_args(details...));
  }

  /// An error after which nothing more can be checked.
  template <typename... Details>
  [[noreturn]] void fatal(const Span& span, const Wording& wording, const Details&... details) {
    error(span, wording, details...);
    throw Abandoned();
  }

  template <typename... Details>
  void warning(const Span& span, const Wording& wording, const Details&... details) {
    add_warning(span, wording, fmt::make_format_args(details...));
  }

  [[nodiscard]] const Sources& sources() const { return *sources_; }
  [[nodiscard]] bool has_errors() const { return !errors_.empty(); }

  ///     m.pspm:5:8: error: 'kapa' is not defined
  ///       5 |   R' = kapa * R
  ///         |        ^^^^
  ///         = did you mean 'kappa'?
  ///
  /// The warnings are left out while there are errors, which often cause them.
  [[nodiscard]] std::string render(bool colour) const;

 private:
  /// From a span and a problem to its fix.
  using Messages = std::map<std::pair<Span, std::string>, std::string>;

  void add_error(const Span& span, const Wording& wording, fmt::format_args details);
  void add_warning(const Span& span, const Wording& wording, fmt::format_args details);

  const Sources* sources_;
  Messages errors_;
  Messages warnings_;
};

/// `did you mean 'kappa'?`, or `otherwise` if no candidate is near.
std::string likely_fix(std::string_view name, std::span<const std::string> candidates,
                       std::string_view otherwise = {});

/// Text of the user's, cut short and on one line, to quote in a message.
std::string excerpt(std::string_view text);

}  // namespace pspm::compiler::inline syntax
