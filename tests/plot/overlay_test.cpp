#include "runtime/plot/overlay.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "runtime/model/errors.hpp"
#include "runtime/plot/gnuplot.hpp"
#include "runtime/plot/saved_figure.hpp"

using namespace pspm;
using namespace pspm::plot;
using Catch::Contains;

namespace {

using Names = std::vector<std::string>;

Panel curve(const char* x, const char* y, Style style = Style::line) {
  return {
      .x = axis_for(x), .y = axis_for(y), .series = {{.x = {0, 1}, .y = {1, 2}, .style = style}}};
}

Panel map(const char* x, const char* y) {
  return {
      .x = axis_for(x), .y = axis_for(y), .map = Map{{0, 1}, {1, 2}, {0, 1, 1, NAN}, {"a", "b"}}};
}

Names legend_of(const Panel& panel) {
  const Figure figure{{panel}};
  Names names;
  for (const Layout layout = lay_out(figure, {}); const KeyEntry& entry : layout.panels[0].key)
    names.push_back(entry.name);
  return names;
}

SavedFigure sample() {
  Panel lines = curve("t", "R", Style::dashed);
  lines.x.low = 0.1;
  lines.series.push_back({.x = {0, 0.5, 1}, .y = {1.0 / 3, NAN, 2}, .shades = {1, 2, 3}});
  lines.marks = {{0.5, 1.5, "fold"}};
  lines.notes = {{0.5, 1.2, "here"}};
  return {{{lines, map("p", "q")}, "title"}, {{"beta", 0.25}}};
}

}  // namespace

TEST_CASE(
    "panels with the same axes become one, with a colour for each picture and the dashes kept") {
  const std::vector<Layer> layers{{"one", {curve("t", "R"), curve("t", "P")}},
                                  {"two", {curve("age", "R"), curve("t", "R", Style::dashed)}}};
  const auto panels = overlaid(layers);
  REQUIRE(panels.size() == 3);
  CHECK(legend_of(panels[0]) == Names{"one", "two"});
  CHECK(panels[0].series.back().style == Style::dashed);
  CHECK(panels[0].series.back().colour != panels[0].series.front().colour);
  CHECK(panels[1].y.column == "P");
  CHECK(panels[2].x.column == "age");
}

TEST_CASE("columns in different units are not laid on each other") {
  Panel other = curve("t", "R");
  other.y.unit = "kg";
  CHECK(overlaid(std::vector<Layer>{{"one", {curve("t", "R")}}, {"two", {other}}}).size() == 2);
}

TEST_CASE("lines that a legend told apart stay apart") {
  Panel stages = curve("t", "fish");
  stages.series = {{"young", {0, 1}, {1, 2}}, {"old", {0, 1}, {2, 3}, Style::line, 1}};
  const auto panels = overlaid(std::vector<Layer>{{"a", {stages}}, {"b", {stages}}});
  CHECK(legend_of(panels.at(0)) == Names{"a, young", "a, old", "b, young", "b, old"});
}

TEST_CASE("a curve goes on every map of its plane") {
  const auto panels = overlaid(
      std::vector<Layer>{{"fold", {curve("p", "q")}}, {"", {map("p", "q"), map("p", "q")}}});
  REQUIRE(panels.size() == 2);
  for (const Panel& panel : panels) CHECK(legend_of(panel) == Names{"a", "b", "fold"});
}

TEST_CASE("columns share a panel in the place of the first") {
  Figure figure{{curve("t", "A"), curve("t", "B"), curve("t", "C"), curve("t", "D")}};
  share_panel(figure, Names{"B", "D"});
  REQUIRE(figure.panels.size() == 3);
  CHECK(legend_of(figure.panels[1]) == Names{"B", "D"});
}

TEST_CASE("what lies beyond the x axis does not stretch the y axis") {
  const Panel panel{.x = {.low = 0, .high = 1}, .series = {{.x = {0, 1, 2}, .y = {1, 2, 1000}}}};
  CHECK(Scene(panel).y.position(2) > 0.9);
}

TEST_CASE("a dashed line wipes out the dashes below it, and not a solid line") {
  Panel panel = curve("t", "R");
  panel.series.push_back({.x = {0, 1}, .y = {1, 2}, .style = Style::dashed, .colour = 1});
  const std::string script = gnuplot_script({{panel}}, {});
  const auto start = script.find("\nplot ") + 1;
  CHECK_THAT(script.substr(start, script.find('\n', start) - start),
             Catch::Matches(".*#FFFFFF.*dashtype.*#D55E00.*#0072B2.*"));
}

TEST_CASE("three panels on a wide page stand in one row") {
  const Figure figure{{curve("t", "A"), curve("t", "B"), curve("t", "C")}};
  const Layout layout = lay_out(figure, Size{700, 260});
  CHECK(layout.panels[2].bottom == layout.panels[0].bottom);
}

TEST_CASE("a title that is wider than the page takes two lines") {
  const Figure figure{{curve("t", "A")}};
  const std::string half = "Yearly spawners, and the size at which they mature";
  CHECK(lay_out(figure, {}, half).title == std::vector{half});
  CHECK(lay_out(figure, {}, half + " " + half).title == std::vector{half, half});
}

TEST_CASE("a saved picture is drawn as the original is") {
  const SavedFigure again = figure_from_json(to_json(sample()), "f.json");
  CHECK(gnuplot_script(again.figure, {}) == gnuplot_script(sample().figure, {}));
  CHECK(again.set_values == sample().set_values);
  CHECK(again.figure.title == "title");
  CHECK_THAT(render(again.figure, {}), Contains("here"));
}

TEST_CASE("a damaged picture is refused by name, or can be laid out") {
  CHECK_THROWS_WITH(figure_from_json("t,R\n0,1", "f.csv"), Contains("f.csv is not a saved"));
  const std::string whole = to_json(sample());
  std::mt19937 random(1);
  for (int trial = 0; trial < 3000; ++trial) {
    std::string text = whole;
    const std::array pieces{"", "-", "9", "e300", ",0", "null", "[]"};
    text.replace(random() % text.size(), random() % 3, pieces[random() % pieces.size()]);
    CAPTURE(text);
    try {
      const Figure figure = figure_from_json(text, "f.json").figure;
      CHECK_FALSE(gnuplot_script(figure, {}).empty());
    } catch (const InputError& error) {
      CHECK_THAT(error.what(), Catch::StartsWith("f.json"));
    }
  }
}
