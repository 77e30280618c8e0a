#include "compiler/cli/console.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>

#include "compiler/cli/screen.hpp"
#include "runtime/io/aligned_table.hpp"
#include "runtime/io/atomic_file.hpp"
#include "runtime/io/text.hpp"

namespace pspm::cli {
namespace {

constexpr std::chrono::milliseconds bar_delay{400};
constexpr std::chrono::milliseconds bar_interval{100};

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

/// Warnings that a table has pushed off the screen are said again.
void repeat_warnings(Console& console, const std::string& shown, const Provenance& provenance) {
  if (std::ranges::count(shown, '\n') + 2 <= window(STDOUT_FILENO).ws_row) return;
  for (const auto& warning : provenance.warnings) console.warn(warning);
}

class ScreenWriter : public TableWriter {
 public:
  ScreenWriter(Console& console, Screen screen) : console_(&console), screen_(std::move(screen)) {}

  void write(const Row& row) override { screen_.add(row); }

  void finish(const Provenance& provenance) override {
    if (provenance.failure && screen_.size() == 0) return;
    const winsize size = window(STDOUT_FILENO);
    // The command, the next prompt and the warnings should stay in view.
    std::size_t taken = 2;
    for (const auto& warning : provenance.warnings) taken += 1 + (warning.size() / size.ws_col);
    const std::string text =
        screen_.text(size.ws_col, size.ws_row - std::min<std::size_t>(taken, size.ws_row / 3));
    console_->print(text);
    repeat_warnings(*console_, text, provenance);
  }

 private:
  Console* console_;
  Screen screen_;
};

/// For `--all`. It holds the rows back, since the widths depend on all of them.
class TerminalWriter : public TableWriter {
 public:
  TerminalWriter(Console& console, const std::vector<Heading>& headings)
      : console_(&console), page_{headings, {}} {}

  void write(const Row& row) override {
    constexpr std::size_t rows_on_page = 10000;
    if (page_.rows.size() == rows_on_page) show();
    page_.rows.push_back(row);
  }

  void finish(const Provenance& provenance) override {
    if (provenance.failure && page_.rows.empty()) return;
    repeat_warnings(*console_, show(), provenance);
  }

 private:
  std::string show() {
    std::string text = aligned_table(page_, window(STDOUT_FILENO).ws_col);
    console_->print(text);
    page_.rows.clear();
    return text;
  }

  Console* console_;
  Table page_;
};

}  // namespace

Console::Console(const Invocation& invocation)
    : quiet_(invocation.quiet), shows_all_(invocation.shows_all) {
  if (const auto* diagram = std::get_if<tasks::ContinueRequest>(&invocation.request.command))
    varied_ = diagram->vary.size();
  // That list is short, and is there to be read whole.
  if (std::holds_alternative<tasks::ExamplesRequest>(invocation.request.command)) shows_all_ = true;
}

bool Console::has_colour() {
  const char* refusal = std::getenv("NO_COLOR");
  return is_interactive() && !(refusal && *refusal != '\0');
}

bool Console::write(std::FILE* stream, const std::string& text) {
  const std::scoped_lock lock(mutex_);
  if (std::exchange(bar_is_shown_, false)) std::fputs("\r\x1B[K", stderr);
  return std::fputs(text.c_str(), stream) >= 0 && std::fflush(stream) == 0;
}

void Console::print(const std::string& text) {
  if (!write(stdout, text)) throw WriteError("the result", std::strerror(errno));
}

void Console::say(Tone tone, const std::string& text) {
  constexpr std::array words{"note", "warning", "error"};
  constexpr std::array colours{"1;36", "1;33", "1;31"};
  const auto at = static_cast<std::size_t>(tone);
  report(has_colour()
             ? fmt::format("\x1B[{}m{}:\x1B[0m {}\n", colours[at], words[at], printable(text))
             : fmt::format("{}: {}\n", words[at], printable(text)));
}

void Console::progress(double fraction, const std::string& text) {
  if (quiet_ || !is_interactive()) return;
  const auto now = Clock::now();
  const std::scoped_lock lock(mutex_);
  if (!work_began_) work_began_ = now;
  if (now - *work_began_ < bar_delay || now - bar_drawn_ < bar_interval) return;
  const double seconds = std::chrono::duration<double>(now - *work_began_).count();
  const auto line = from_utf8((fraction >= 0 ? bar(fraction, seconds) : "") + printable(text));
  const auto fitting = to_utf8(line.value_or(U"").substr(0, window(STDERR_FILENO).ws_col - 1));
  std::fputs(("\r" + fitting + "\x1B[K").c_str(), stderr);
  bar_drawn_ = now;
  bar_is_shown_ = true;
}

std::unique_ptr<TableWriter> Console::table(const std::vector<Heading>& headings) {
  if (isatty(STDOUT_FILENO) == 0) return make_pipe_writer(headings);
  if (shows_all_) return std::make_unique<TerminalWriter>(*this, headings);
  return std::make_unique<ScreenWriter>(*this, Screen(headings, varied_));
}

}  // namespace pspm::cli
