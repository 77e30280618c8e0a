#include "runtime/io/names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <clocale>
#include <cwctype>
#include <vector>

#include "runtime/io/text.hpp"

namespace pspm::inline io {
namespace {

std::u32string code_points(std::string_view text) {
  if (auto codes = from_utf8(text)) return *codes;
  std::u32string codes;
  for (const unsigned char byte : text) codes += byte;
  return codes;
}

/// Insertions, deletions, replacements and swaps of neighbours.
std::size_t edit_distance(const std::u32string& a, const std::u32string& b) {
  std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                             cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost.back().back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 7> spaces{" ",      "\t",     "\n",    "\u00A0",
                                                   "\u202F", "\u2009", "\u200B"};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const auto space : spaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string fold_case(std::string_view text) {
  static auto* const unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  auto codes = code_points(canonical_name(text));
  for (char32_t& code : codes) code = unicode ? towlower_l(code, unicode) : std::towlower(code);
  return to_utf8(codes);
}

std::string canonical_name(std::string_view name) {
  auto codes = code_points(name);
  std::ranges::replace(codes, U'\u00B5', U'\u03BC');
  return to_utf8(codes);
}

std::optional<std::string> closest_name(std::string_view name,
                                        std::span<const std::string> candidates) {
  constexpr std::size_t longest_name = 200;
  if (name.size() > longest_name) return std::nullopt;
  const auto typed = code_points(fold_case(name));
  std::optional<std::string> best;
  std::size_t least = ((typed.size() + 1) / 3) + 1;
  for (const auto& candidate : candidates) {
    if (candidate.size() > longest_name) continue;
    const auto distance = edit_distance(typed, code_points(fold_case(candidate)));
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

std::string suggest(std::string_view name, std::span<const std::string> candidates) {
  constexpr std::size_t most_listed = 40;
  if (const auto best = closest_name(name, candidates)) return "did you mean '" + *best + "'?";
  if (candidates.empty()) return "there are none";
  return fmt::format("there are: {}{}",
                     fmt::join(candidates.first(std::min(candidates.size(), most_listed)), ", "),
                     candidates.size() > most_listed ? ", ..." : "");
}

}  // namespace pspm::inline io
