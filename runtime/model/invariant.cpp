#include "runtime/model/invariant.hpp"

#include <fmt/format.h>

#include <stdexcept>

namespace pspm {

void break_invariant(const char* condition, const char* file, int line) {
  throw std::logic_error(
      fmt::format("this is a fault in pspm, not in the model: '{}' does not hold ({}:{})",
                  condition, file, line));
}

}  // namespace pspm
