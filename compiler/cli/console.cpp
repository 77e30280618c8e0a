#include "compiler/cli/console.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <mutex>

#include "runtime/io/aligned_table.hpp"
#include "runtime/io/text.hpp"

namespace pspm::cli::console {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds bar_delay{400};
constexpr std::chrono::milliseconds bar_interval{100};

std::mutex mutex;
std::optional<Clock::time_point> work_began;
Clock::time_point bar_drawn;
bool bar_is_shown = false;

bool is_interactive() {
  static const bool interactive = [] {
    const char* kind = std::getenv("TERM");
    return isatty(STDERR_FILENO) != 0 && !(kind && std::string_view(kind) == "dumb");
  }();
  return interactive;
}

winsize window(int stream) {
  winsize size{};
  if (ioctl(stream, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) size = {24, 100, 0, 0};
  return size;
}

void write_clear_of_bar(std::FILE* stream, const std::string& text) {
  const std::scoped_lock lock(mutex);
  if (std::exchange(bar_is_shown, false)) std::fputs("\r\x1B[K", stderr);
  std::fputs(text.c_str(), stream);
  std::fflush(stream);
}

std::string bar(double fraction, double seconds) {
  constexpr int cells = 24;
  fraction = std::min(fraction, 1.0);
  std::string text;
  for (int cell = 0; cell < cells; ++cell) text += cell + 0.5 < fraction * cells ? "█" : "░";
  text += fmt::format(" {:3.0f}%  ", 100 * fraction);
  if (seconds < 2 || fraction < 0.01) return text;
  const double left = seconds * (1 - fraction) / fraction;
  return text + (left < 100 ? fmt::format("{:.0f} s left  ", left)
                            : fmt::format("{:.0f} min left  ", left / 60));
}

/// It holds the rows back, since the widths depend on all of them.
class TerminalWriter : public TableWriter {
 public:
  explicit TerminalWriter(const std::vector<Heading>& headings) : page_{headings, {}} {}

  void write(const Row& row) override {
    constexpr std::size_t rows_on_page = 10000;
    if (page_.rows.size() == rows_on_page) show();
    page_.rows.push_back(row);
  }

  void finish(const Provenance& provenance) override {
    if (provenance.failure && page_.rows.empty()) return;
    // Warnings that the table has pushed off the screen are said again.
    if (show() + 2 > window(STDOUT_FILENO).ws_row) {
      for (const auto& warning : provenance.warnings) say(Tone::warning, warning);
    }
  }

 private:
  std::ptrdiff_t show() {
    const std::string text = aligned_table(page_, window(STDOUT_FILENO).ws_col);
    write_clear_of_bar(stdout, text);
    page_.rows.clear();
    return std::ranges::count(text, '\n');
  }

  Table page_;
};

}  // namespace

bool has_colour() {
  const char* refusal = std::getenv("NO_COLOR");
  return is_interactive() && !(refusal && *refusal != '\0');
}

void print(const std::string& text) { write_clear_of_bar(stderr, text); }

void say(Tone tone, const std::string& text) {
  constexpr std::array words{"note", "warning", "error"};
  constexpr std::array colours{"1;36", "1;33", "1;31"};
  const auto at = static_cast<std::size_t>(tone);
  print(has_colour()
            ? fmt::format("\x1B[{}m{}:\x1B[0m {}\n", colours[at], words[at], printable(text))
            : fmt::format("{}: {}\n", words[at], printable(text)));
}

void progress(double fraction, const std::string& text) {
  if (!is_interactive()) return;
  const auto now = Clock::now();
  const std::scoped_lock lock(mutex);
  if (!work_began) work_began = now;
  if (now - *work_began < bar_delay || now - bar_drawn < bar_interval) return;
  const double seconds = std::chrono::duration<double>(now - *work_began).count();
  const auto line = from_utf8((fraction >= 0 ? bar(fraction, seconds) : "") + printable(text));
  const auto fitting = to_utf8(line.value_or(U"").substr(0, window(STDERR_FILENO).ws_col - 1));
  std::fputs(("\r" + fitting + "\x1B[K").c_str(), stderr);
  bar_drawn = now;
  bar_is_shown = true;
}

void end_progress() {
  print("");
  const std::scoped_lock lock(mutex);
  work_began.reset();
}

std::unique_ptr<TableWriter> make_writer(const std::vector<Heading>& headings) {
  if (isatty(STDOUT_FILENO) == 0) return make_pipe_writer(headings);
  return std::make_unique<TerminalWriter>(headings);
}

}  // namespace pspm::cli::console
