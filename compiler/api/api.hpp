#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "runtime/tasks/commands.hpp"

/// A model and a request in, a result out. Any number of commands may run at once.
///
///     api::Model fleas("fleas.pspm");
///     const auto failures = api::run(&fleas, {tasks::SimulateRequest{.until = 100}}, sink, stop);
namespace pspm::api {

struct Request {
  tasks::Command command;
  tasks::CommonOptions common{};
};

/// A model file. It is read and compiled when a command first needs it, and then stays so.
class Model {
 public:
  /// With `text`, `file` is only its name. `colour` lets messages hold a terminal's colour codes.
  explicit Model(std::string file, std::optional<std::string> text = {}, bool colour = false)
      : file_(std::move(file)), text_(std::move(text)), colour_(colour) {}

  /// Throws `InputError`, or `UsageError` if the command names a trait that does not suit it.
  tasks::LoadedModel compiled_for(const Request& request);

 private:
  std::string file_;
  std::optional<std::string> text_;
  bool colour_;
  std::mutex mutex_;
  /// By the traits; and by the hash and the names given, if it follows the request's values.
  std::map<std::pair<std::vector<std::string>, std::string>, tasks::LoadedModel> compiled_;
};

struct Failure {
  /// The program's exit status: 1 a fault in a file, 2 a wrong request, 3 a failed computation.
  int status = 0;
  std::string text;
  bool is_of_writing = false;
  bool is_diagnostic = false;  ///< The text is the compiler's, with its own places and marks.
};

/// What `work` throws, if anything.
std::optional<Failure> attempt(const std::function<void()>& work);

/// Throws `UsageError` for a value that an option does not allow.
void check(Request request);

/// Runs a command; `model` is null for one that takes none. Once `stop` is set, it ends with the
/// rows so far. Gives the command's failure, if any, and then that of writing its files.
std::vector<Failure> run(Model* model, const Request& request, tasks::Sink& sink,
                         const std::atomic<bool>& stop);

}  // namespace pspm::api
