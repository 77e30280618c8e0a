#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>

#include "compiler/cli/command_line.hpp"

namespace pspm::cli {

/// Results go to standard output, aligned on a terminal and else as CSV; the rest goes to standard
/// error.
class Console : public tasks::Sink {
 public:
  enum class Tone : std::uint8_t { note, warning, error };

  Console() = default;
  explicit Console(const Invocation& invocation);
  ~Console() override { write(stderr, ""); }

  std::unique_ptr<TableWriter> table(const std::vector<Heading>& headings) override;
  void print(const std::string& text) override;
  void note(const std::string& text) override {
    if (!quiet_) say(Tone::note, text);
  }
  void warn(const std::string& text) override { say(Tone::warning, text); }
  void report(const std::string& lines) override { write(stderr, lines); }
  /// Shows a bar if standard error is a terminal and the work has taken a while.
  void progress(double fraction, const std::string& text) override;
  [[nodiscard]] bool is_outdated() const override { return outdated; }
  [[nodiscard]] bool is_unattended() const override { return has_hung_up; }

  /// `warning: text`
  void say(Tone tone, const std::string& text);
  static bool has_colour();

  std::atomic<bool> outdated{false};
  static inline std::atomic<bool> has_hung_up{false};

 private:
  using Clock = std::chrono::steady_clock;

  /// Removes the bar first. False if it fails.
  bool write(std::FILE* stream, const std::string& text);

  bool quiet_ = false;
  bool shows_all_ = false;
  std::size_t varied_ = 0;  ///< The parameters of a bifurcation diagram.
  std::mutex mutex_;
  std::optional<Clock::time_point> work_began_;
  Clock::time_point bar_drawn_;
  bool bar_is_shown_ = false;
};

}  // namespace pspm::cli
