#include "compiler/codegen/library.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include "compiler/codegen/processor.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::codegen {
namespace {

void* from_vector_library(const std::string& symbol) {
  static void* const library = dlopen("libmvec.so.1", RTLD_LAZY);
  return library == nullptr ? nullptr : dlsym(library, symbol.c_str());
}

}  // namespace

std::optional<std::string> vector_function(const std::string& name, int width, int arguments) {
  const auto instruction_set = vector_abi_letter(width);
  if (!instruction_set) return std::nullopt;
  std::string symbol =
      fmt::format("_ZGV{}N{}{}_{}", *instruction_set, width, std::string(arguments, 'v'), name);
  if (from_vector_library(symbol) == nullptr) return std::nullopt;
  return symbol;
}

void* find_function(const std::string& symbol) {
  if (symbol == read_data_symbol) return reinterpret_cast<void*>(&read_data);
  if (symbol.starts_with("_ZGV")) return from_vector_library(symbol);
  return dlsym(RTLD_DEFAULT, symbol.c_str());
}

}  // namespace pspm::compiler::codegen
