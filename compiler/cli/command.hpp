#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "compiler/cli/context.hpp"
#include "compiler/cli/options.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::compiler::resolve {
struct LoadOptions;
}

/// A command is one file in `commands/`, which registers itself:
///
///     class Growth : public Command { ... };
///     const Registration<Growth> growth({.name = "growth", .summary = "...", .rank = 70,
///                                        .examples = {"pspm growth medfly.pspm"}});
namespace pspm::cli {

class Command {
 public:
  virtual ~Command() = default;

  /// Its own options; the model file and the common options are there already.
  virtual void declare(Options& /*options*/) {}
  virtual void adjust(compiler::resolve::LoadOptions& /*options*/) const {}
  /// Fails by throwing one of the errors of `errors.hpp`; the rows so far are kept.
  /// `--watch` calls it again and again.
  virtual void run(Context& context) const = 0;
};

struct CommandInfo {
  enum class Takes : std::uint8_t { nothing, model, plot_options, all_common_options };

  std::string name;
  std::string summary;  ///< One line.
  int rank = 100;       ///< Its place in the list of commands.
  std::vector<std::string> examples{};
  std::string details{};  ///< Printed below the options: what the columns mean.
  Takes takes = Takes::all_common_options;
};

struct RegisteredCommand {
  CommandInfo info;
  std::unique_ptr<Command> command;
};

std::vector<RegisteredCommand>& registered_commands();

template <class Kind>
struct Registration {
  explicit Registration(CommandInfo info) {
    registered_commands().push_back({std::move(info), std::make_unique<Kind>()});
  }
};

}  // namespace pspm::cli
