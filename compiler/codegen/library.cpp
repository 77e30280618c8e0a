#include "compiler/codegen/library.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include "compiler/codegen/compile.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::codegen {
namespace {

void* from_vector_library(const std::string& symbol) {
  static void* const library = dlopen("libmvec.so.1", RTLD_LAZY);
  return library == nullptr ? nullptr : dlsym(library, symbol.c_str());
}

}  // namespace

int host_width() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 8;
  return __builtin_cpu_supports("avx2") ? 4 : 2;
#else
  return 2;
#endif
}

std::optional<std::string> vector_function(const std::string& name, int width, int arguments) {
  // The letters are those of the x86-64 vector function ABI: SSE2, AVX2 and AVX-512.
  const char instruction_set = std::string_view("..b.d...e")[width];
  std::string symbol =
      fmt::format("_ZGV{}N{}{}_{}", instruction_set, width, std::string(arguments, 'v'), name);
  if (from_vector_library(symbol) == nullptr) return std::nullopt;
  return symbol;
}

void* find_function(const std::string& symbol) {
  if (symbol == read_data_symbol) return reinterpret_cast<void*>(&read_data);
  if (symbol.starts_with("_ZGV")) return from_vector_library(symbol);
  return dlsym(RTLD_DEFAULT, symbol.c_str());
}

}  // namespace pspm::compiler::codegen
