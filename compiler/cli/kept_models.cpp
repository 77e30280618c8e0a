#include "compiler/cli/kept_models.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>

#include "runtime/io/files_read.hpp"

namespace pspm::cli {
namespace {

constexpr std::size_t most_models = 32;

std::string bytes_of(const std::filesystem::path& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return {};
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return std::move(bytes).str();
}

}  // namespace

KeptModels::Found KeptModels::find(const Source& source, const api::Request& request) {
  const auto known = std::ranges::find(entries_, source, &Entry::source);
  if (known != entries_.end()) {
    const auto is_same = [](const auto& file) { return bytes_of(file.first) == file.second; };
    if (std::ranges::all_of(known->files, is_same)) {
      entries_.splice(entries_.begin(), entries_, known);
      return {known->model.get(), false, known->warnings};
    }
    entries_.erase(known);
  }
  while (true) {
    const FilesRead reading;
    Entry entry{source, std::make_unique<api::Model>(source.file, source.text), "", {}};
    const tasks::LoadedModel loaded = entry.model->compiled_for(request);
    for (const auto& file : loaded.files) entry.files[file] = bytes_of(file);
    if (reading.any_has_changed()) continue;
    entry.warnings = loaded.warnings;
    entries_.push_front(std::move(entry));
    if (entries_.size() > most_models) entries_.pop_back();
    return {entries_.front().model.get(), true, loaded.warnings};
  }
}

}  // namespace pspm::cli
