#include "compiler/resolve/tables.hpp"

#include "runtime/model/errors.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::resolve {

std::filesystem::path path_of(const Word& quoted, const Sources& sources) {
  const auto folder = std::filesystem::path(sources.name(quoted.span.source)).parent_path();
  // The shorter spelling reads better in messages, but past a link it may be another file.
  std::error_code unknown;
  const auto normal = (folder / quoted.text).lexically_normal();
  return equivalent(normal, folder / quoted.text, unknown) ? normal : folder / quoted.text;
}

Tables::Tables(const Tree& tree, std::vector<std::filesystem::path>& files,
               Diagnostics& diagnostics)
    : diagnostics_(&diagnostics) {
  for (const Statement& table : tree.declarations) {
    if (table.kind != Statement::Kind::table) continue;
    files.push_back(path_of(table.path, diagnostics.sources()));
    try {
      tables_.emplace(table.name.text, DataTable::read(files.back()));
    } catch (const InputError& error) {
      diagnostics.error(table.path.span, say::unreadable, error.what());
    }
  }
}

std::optional<int> Tables::find(const std::string& table, const Word& column) {
  const std::string name = table + "." + column.text;
  const auto [known, is_new] = numbers_.try_emplace(name);
  if (!is_new || !tables_.contains(table)) return known->second;
  try {
    columns_.push_back(tables_.at(table).data_column(column.text));
    columns_.back().name = name;
    known->second = static_cast<int>(columns_.size()) - 1;
  } catch (const InputError& error) {
    diagnostics_->error(column.span, say::unreadable, error.what());
  }
  return known->second;
}

double Tables::read(int column, double x) const {
  return read_data(columns_.data(), column, static_cast<int>(TableReading::value), x);
}

}  // namespace pspm::compiler::resolve
