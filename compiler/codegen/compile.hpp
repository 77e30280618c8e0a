#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "compiler/graph/equations.hpp"
#include "runtime/model/birth_nodes.hpp"
#include "runtime/model/model.hpp"

namespace pspm::compiler::codegen {

struct CompileOptions {
  /// Doubles in a vector: 1, 2, 4 or 8. 0, or more than the host has, takes the host's width.
  int width = 0;
  /// False sums every interaction over all pairs.
  bool separate_kernels = true;
  /// Where to keep machine code between runs, if anywhere.
  std::optional<std::filesystem::path> cache;
  BirthNodes nodes{};
};

/// Analyses the equations. Each task is compiled when a solver first runs it.
ModelPtr compile(Equations equations, const CompileOptions& options = {});

enum class Listing : std::uint8_t { llvm, assembly };

/// The code of `Task::rates`, as text.
std::string list_code(Equations equations, Listing listing, const CompileOptions& options = {});

/// Doubles in the widest vector of this processor.
int host_width();

/// `$XDG_CACHE_HOME/pspm` or `~/.cache/pspm`; nothing if neither variable is set.
std::optional<std::filesystem::path> default_cache();

}  // namespace pspm::compiler::codegen
