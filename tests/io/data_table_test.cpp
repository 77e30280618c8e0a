#include "runtime/io/data_table.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <map>

#include "runtime/io/named_values.hpp"

using namespace pspm;
using Catch::Contains;

namespace {

using Numbers = std::vector<double>;

DataColumn temperature(const std::string& text) {
  return DataTable::parse(text, "lake.csv").data_column("temp");
}

Numbers days(const std::string& first, const std::string& second) {
  return temperature("when;temp\n" + first + ";1\n" + second + ";2\n").x;
}

std::map<std::string, double> parameters(const std::string& text) {
  const std::vector<std::string> names{"p", "delta", "r", "R", "μ"};
  std::map<std::string, double> values;
  for (const NamedValue& named : read_named_values(split_sheet(text, "p.csv"), names)) {
    if (!std::isnan(named.value)) values[names[named.index]] = named.value;
  }
  return values;
}

}  // namespace

TEST_CASE("a table reads the same however it was saved") {
  const std::string text = GENERATE(
      "day,temp\n0,4\n10,14.5\n", "day;temp\n0;4,0\n10;14,5", "day\ttemp\n0\t4\n10\t14,5\n",
      "day temp\n 0   4\n10  14.5\n", "day | temp\n0 | 4\n10 | 14.5\n",
      "sep=;\nday;temp\n0;4\n10;14,5\n", "\"day\",\"temp\"\n\"0\",\"4\"\n\"10\",\"14,5\"\n",
      "DAY , Temp (°C)\n10, 1.45E+01\n0, +4\n",
      "Lake, north basin\n\nday,temp\n,\n0,4\n5,NA\n7,\n10,14.5\n,\n",
      "Exported;2024-03-21\nday;temp\n0;4\n10;14,5\n",
      "Station;North\nRun;7\n\nday;temp\n0;4\n10;14,5\n", "day,temp\n-,-\n0,4\n10,14.5\n",
      "day,temp\n[d],[°C]\n0,4\n10,14.5\n", ",day,temp\n,0,4\n,10,14.5\n",
      "# a remark\nday,temp\n0,4\nday,temp\n0,4\n10,14.5\n", "# day temp\n0 4\n10 14.5\n",
      "day,note,temp\n0,\"a \"\"cold\"\"\nday, 3\",4\n10,warm; calm,14.5\n",
      "day,temp\n0,4\n10,14.5\n\nSource: the lake survey\n");
  CAPTURE(text);
  const auto column = temperature(text);
  CHECK(column.x == Numbers{0, 10});
  CHECK(column.y == Numbers{4, 14.5});
}

TEST_CASE("the rest of a file tells a thousands separator from a decimal mark") {
  CHECK(temperature("d,temp\n0,\"1,234\"\n1,0.5\n").y == Numbers{1234, 0.5});
  CHECK(temperature("d;temp\n0;1,234\n1;2\n").y == Numbers{1.234, 2});
  CHECK(temperature("d;temp\n0;1.234\n1;2.345,5\n").y == Numbers{1234, 2345.5});
  CHECK(temperature("d;temp\n0;−1 234,5\n1;1'000\n").y == Numbers{-1234.5, 1000});
  CHECK_THROWS_WITH(temperature("d\ttemp\n0\t1,234\n1\t2\n"),
                    Contains("lake.csv:2") && Contains("1234 or 1.234"));
  CHECK_THROWS_WITH(temperature("d;temp\n0;1.234\n1;2,5\n"), Contains("may mean"));
}

TEST_CASE("dates count as days since the earliest") {
  CHECK(days("2024-02-28", "2024-03-01") == Numbers{0, 2});
  CHECK(days("20240228", "20240301") == Numbers{0, 2});
  CHECK(days("1.3.24", "02.03.2024") == Numbers{0, 1});
  CHECK(days("2/28/2024", "3/1/2024") == Numbers{0, 2});
  CHECK(days("28/2/2024", "1/3/2024") == Numbers{0, 2});
  CHECK(days("28-Feb-24", "Friday, March 1st, 2024") == Numbers{0, 2});
  CHECK(days("2024-03", "April 2024") == Numbers{0, 31});
  CHECK(days("2024-03-01 12:00 AM", "2024-03-01T07:00:00+01:00") == Numbers{0, 0.25});
  CHECK(temperature("Date,temp\n45372,1\n45382,2\n").x == Numbers{0, 10});
}

TEST_CASE("a table that could be misread is refused with its line") {
  CHECK_THROWS_WITH(days("01/02/2024", "02/03/2024"), Contains("lake.csv:2") && Contains("month"));
  CHECK_THROWS_WITH(days("13/02/2024", "02/14/2024"), Contains("month first"));
  CHECK_THROWS_WITH(days("2023-02-01", "2023-02-29"),
                    Contains("lake.csv:3") && Contains("not a date"));
  CHECK_THROWS_WITH(temperature("d,temp\n0,4,5\n1,5,5\n"), Contains("decimal commas"));
  CHECK_THROWS_WITH(temperature("d,temp\n0,4\n0,5\n"), Contains("two values"));
  CHECK_THROWS_WITH(temperature("d,temp\n0,4\n1,<5\n"), Contains("lake.csv:3: '<5'"));
  CHECK_THROWS_WITH(temperature("d,temp\n0,4\n,5\n"), Contains("lake.csv:3"));
  CHECK_THROWS_WITH(temperature("d,temp\n0,\"4\n1,5\n"), Contains("never closed"));
  CHECK_THROWS_WITH(temperature("d,tmep\n0,4\n1,5\n"), Contains("did you mean 'tmep'"));
  CHECK_THROWS_WITH(temperature("d,Temp,TEMP\n0,4,1\n1,5,1\n"), Contains("both"));
  CHECK_THROWS_WITH(temperature("\"\",d,temp\n1,0,4\n2,9,5\n"), Contains("first column"));
  CHECK_THROWS_WITH(temperature("d temp oxygen\n0 4 9\n1   8\n"), Contains("write NA"));
  CHECK_THROWS_WITH(temperature("0,4\n1,5\n"), Contains("names the columns"));
  CHECK_THROWS_WITH(temperature(""), Contains("no rows"));
}

TEST_CASE("parameters read the same however they were saved") {
  const std::string text = GENERATE(
      "name,value\np,2.5\ndelta,1\n", "p,2.5\ndelta,1\n", "p = 2.5\nDelta = 1\n",
      "p 2.5\ndelta 1\n", "Run 7;\n\nName;Value\np;2,5\ndelta ; 1\nr;\n;\n",
      "Run,7\nname,value\np,2.5\ndelta,1\n", "p,delta\n2.5,1\n", "value,name\n2.5,p\n1,delta\n",
      "no,name,low,value,unit\n1,p,0,2.5,1/day\n2,delta,0,1,g\n",
      "Name,Wert\np,2.5\nMortality\ndelta,1\n");
  CAPTURE(text);
  CHECK(parameters(text) == std::map<std::string, double>{{"p", 2.5}, {"delta", 1}});
}

TEST_CASE("no parameter is dropped or mixed up in silence") {
  CHECK(parameters("r,1\nR,2\n\u00B5,3") ==
        std::map<std::string, double>{{"r", 1}, {"R", 2}, {"μ", 3}});
  CHECK_THROWS_WITH(parameters("detla,1\np,2\n"), Contains("p.csv:1") && Contains("'delta'"));
  CHECK_THROWS_WITH(parameters("name,value\np,high\ndelta,1\n"), Contains("p.csv:2"));
  CHECK_THROWS_WITH(parameters("p,1\np,2\n"), Contains("twice"));
  CHECK_THROWS_WITH(parameters("name,value\ndelta,1\np,2,5\n"), Contains("decimal commas"));
  CHECK_THROWS_WITH(parameters("name,value\np,2,5\n"), Contains("decimal commas"));
  CHECK_THROWS_WITH(parameters("p,delta\n1,2\n3,4\n"), Contains("one row"));
  CHECK_THROWS_WITH(parameters("nothing here\n"), Contains("p.csv"));
}
