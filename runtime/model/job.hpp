#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <string>
#include <utility>

namespace pspm {

/// One piece of work that can be stopped, such as a command. A process may run several at once.
///
///     Job job(threads);
///     const Job::Scope scope(&job);   // This thread now works for it.
///     simulator.advance(100);         // Throws `Interrupted` after job.ask_to_stop().
class Job {
 public:
  /// Takes the share of the work that is done, negative if it is not known, and a few words.
  using Progress = std::function<void(double, const std::string&)>;

  /// The job also stops once the caller's flag `stop` is set, which may outlive it.
  explicit Job(int threads = 1, const std::atomic<bool>* stop = nullptr, Progress progress = {})
      : stop_(stop), threads_(threads), progress_(std::move(progress)) {}

  /// For any thread, and safe in a signal handler.
  void ask_to_stop() { is_stopped_.store(true, std::memory_order_relaxed); }
  [[nodiscard]] bool is_stopped() const { return is_stopped_ || (stop_ != nullptr && *stop_); }
  [[nodiscard]] int threads() const { return threads_; }
  void progress(double fraction, const std::string& text) const {
    if (progress_) progress_(fraction, text);
  }

  /// The one that this thread works for, or null.
  static Job* current();

  class Scope {
   public:
    explicit Scope(Job* job);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

   private:
    Job* outer_;
  };

 private:
  std::atomic<bool> is_stopped_{false};
  const std::atomic<bool>* stop_;
  int threads_;
  Progress progress_;
};

/// Solvers call this between steps. Throws `Interrupted`.
void stop_if_asked();

/// Tells whoever waits for this thread's job how far it is. Cheap.
void report_progress(double fraction, const std::string& text = "");

/// The same function, for another thread that is to work for this thread's job.
template <class Function>
auto in_this_job(Function function) {
  return [job = Job::current(), function = std::move(function)] {
    const Job::Scope scope(job);
    return function();
  };
}

/// Calls `work` for each index below `count`, on the job's threads. Within `work` it uses one.
/// Of several failures it throws that of the lowest index.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work);

}  // namespace pspm
