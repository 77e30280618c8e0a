#include "compiler/syntax/sources.hpp"

#include <algorithm>

namespace pspm::compiler::inline syntax {

int Sources::add(std::string name, std::string text) {
  File file{std::move(name), std::move(text), {0}, {0}};
  for (std::size_t at = 0; at != file.text.size(); ++at) {
    if (file.text[at] == '\n') file.line_starts.push_back(at + 1);
    const int begun = begins_character(file.text[at]) ? 1 : 0;
    file.characters_before.push_back(file.characters_before.back() + begun);
  }
  files_.push_back(std::move(file));
  return size() - 1;
}

std::string_view Sources::text(const Span& span) const {
  return std::string_view(text(span.source)).substr(span.begin, span.end - span.begin);
}

std::size_t Sources::line_index(const Span& span) const {
  const auto& starts = files_[span.source].line_starts;
  return std::ranges::upper_bound(starts, span.begin) - starts.begin() - 1;
}

Place Sources::place(const Span& span) const {
  const File& file = files_[span.source];
  const std::size_t index = line_index(span);
  const auto& before = file.characters_before;
  return {file.name, static_cast<int>(index) + 1,
          before[span.begin] - before[file.line_starts[index]] + 1};
}

Span Sources::line(const Span& span) const {
  const File& file = files_[span.source];
  const std::size_t index = line_index(span);
  const bool last = index + 1 == file.line_starts.size();
  return {span.source, file.line_starts[index],
          last ? file.text.size() : file.line_starts[index + 1] - 1};
}

}  // namespace pspm::compiler::inline syntax
