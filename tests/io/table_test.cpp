#include "runtime/io/table.hpp"

#include <bit>
#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/io/aligned_table.hpp"
#include "runtime/io/numbers.hpp"

using namespace pspm;

TEST_CASE("printed numbers read back exactly") {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 2000; ++trial) {
    const auto number = std::bit_cast<double>(random());
    if (std::isnormal(number)) REQUIRE(parse_number(Cell(number).text()) == number);
  }
}

TEST_CASE("CSV quotes text that needs it, and leaves NaN empty") {
  CHECK(csv_line(Row{1, -0.0, std::nan(""), true, "a,\"b\"", "c"}) ==
        "1,0,,true,\"a,\"\"b\"\"\",c\n");
}

TEST_CASE("an aligned table fits its width") {
  Table table{{{"β", "1/day"}, "population.total", "kind_of_point"},
              {{1.0 / 3, 1234567.8, "fold"}}};
  CHECK(aligned_table(table, 80) ==
        "       β  population.total  kind_of_point\n"
        "   1/day\n"
        "0.333333           1234568  fold\n");
  CHECK(aligned_table(table, 36) ==
        "β                 1/day  0.333333\n"
        "population.total          1234568\n"
        "kind_of_point                fold\n");
  CHECK(aligned_table(table, 28) ==
        "       β  population.total\n   1/day\n0.333333           1234568\n\n"
        "       β  kind_of_point\n   1/day\n0.333333  fold\n");
}
