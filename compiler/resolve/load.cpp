#include "compiler/resolve/load.hpp"

#include <algorithm>

#include "compiler/resolve/inherit.hpp"
#include "compiler/resolve/resolve.hpp"
#include "compiler/syntax/limits.hpp"
#include "compiler/syntax/parse.hpp"
#include "runtime/io/fingerprint.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"

namespace pspm::compiler::resolve {
namespace {

using Paths = std::vector<std::filesystem::path>;

void refuse_loop(const Word& base, const Paths& chain, Diagnostics& diagnostics) {
  const auto again = std::ranges::find_if(chain, [&](const auto& earlier) {
    std::error_code unreadable;
    return earlier == chain.back() ||
           std::filesystem::equivalent(earlier, chain.back(), unreadable);
  });
  if (again + 1 == chain.end()) return;
  std::string loop = again->string();
  for (auto next = again + 1; next != chain.end(); ++next) loop += " -> " + next->string();
  diagnostics.fatal(base.span, say::extends_itself, loop);
}

/// The newest source, laid over all that it extends.
Tree parse_with_bases(Sources& sources, Paths& files, Diagnostics& diagnostics) {
  Tree tree = join_blocks(parse(sources.size() - 1, diagnostics));
  if (!tree.base) return tree;
  const Word& base = *tree.base;
  files.push_back(path_of(base, sources));
  refuse_loop(base, files, diagnostics);
  if (files.size() > limits::extended_files) {
    diagnostics.fatal(base.span, say::too_many_extends, limits::extended_files);
  }
  try {
    sources.add(files.back().string(), read_text(files.back(), limits::file_bytes));
  } catch (const InputError& error) {
    diagnostics.fatal(base.span, say::unreadable, error.what());
  }
  return inherit(parse_with_bases(sources, files, diagnostics), std::move(tree));
}

std::string hash_of(const Loaded& loaded) {
  Fingerprint fingerprint;
  for (const SourceText& source : loaded.sources) fingerprint.add(source.text);
  for (const DataColumn& column : loaded.equations.data) {
    fingerprint.add(column.x);
    fingerprint.add(column.y);
  }
  return fingerprint.text();
}

Loaded load(const std::string& name, const std::function<std::string()>& read,
            const LoadOptions& options) {
  Loaded loaded;
  loaded.files = {name};
  Sources sources;
  try {
    sources.add(name, read());
  } catch (const InputError& error) {
    throw ModelError(fmt::format(say::file_error, error.what()), loaded.files);
  }
  Diagnostics diagnostics(sources);
  try {
    const Tree tree = parse_with_bases(sources, loaded.files, diagnostics);
    Tables tables(tree, loaded.files, diagnostics);
    loaded.equations = resolve(tree, options, tables, diagnostics);
  } catch (const Abandoned&) {
    throw ModelError(diagnostics.render(options.colour), loaded.files);
  }
  if (diagnostics.has_errors()) throw ModelError(diagnostics.render(options.colour), loaded.files);

  loaded.warnings = diagnostics.render(options.colour);
  for (int source = 0; source != sources.size(); ++source) {
    loaded.sources.push_back({sources.name(source), sources.text(source)});
  }
  loaded.hash = hash_of(loaded);
  return loaded;
}

}  // namespace

Loaded load_file(const std::filesystem::path& path, const LoadOptions& options) {
  return load(path.string(), [&] { return read_text(path, limits::file_bytes); }, options);
}

Loaded load_text(std::string_view text, const std::string& name, const LoadOptions& options) {
  return load(name, [&] { return decode_text(text, name); }, options);
}

std::string normal_name(std::string_view name) { return canonical_name(name); }

}  // namespace pspm::compiler::resolve
