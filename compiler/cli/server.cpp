#include "compiler/cli/server.hpp"

#include <unistd.h>

#include <chrono>
#include <cstdlib>
#include <thread>

#include "compiler/cli/answer.hpp"

namespace pspm::cli {
namespace {

constexpr std::chrono::milliseconds beat{100};
/// For a command that has been stopped to write its files, or to cancel its Slurm jobs.
constexpr int beats_of_grace = 50;

/// While a command runs it sends `{}`, which lets R look for Ctrl-C, and shows whether the caller
/// is still there. After a stop it ends the process, if that waits for input or is slow to end.
[[noreturn]] void keep_watch(Channel& channel, const Scratch& scratch,
                             const std::atomic<bool>& is_busy, const std::atomic<bool>& stop) {
  for (int waited = 0; waited < beats_of_grace && (is_busy || !stop); waited += stop ? 1 : 0) {
    if (is_busy) channel.send(Json::object());
    std::this_thread::sleep_for(beat);
  }
  scratch.remove();
  std::_Exit(0);
}

}  // namespace

void serve(std::atomic<bool>& stop) {
  // They last until the process ends, as the thread does.
  static Channel channel(stop);
  static Scratch scratch;
  static std::atomic<bool> is_busy{false};
  std::thread([&stop] { keep_watch(channel, scratch, is_busy, stop); }).detach();

  Service service{channel, scratch, stop};
  channel.send(
      {{"version", PSPM_VERSION}, {"process", getpid()}, {"commands", describe_commands()}});
  while (const auto line = channel.receive()) {
    is_busy = true;
    const Json reply = answer(*line, service);
    if (stop) break;
    is_busy = false;
    channel.send(reply);
  }
  scratch.remove();
}

}  // namespace pspm::cli
