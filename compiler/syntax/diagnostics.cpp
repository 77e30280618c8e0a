#include "compiler/syntax/diagnostics.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "compiler/syntax/limits.hpp"
#include "runtime/io/aligned_table.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler::inline syntax {
namespace {

/// Bytes shown of a long line: before the place, of the place, and after it.
constexpr std::size_t shown_bytes = 80;
constexpr std::size_t quoted_bytes = 48;

std::string_view head(std::string_view text, std::size_t bytes) {
  while (bytes < text.size() && !begins_character(text[bytes])) ++bytes;
  return text.substr(0, bytes);
}

std::string shortened(std::string_view text, std::size_t bytes) {
  const std::string_view kept = head(text, bytes);
  return std::string(kept) + (kept.size() < text.size() ? "..." : "");
}

std::string shortened_in_front(std::string_view text) {
  if (text.size() <= shown_bytes) return std::string(text);
  return "..." + std::string(text.substr(head(text, text.size() - shown_bytes).size()));
}

std::string one_line(std::string text) {
  std::ranges::replace(text, '\n', ' ');
  return printable(std::move(text));
}

/// Accents take no column of a terminal, and East Asian characters take two.
std::size_t columns(std::string_view text) {
  std::size_t count = 0;
  for (const char32_t point : from_utf8(text).value_or(U"")) {
    if (point >= 0x300 && point < 0x370) continue;
    count += point >= 0x2E80 && point < 0xD7A4 ? 2 : 1;
  }
  return count;
}

struct Style {
  std::string_view severity;
  std::string_view tint;
  std::string_view bold;
  std::string_view plain;
};

Style style_for(bool errors, bool colour) {
  const std::string_view severity = errors ? "error" : "warning";
  if (!colour) return {severity, "", "", ""};
  return {severity, errors ? "\033[1;31m" : "\033[1;35m", "\033[1m", "\033[0m"};
}

std::string render_one(const Sources& sources, const Span& span, const std::string& problem,
                       const std::string& fix, const Style& style) {
  const Place place = sources.place(span);
  const Span line = sources.line(span);
  const std::size_t end = std::min(span.end, line.end);
  const auto before = shortened_in_front(sources.text({span.source, line.begin, span.begin}));
  const auto marked = shortened(sources.text({span.source, span.begin, end}), shown_bytes);
  const auto after = shortened(sources.text({span.source, end, line.end}), shown_bytes);
  const std::string margin(std::to_string(place.line).size(), ' ');

  std::string text =
      fmt::format("{}{}: {}{}:{}{} {}{}\n", style.bold, one_line(place.text()), style.tint,
                  style.severity, style.plain, style.bold, one_line(problem), style.plain);
  text += fmt::format("  {} | {}\n", place.line, one_line(before + marked + after));
  text += fmt::format("  {} | {}{}{}{}\n", margin, std::string(columns(before), ' '), style.tint,
                      std::string(std::max<std::size_t>(columns(marked), 1), '^'), style.plain);
  if (!fix.empty()) text += fmt::format("  {} = {}\n", margin, one_line(fix));
  return text;
}

}  // namespace

void Diagnostics::add_error(const Span& span, const Wording& wording, fmt::format_args details) {
  errors_.try_emplace({span, fmt::vformat(wording.problem, details)},
                      fmt::vformat(wording.fix, details));
  if (errors_.size() >= limits::errors) throw Abandoned();
}

void Diagnostics::add_warning(const Span& span, const Wording& wording, fmt::format_args details) {
  if (warnings_.size() >= limits::errors) return;
  warnings_.try_emplace({span, fmt::vformat(wording.problem, details)},
                        fmt::vformat(wording.fix, details));
}

std::string Diagnostics::render(bool colour) const {
  const Style style = style_for(has_errors(), colour);
  const Messages& messages = has_errors() ? errors_ : warnings_;
  std::string text;
  for (const auto& [what, fix] : messages) {
    text += render_one(*sources_, what.first, what.second, fix, style);
  }
  if (messages.size() >= limits::errors) {
    text += fmt::format(say::there_may_be_more, limits::errors, style.severity);
  }
  return text;
}

std::string likely_fix(std::string_view name, std::span<const std::string> candidates,
                       std::string_view otherwise) {
  const auto meant = closest_name(name, candidates);
  return meant ? fmt::format(say::did_you_mean, *meant) : std::string(otherwise);
}

std::string excerpt(std::string_view text) {
  return shortened(text, std::min(text.find('\n'), quoted_bytes));
}

}  // namespace pspm::compiler::inline syntax
