// A short run with a fixed seed. PSPM_MUTANTS=N makes it longer; ./dev fuzz is the thorough one.
#include <algorithm>
#include <catch2/catch.hpp>
#include <cstdlib>
#include <random>

#include "compiler/codegen/compile.hpp"
#include "runtime/io/text.hpp"
#include "tests/fuzz/targets.hpp"

namespace pspm::fuzz {
namespace {

std::vector<std::string> seeds_in(std::initializer_list<const char*> folders) {
  std::vector<std::string> seeds;
  for (const char* folder : folders) {
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      if (file.is_directory()) continue;
      const std::string text = read_text(file);
      seeds.push_back(text.substr(0, text.find("#> ")));
    }
  }
  std::ranges::sort(seeds);
  return seeds;
}

/// Makes one to three slips in a seed: in a byte, a word, or a stretch of text.
class Mutator {
 public:
  explicit Mutator(std::vector<std::string> seeds) : seeds_(std::move(seeds)) {}

  std::string next() {
    std::string text = seeds_[below(seeds_.size())];
    for (std::size_t slips = 1 + below(3); slips != 0 && !text.empty(); --slips) {
      const std::string& donor = below(2) == 0 ? text : seeds_[below(seeds_.size())];
      const std::size_t at = below(text.size());
      const std::size_t kind = below(8);
      if (kind == 0) {
        text[at] = static_cast<char>(below(256));
      } else if (kind == 1) {
        text.erase(at, below(20));
      } else if (kind == 2) {
        text.insert(at, donor.substr(below(donor.size()), below(40)));
      } else {
        const auto [from, length] = word_at(donor, below(donor.size()));
        const auto [to, replaced] = word_at(text, at);
        text.replace(to, replaced, donor.substr(from, length));
      }
    }
    return text;
  }

 private:
  std::size_t below(std::size_t count) { return random_() % count; }

  static std::pair<std::size_t, std::size_t> word_at(const std::string& text, std::size_t at) {
    constexpr std::string_view between = " \n,;()";
    const std::size_t first = text.find_last_of(between, at) + 1;
    return {first, std::min(text.find_first_of(between, first), text.size()) - first};
  }

  std::vector<std::string> seeds_;
  std::mt19937 random_{1};
};

template <class Read>
void try_mutants(std::vector<std::string> seeds, Read read) {
  const char* wanted = std::getenv("PSPM_MUTANTS");
  const int count = wanted == nullptr ? 1500 : std::stoi(wanted);
  Mutator mutator(std::move(seeds));
  int taken = 0;
  for (int mutant = 0; mutant != count; ++mutant) {
    const std::string text = mutator.next();
    INFO(text);
    REQUIRE_NOTHROW(taken += read(text) ? 1 : 0);
  }
  // Both ways must have been tried.
  CHECK(taken > count / 1000);
  CHECK(taken < count);
}

TEST_CASE("a damaged model is refused with a place, or compiles") {
  try_mutants(seeds_in({"models", "tests/fuzz/seeds/model"}), [](const std::string& text) {
    auto model = read_model(text);
    return model && compiler::codegen::compile(std::move(*model)) != nullptr;
  });
}

TEST_CASE("a model that is damaged twice is refused with a place") {
  try_mutants(seeds_in({"tests/resolve/diagnostics"}),
              [](const std::string& text) { return read_model(text).has_value(); });
}

TEST_CASE("a damaged table is refused with a place, or gives rising finite numbers") {
  try_mutants(seeds_in({"tests/fuzz/seeds/table"}), read_table);
}

TEST_CASE("a damaged saved state is refused, or can be saved again") {
  try_mutants(seeds_in({"tests/fuzz/seeds/state"}), read_state);
}

}  // namespace
}  // namespace pspm::fuzz
