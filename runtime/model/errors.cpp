#include "runtime/model/errors.hpp"

#include <atomic>

namespace pspm {
namespace {
std::atomic<bool> asked_to_stop{false};
}

void ask_to_stop(bool stop) { asked_to_stop.store(stop, std::memory_order_relaxed); }

void stop_if_asked() {
  if (asked_to_stop.load(std::memory_order_relaxed)) throw Interrupted();
}

}  // namespace pspm
