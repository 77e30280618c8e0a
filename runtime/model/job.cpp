#include "runtime/model/job.hpp"

#include <algorithm>
#include <exception>
#include <thread>
#include <vector>

#include "runtime/model/errors.hpp"

namespace pspm {
namespace {

thread_local Job* current_job = nullptr;
thread_local bool is_in_parallel_loop = false;

}  // namespace

Job* Job::current() { return current_job; }

Job::Scope::Scope(Job* job) : outer_(std::exchange(current_job, job)) {}

Job::Scope::~Scope() { current_job = outer_; }

void stop_if_asked() {
  if (current_job != nullptr && current_job->is_stopped()) throw Interrupted();
}

void report_progress(double fraction, const std::string& text) {
  if (current_job != nullptr) current_job->progress(fraction, text);
}

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work) {
  const int granted = current_job == nullptr || is_in_parallel_loop ? 1 : current_job->threads();
  const std::size_t threads = std::min<std::size_t>(count, granted);
  if (threads <= 1) {
    for (std::size_t index = 0; index < count; ++index) work(index);
    return;
  }
  std::atomic<std::size_t> next{0};
  std::vector<std::exception_ptr> failures(count);
  const auto take_turns = [&] {
    is_in_parallel_loop = true;
    for (std::size_t index = next++; index < count; index = next++) {
      try {
        work(index);
      } catch (...) {
        failures[index] = std::current_exception();
        next = count;
      }
    }
    is_in_parallel_loop = false;
  };
  {
    std::vector<std::jthread> others;
    while (others.size() + 1 < threads) others.emplace_back(in_this_job(take_turns));
    take_turns();
  }
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace pspm
