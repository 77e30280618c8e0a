#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace pspm::compiler::codegen {

/// Machine code kept between runs. Nothing that happens to the folder is an error: a damaged entry
/// is a missing one, and one that cannot be written is not kept.
class CodeCache {
 public:
  /// Beyond this, the entries that were used longest ago are removed. An entry takes about 5 kB.
  static constexpr std::uintmax_t default_capacity = std::uintmax_t{8} << 20U;

  explicit CodeCache(std::filesystem::path folder, std::uintmax_t capacity = default_capacity)
      : folder_(std::move(folder)), capacity_(capacity) {}

  /// `source` is all that the code depends on, but for the versions of pspm and LLVM.
  [[nodiscard]] std::optional<std::string> find(std::string_view source) const;
  void keep(std::string_view source, std::string_view code) const;

 private:
  void trim() const;

  std::filesystem::path folder_;
  std::uintmax_t capacity_;
};

}  // namespace pspm::compiler::codegen
