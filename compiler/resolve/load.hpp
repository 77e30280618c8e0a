#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "compiler/graph/equations.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::compiler::resolve {

struct LoadOptions {
  /// For `evolve`: parameters of which each individual that reads them carries its own value.
  std::vector<std::string> traits{};
  /// Whether messages may hold a terminal's colour codes.
  bool colour = false;
  /// What the user has set of these parameters and states of the environment, which are all but
  /// the members of families. It is asked only if a range or an index reads a parameter, or if
  /// a parameter follows a trait.
  std::function<std::map<std::string, double>(const std::vector<std::string>&)> given = nullptr;
};

/// The text of one model file, as UTF-8 with `\n` for line ends.
struct SourceText {
  std::string name;
  std::string text;
};

struct Loaded {
  Equations equations;
  std::string warnings;                      ///< Ready to print; empty or ending in a line break.
  std::vector<std::filesystem::path> files;  ///< Every file that was read, tables too.
  std::vector<SourceText> sources;           ///< The model, then each file that it extends.
  std::string hash;  ///< 16 hexadecimal digits, of the sources, the tables' numbers and the
                     ///< families' sizes.
};

/// Its text is every diagnostic, ready to print, each with its own `file:line:column: error:`.
struct ModelError : InputError {
  ModelError(const std::string& text, std::vector<std::filesystem::path> tried)
      : InputError(text), files(std::move(tried)) {}

  std::vector<std::filesystem::path> files;  ///< Every file that was read, or looked for.
};

/// Reads, parses and resolves a model. Throws `ModelError`, or `UsageError` if the options name
/// a trait that does not suit the model.
Loaded load_file(const std::filesystem::path& path, const LoadOptions& options = {});

/// The same for text that is at hand. `extends` and `table` look in the folder of `name`.
Loaded load_text(std::string_view text, const std::string& name = "m.pspm",
                 const LoadOptions& options = {});

/// Whether it has the form of `R(2)` or `a(1,3)`.
bool is_member_name(std::string_view name);

/// A name from the command line, spelt as the model's names are: the micro sign becomes mu.
std::string normal_name(std::string_view name);

}  // namespace pspm::compiler::resolve
