#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/targets.hpp"

/// PSPM_READER names the reader: model, table or state.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const chosen = std::getenv("PSPM_READER");
  const std::string_view reader = chosen == nullptr ? "model" : chosen;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  if (reader == "model") pspm::fuzz::read_model(bytes);
  if (reader == "table") pspm::fuzz::read_table(bytes);
  if (reader == "state") pspm::fuzz::read_state(bytes);
  return 0;
}
