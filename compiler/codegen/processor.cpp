#include "compiler/codegen/processor.hpp"

#include <unistd.h>

#include <csignal>
#include <string_view>

#include "compiler/codegen/compile.hpp"

namespace pspm::compiler::codegen {
namespace {

constexpr std::string_view refusal =
    "error: this pspm was built for another processor, and uses instructions that this one lacks; "
    "build it here, or with -DPSPM_NATIVE=OFF, or use the tarball of './dev package'\n";

[[noreturn]] void refuse_processor(int /*signal*/ = 0) {
  [[maybe_unused]] const auto written = write(STDERR_FILENO, refusal.data(), refusal.size());
  _exit(3);
}

/// It runs before the constructors of other files. The main extensions are asked for at once, since
/// an old processor takes some new instructions for others. The handler is for all the rest.
[[gnu::constructor(101)]] void check_processor() {
  std::signal(SIGILL, refuse_processor);
#ifdef __x86_64__
  __builtin_cpu_init();
#endif
#ifdef __SSE4_2__
  if (!__builtin_cpu_supports("sse4.2")) refuse_processor();
#endif
#ifdef __SSE4A__
  if (!__builtin_cpu_supports("sse4a")) refuse_processor();
#endif
#ifdef __AVX__
  if (!__builtin_cpu_supports("avx")) refuse_processor();
#endif
#ifdef __AVX2__
  if (!__builtin_cpu_supports("avx2")) refuse_processor();
#endif
#ifdef __BMI2__
  if (!__builtin_cpu_supports("bmi2")) refuse_processor();
#endif
#ifdef __AVX512F__
  if (!__builtin_cpu_supports("avx512f")) refuse_processor();
#endif
#ifdef __AVX512VBMI2__
  if (!__builtin_cpu_supports("avx512vbmi2")) refuse_processor();
#endif
}

}  // namespace

#ifdef __x86_64__

int host_width() {
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 8;
  return __builtin_cpu_supports("avx2") ? 4 : 2;
}

std::optional<char> vector_abi_letter(int width) {
  return std::string_view("..b.d...e")[width];  // SSE2, AVX2 and AVX-512
}

#else

int host_width() { return 2; }

std::optional<char> vector_abi_letter(int /*width*/) { return std::nullopt; }

#endif

}  // namespace pspm::compiler::codegen
