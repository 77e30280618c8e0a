#include "compiler/cli/run.hpp"

#include <atomic>
#include <chrono>
#include <csignal>
#include <thread>

#include "compiler/cli/command_line.hpp"
#include "compiler/cli/console.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/io/files_read.hpp"
#include "runtime/model/job.hpp"

namespace pspm::cli {
namespace {

constexpr std::chrono::milliseconds watch_interval{40};

std::atomic<int> ending_signal{0};

std::atomic<Job*> running_job{nullptr};

void stop_the_job() {
  if (Job* const job = running_job) job->ask_to_stop();
}

void on_signal(int signal) {
  ending_signal = signal;
  stop_the_job();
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
}

struct Failure {
  int status = 0;
  std::string text;
  bool is_formatted = false;
};

template <class Work>
std::optional<Failure> attempt(Work work) {
  try {
    work();
    return std::nullopt;
  } catch (const compiler::resolve::ModelError& error) {
    return Failure{1, error.what(), true};
  } catch (const InputError& error) {
    return Failure{1, error.what()};
  } catch (const UsageError& error) {
    return Failure{2, error.what()};
  } catch (const std::bad_alloc&) {
    return Failure{3, "there is not enough memory; try a looser --tol"};
  } catch (const std::exception& error) {
    return Failure{3, error.what()};
  }
}

int report(const std::optional<Failure>& failure) {
  if (!failure) return 0;
  if (failure->is_formatted) {
    console::print(failure->text);
  } else if (ending_signal != SIGPIPE) {
    console::say(console::Tone::error, failure->text);
  }
  return failure->status;
}

/// A run that is out of date by the time it ends writes no file.
int run_once(const Invocation& invocation, const std::atomic<bool>& is_outdated) {
  Context context(invocation.options);
  static std::optional<Job> job;  // A signal may come at any time, so it is never freed.
  running_job = &job.emplace(context.threads());
  const Job::Scope scope(&*job);
  if (ending_signal != 0 || is_outdated) stop_the_job();
  const auto failure = attempt([&] {
    if (!invocation.options.model_file.empty()) context.load(*invocation.command);
    invocation.command->run(context);
    if (std::fflush(stdout) != 0) throw InputError("cannot write to standard output");
  });
  if (is_outdated) return 0;
  const auto unwritten =
      attempt([&] { context.finish(failure ? std::optional(failure->text) : std::nullopt); });
  const int status = report(failure);
  const int writing_status = report(unwritten);
  return status != 0 ? status : writing_status;
}

/// It looks at the files' stamps again and again, which unlike inotify works on network drives,
/// through links, and however an editor saves.
void watch(const Invocation& invocation) {
  while (ending_signal == 0) {
    forget_files_read();
    std::atomic<bool> is_outdated{false};
    std::thread watcher([&] {
      while (ending_signal == 0 && !any_file_read_has_changed()) {
        std::this_thread::sleep_for(watch_interval);
      }
      is_outdated = ending_signal == 0;
      stop_the_job();
    });
    run_once(invocation, is_outdated);
    if (!is_outdated && ending_signal == 0) {
      console::say(console::Tone::note, "waiting for a change; Ctrl-C stops");
    }
    watcher.join();
    std::this_thread::sleep_for(watch_interval);  // for the save to be complete

    if (ending_signal == 0) console::say(console::Tone::note, "a file has changed; starting again");
  }
}

}  // namespace

int run(const std::vector<std::string>& arguments) {
  std::optional<Invocation> invocation;
  if (const auto failure = attempt([&] { invocation = parse_command_line(arguments); })) {
    return report(failure);
  }
  if (!invocation) return 0;
  catch_signals();
  int status = 0;
  if (invocation->options.watch) {
    watch(*invocation);
  } else {
    status = run_once(*invocation, false);
  }
  // To end by the signal tells a shell to leave its loop as well.
  if (ending_signal != 0) {
    std::fflush(nullptr);
    std::raise(ending_signal);
  }
  return status;
}

}  // namespace pspm::cli
