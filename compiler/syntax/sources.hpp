#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/model/label.hpp"

namespace pspm::compiler::inline syntax {

inline bool begins_character(char byte) { return (static_cast<unsigned char>(byte) >> 6U) != 2; }

/// The bytes from `begin` up to `end` of one source.
struct Span {
  int source = 0;
  std::size_t begin = 0;
  std::size_t end = 0;

  [[nodiscard]] Span to(const Span& last) const { return {source, begin, last.end}; }
  auto operator<=>(const Span&) const = default;
};

/// The model files of one run. Their text is valid UTF-8 with `\n` for line ends.
class Sources {
 public:
  /// Returns the number by which spans refer to it.
  int add(std::string name, std::string text);

  [[nodiscard]] int size() const { return static_cast<int>(files_.size()); }
  [[nodiscard]] const std::string& name(int source) const { return files_[source].name; }
  [[nodiscard]] const std::string& text(int source) const { return files_[source].text; }
  [[nodiscard]] std::string_view text(const Span& span) const;
  /// Where the span begins. Columns count characters, not bytes.
  [[nodiscard]] Place place(const Span& span) const;
  /// The line in which the span begins, without its line break.
  [[nodiscard]] Span line(const Span& span) const;

 private:
  struct File {
    std::string name;
    std::string text;
    std::vector<std::size_t> line_starts;
    std::vector<int> characters_before;  ///< For each byte, and for the end.
  };
  [[nodiscard]] std::size_t line_index(const Span& span) const;

  std::vector<File> files_;
};

}  // namespace pspm::compiler::inline syntax
