#include "compiler/cli/channel.hpp"

#include <fcntl.h>
#include <unistd.h>

namespace pspm::cli {
namespace {

std::FILE* take_over(int stream, const char* mode) {
  const int own = fcntl(stream, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  const int nothing = open("/dev/null", O_RDWR);
  dup2(nothing, stream);
  close(nothing);
  return fdopen(own, mode);
}

}  // namespace

Channel::Channel(std::atomic<bool>& stop)
    : stop_(&stop),
      requests_(take_over(STDIN_FILENO, "r")),
      replies_(take_over(STDOUT_FILENO, "w")) {}

std::optional<std::string> Channel::receive() {
  std::string line;
  for (int byte = getc_unlocked(requests_); byte != EOF; byte = getc_unlocked(requests_)) {
    if (byte == '\n') return line;
    line += static_cast<char>(byte);
  }
  return std::nullopt;
}

void Channel::send(const Json& message) {
  const std::string line = message.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
  const std::scoped_lock lock(mutex_);
  if (std::fputs(line.c_str(), replies_) < 0 || std::fflush(replies_) != 0) *stop_ = true;
}

}  // namespace pspm::cli
