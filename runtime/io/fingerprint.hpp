#pragma once

#include <fmt/core.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace pspm::inline io {

/// A 64-bit FNV-1a hash, to tell whether two runs had the same input. It is no seal against
/// forgery.
class Fingerprint {
 public:
  void add(std::string_view text) { add_piece(std::as_bytes(std::span(text))); }
  void add(std::span<const double> numbers) { add_piece(std::as_bytes(numbers)); }

  /// 16 hexadecimal digits.
  [[nodiscard]] std::string text() const { return fmt::format("{:016x}", hash_); }

 private:
  void mix(std::uint64_t value) { hash_ = (hash_ ^ value) * 0x100000001b3U; }

  void add_piece(std::span<const std::byte> bytes) {
    mix(bytes.size());
    for (const std::byte byte : bytes) mix(std::to_integer<std::uint64_t>(byte));
  }

  std::uint64_t hash_ = 0xcbf29ce484222325U;
};

}  // namespace pspm::inline io
