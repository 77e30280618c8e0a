#include "compiler/codegen/cache.hpp"

#include <unistd.h>

#include <catch2/catch.hpp>
#include <fstream>

#include "compiler/resolve/load.hpp"
#include "tests/codegen/plain.hpp"

namespace pspm::testing {
namespace {

namespace fs = std::filesystem;

struct CacheFolder {
  fs::path path = fs::temp_directory_path() / ("pspm-cache-" + std::to_string(getpid()));

  ~CacheFolder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }

  [[nodiscard]] std::ptrdiff_t entries() const {
    return std::distance(fs::directory_iterator(path), {});
  }

  [[nodiscard]] double rate(const std::string& a, const std::string& formula) const {
    const auto loaded = compiler::resolve::load_text(
        "model m parameters { a = " + a + " } environment { state X = 1  X' = " + formula + " }");
    Frame frame(compiler::codegen::compile(loaded.equations, {.cache = path}), {});
    frame.run(Task::rates);
    return frame[frame.description().environment[0].rate];
  }
};

TEST_CASE_METHOD(CacheFolder, "a changed number compiles nothing, and a changed formula does") {
  CHECK(rate("2", "X + a * 3") == 6);
  const auto before = entries();
  CHECK(rate("5", "X + a * 7") == 35);
  CHECK(entries() == before);
  CHECK(rate("5", "X * X + a + 7") == 12);
  CHECK(entries() > before);
}

TEST_CASE_METHOD(CacheFolder, "a damaged cache is harmless") {
  CHECK(rate("2", "X + a * 3") == 6);
  const std::uintmax_t size = GENERATE(0, 20, 200, 100000);
  for (const auto& entry : fs::directory_iterator(path)) fs::resize_file(entry, size);
  CHECK(rate("2", "X + a * 3") == 6);
}

TEST_CASE_METHOD(CacheFolder, "a cache that cannot be written is harmless") {
  std::ofstream(path) << "a file, where the folder should be";
  CHECK(rate("2", "X + a * 3") == 6);
}

TEST_CASE_METHOD(CacheFolder, "the cache keeps within its capacity") {
  const compiler::codegen::CodeCache cache(path, 1000);
  for (int i = 0; i < 20; ++i) cache.keep(std::to_string(i), std::string(200, 'x'));
  CHECK(entries() == 4);
}

}  // namespace
}  // namespace pspm::testing
