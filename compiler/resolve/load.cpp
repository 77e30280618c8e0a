#include "compiler/resolve/load.hpp"

#include <algorithm>

#include "compiler/resolve/families.hpp"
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

/// The newest source, after all that it extends.
std::vector<Tree> parse_with_bases(Sources& sources, Paths& files, Diagnostics& diagnostics) {
  Tree tree = parse(sources.size() - 1, diagnostics);
  if (!tree.base) return {std::move(tree)};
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
  std::vector<Tree> trees = parse_with_bases(sources, files, diagnostics);
  trees.push_back(std::move(tree));
  return trees;
}

std::string hash_of(const Loaded& loaded) {
  Fingerprint fingerprint;
  for (const SourceText& source : loaded.sources) fingerprint.add(source.text);
  for (const DataColumn& column : loaded.equations.data) {
    fingerprint.add(column.x);
    fingerprint.add(column.y);
  }
  const Equations& model = loaded.equations;
  for (const Quantity& parameter : model.parameters) {
    if (parameter.shapes_model) fingerprint.add(std::vector{model.graph[parameter.value].value});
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
    std::vector<Tree> trees = parse_with_bases(sources, loaded.files, diagnostics);
    const Tree outline = outline_of(trees);
    Tables tables(outline, loaded.files, diagnostics);
    FixedValues fixed(outline, tables, options, diagnostics);
    const Tree tree = write_out(std::move(trees), fixed, diagnostics);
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

bool is_member_name(std::string_view name) {
  const std::size_t open = name.find_first_of("( ");
  return open > 0 && open < name.size() && name[open] == '(' && name.ends_with(')') &&
         name.find_first_not_of("-0123456789,", open + 1) == name.size() - 1;
}

std::string normal_name(std::string_view name) { return canonical_name(name); }

}  // namespace pspm::compiler::resolve
