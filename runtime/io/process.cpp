#include "runtime/io/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "runtime/io/platform.hpp"

namespace pspm::inline io {
namespace {

/// With `pread`, since the other program shares the file's position.
std::string contents(std::FILE* file) {
  std::string bytes;
  std::array<char, 1 << 16> block{};
  while (true) {
    const auto count =
        pread(fileno(file), block.data(), block.size(), static_cast<off_t>(bytes.size()));
    if (count <= 0) return bytes;
    bytes.append(block.data(), count);
  }
}

}  // namespace

Process::File Process::temporary_file() {
  // If a standard stream is closed, the file must not take its number.
  const int first = open_nameless_file();
  File file(fdopen(fcntl(first, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "w+"), std::fclose);
  close(first);
  if (!file) throw std::system_error(errno, std::generic_category(), "a temporary file");
  return file;
}

Process::Process(std::vector<std::string> command, std::string_view input,
                 const std::filesystem::path& folder)
    : output_(temporary_file()), errors_(temporary_file()) {
  const File source = temporary_file();
  if (!input.empty()) std::fwrite(input.data(), 1, input.size(), source.get());
  if (std::fflush(source.get()) != 0 || std::ferror(source.get()) != 0) {
    throw std::system_error(errno, std::generic_category(), "a temporary file");
  }
  lseek(fileno(source.get()), 0, SEEK_SET);

  // posix_spawn cannot change the folder before glibc 2.29.
  if (!folder.empty()) command.insert(command.begin(), {"env", "--chdir", folder.string()});
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (auto& word : command) words.push_back(word.data());
  words.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, fileno(source.get()), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(output_.get()), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(errors_.get()), STDERR_FILENO);
  const int error = posix_spawnp(&id_, words.front(), &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), command.front());
}

Process::~Process() {
  send(SIGKILL);
  wait();
}

void Process::reap(int flags) {
  if (status_) return;
  int status = 0;
  const pid_t ended = waitpid(id_, &status, flags);
  if (ended == id_) status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  if (ended < 0 && errno != EINTR) status_ = -1;
}

int Process::wait() {
  while (!status_) reap(0);
  return *status_;
}

bool Process::is_running() {
  reap(WNOHANG);
  return !status_;
}

void Process::send(int signal) const {
  if (!status_) kill(id_, signal);
}

std::string Process::output() const { return contents(output_.get()); }
std::string Process::errors() const { return contents(errors_.get()); }

}  // namespace pspm::inline io
