#include "runtime/io/text.hpp"

#include <catch2/catch.hpp>
#include <random>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/files_read.hpp"
#include "runtime/io/names.hpp"
#include "runtime/model/errors.hpp"
#include "tests/support/folder.hpp"

using namespace pspm;
using namespace std::string_view_literals;
using Catch::Contains;

TEST_CASE("every encoding gives the same text") {
  CHECK(decode_text("\xEF\xBB\xBFé\r\nb") == "é\nb");
  CHECK(decode_text("\xFF\xFE\xE9\0\r\0\n\0b\0"sv) == "é\nb");
  CHECK(decode_text("\xFE\xFF\0\xE9\0\r\0b"sv) == "é\nb");
  CHECK(decode_text("\xE9\0\n\0b\0"sv) == "é\nb");
  CHECK(decode_text("\xE9\r\r\nb\x1A") == "é\nb");
  CHECK(decode_text("\x80\x93\x94\x9F") == "€“”Ÿ");
  CHECK(decode_text("\xFF\xFE\x35\xD8\xFD\xDE") == "𝛽");
}

TEST_CASE("what is not text is refused by name") {
  CHECK_THROWS_WITH(decode_text("PK\x03\x04rest", "a.xlsx"), Contains("a.xlsx") && Contains("CSV"));
  CHECK_THROWS_AS(decode_text("some text\0and more"sv), InputError);
  CHECK_THROWS_AS(decode_text("\xFF\xFE\x35\xD8"), InputError);
  CHECK_THROWS_AS(decode_text("\xEF\xBB\xBF\xC0\x80"), InputError);
}

TEST_CASE("any bytes give valid UTF-8 or an error") {
  std::mt19937 random(1);
  for (int trial = 0; trial < 3000; ++trial) {
    std::string bytes = trial % 3 == 0 ? "\xFF\xFE" : "";
    for (auto count = random() % 9; count > 0; --count) bytes += static_cast<char>(random());
    try {
      const std::string text = decode_text(bytes);
      REQUIRE(from_utf8(text));
    } catch (const InputError& error) {
      REQUIRE_THAT(error.what(), Contains("not text"));
    }
  }
}

TEST_CASE("a file that is missing, a folder or too large says so") {
  const test::Folder folder;
  CHECK_THROWS_WITH(read_text(folder.path() / "none"), Contains("No such file"));
  CHECK_THROWS_WITH(read_text(folder.path()), Contains("directory"));
  CHECK_THROWS_WITH(read_text(folder.write("big", "12345"), 4), Contains("limit"));
}

TEST_CASE("a file is replaced whole or not at all") {
  const test::Folder folder;
  const auto path = folder.write("a", "old");
  {
    AtomicFile abandoned(path);
    abandoned.write("half");
  }
  CHECK(folder.read("a") == "old");
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 1);
  std::filesystem::create_symlink(path, folder.path() / "link");
  write_atomically(folder.path() / "link", "new");
  CHECK(folder.read("a") == "new");
}

TEST_CASE("a file that was looked for counts as changed once it appears") {
  const test::Folder folder;
  const FilesRead files;
  CHECK_THROWS(read_text(folder.path() / "later"));
  CHECK_FALSE(files.any_has_changed());
  folder.write("later", "");
  CHECK(files.any_has_changed());
}

TEST_CASE("a misspelt name gets its likely fix, and a strange one the list") {
  const std::vector<std::string> names{"beta", "delta", "Rmax"};
  CHECK(suggest("detla", names) == "did you mean 'delta'?");
  CHECK(suggest("RMAX", names) == "did you mean 'Rmax'?");
  CHECK(suggest("q", names) == "there are: beta, delta, Rmax");
}
