#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "compiler/cli/command_line.hpp"
#include "compiler/cli/console.hpp"
#include "compiler/cli/server.hpp"
#include "runtime/io/files_read.hpp"

namespace pspm::cli {
namespace {

constexpr std::chrono::milliseconds watch_interval{40};

std::atomic<int> ending_signal{0};

std::atomic<bool> stop{false};

void on_signal(int signal) {
  if (signal == SIGHUP || signal == SIGPIPE) Console::has_hung_up = true;
  ending_signal = signal;
  stop = true;
}

/// The first signal lets the rows so far be written, and a second ends the program at once.
void catch_signals() {
  struct sigaction action{};
  action.sa_handler = on_signal;
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    struct sigaction earlier{};
    sigaction(signal, nullptr, &earlier);
    if (earlier.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);  // as under nohup
  }
  // Past a limit on the size of files, a write is to fail as it does on a full disk.
  std::signal(SIGXFSZ, [](int /*signal*/) {});
}

/// Else the first file to be opened would take the number of a closed stream, and get its text.
void fill_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  }
}

/// Gives the exit status.
int report(Console& console, const std::vector<api::Failure>& failures) {
  for (const api::Failure& failure : failures) {
    if (failure.is_diagnostic) {
      console.report(failure.text);
    } else if (ending_signal != SIGPIPE) {
      console.say(Console::Tone::error, failure.text);
    }
  }
  return failures.empty() ? 0 : failures.front().status;
}

int run_once(const Invocation& invocation, Console& console) {
  api::Model model(invocation.model_file, {}, Console::has_colour());
  return report(console, api::run(&model, invocation.request, console, stop));
}

/// It looks at the files' stamps again and again, which unlike inotify works on network drives,
/// through links, and however an editor saves.
void watch(const Invocation& invocation) {
  while (ending_signal == 0) {
    const FilesRead files;
    Console console(invocation);
    stop = false;
    std::thread watcher([&] {
      while (ending_signal == 0 && !files.any_has_changed()) {
        std::this_thread::sleep_for(watch_interval);
      }
      console.outdated = ending_signal == 0;
      stop = true;
    });
    run_once(invocation, console);
    if (!console.outdated && ending_signal == 0) {
      console.say(Console::Tone::note, "waiting for a change; Ctrl-C stops");
    }
    watcher.join();
    std::this_thread::sleep_for(watch_interval);  // for the save to be complete

    if (ending_signal == 0) console.say(Console::Tone::note, "a file has changed; starting again");
  }
}

int run(const std::vector<std::string>& arguments) {
  fill_closed_streams();
  if (arguments == std::vector<std::string>{"--serve"}) {
    std::signal(SIGINT, SIG_IGN);  // Ctrl-C at the caller's prompt reaches this process too.
    catch_signals();
    serve(stop);
    return 0;
  }
  std::optional<Invocation> invocation;
  if (const auto failure = api::attempt([&] { invocation = parse_command_line(arguments); })) {
    Console console;
    return report(console, {*failure});
  }
  if (!invocation) return 0;
  catch_signals();
  int status = 0;
  if (invocation->request.common.is_watched) {
    watch(*invocation);
  } else {
    Console console(*invocation);
    status = run_once(*invocation, console);
  }
  // To end by the signal tells a shell to leave its loop as well.
  if (ending_signal != 0) {
    std::fflush(nullptr);
    std::raise(ending_signal);
  }
  return status;
}

}  // namespace
}  // namespace pspm::cli

int main(int count, char** words) {
  const int status = pspm::cli::run(std::vector<std::string>(words + 1, words + count));
  // Every file is complete by now, and LLVM's destructors would only take time.
  std::fflush(nullptr);
  std::_Exit(status);
}
