#pragma once

#include <sys/types.h>

#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pspm::inline io {

/// Another program, found on the PATH and run without a shell. Its streams are temporary files,
/// so that neither side ever waits for the other.
class Process {
 public:
  /// Throws `std::system_error` if it cannot be started.
  explicit Process(std::vector<std::string> command, std::string_view input = {},
                   const std::filesystem::path& folder = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  /// Kills it if it still runs.
  ~Process();

  /// The exit status, or 128 plus the signal that ended it.
  int wait();
  [[nodiscard]] bool is_running();
  void send(int signal) const;

  /// What it has written so far.
  [[nodiscard]] std::string output() const;
  [[nodiscard]] std::string errors() const;

 private:
  using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;
  static File temporary_file();
  void reap(int flags);

  File output_;
  File errors_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

}  // namespace pspm::inline io
