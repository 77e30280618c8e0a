#pragma once

#include <atomic>
#include <cstdio>
#include <mutex>
#include <optional>
#include <string>

#include "compiler/cli/keywords.hpp"

namespace pspm::cli {

/// The lines between `pspm --serve` and its caller. It takes standard input and output for itself,
/// so that no file name such as /dev/stdout leads to them.
class Channel {
 public:
  /// `stop` is set if the caller reads no more.
  explicit Channel(std::atomic<bool>& stop);

  /// Nothing once the caller has closed its end.
  std::optional<std::string> receive();
  /// For any thread.
  void send(const Json& message);

 private:
  std::atomic<bool>* stop_;
  std::FILE* requests_;
  std::FILE* replies_;
  std::mutex mutex_;
};

}  // namespace pspm::cli
