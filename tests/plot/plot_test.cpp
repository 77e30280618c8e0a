#include <catch2/catch.hpp>
#include <cmath>
#include <limits>
#include <random>

#include "runtime/plot/gnuplot.hpp"
#include "runtime/plot/page.hpp"
#include "tests/support/folder.hpp"

using namespace pspm;
using namespace pspm::plot;
using Catch::Contains;

namespace {

std::vector<std::string> labels(const Ruler& ruler) {
  std::vector<std::string> texts;
  for (const Tick& tick : ruler.ticks(5)) {
    if (!tick.label.empty()) texts.push_back(tick.label);
  }
  return texts;
}

Figure line_through(std::vector<double> x, std::vector<double> y) {
  return {{{.series = {{.x = std::move(x), .y = std::move(y)}}}}};
}

}  // namespace

TEST_CASE("an axis is logarithmic where values span decades and none would be lost") {
  CHECK(Ruler({}, {1e-6, 1e-4, 1e-2, 1}, 0).is_log());
  CHECK_FALSE(Ruler({}, {1, 2, 30}, 0).is_log());
  CHECK_FALSE(Ruler({}, {0, 0, 1e-6, 1e-3, 1}, 0).is_log());
  CHECK_FALSE(Ruler({}, {-1e-9, 1e-6, 1e-3, 1}, 0).is_log());
}

TEST_CASE("ticks stand at round numbers") {
  using Texts = std::vector<std::string>;
  CHECK(labels(Ruler({}, {-0.3, 1.1}, 0)) == Texts{"0", "0.5", "1.0"});
  CHECK(labels(Ruler({}, {0, 2.2e-5, 1.5e-5}, 0)).back() == "2.0×10^{−5}");
  CHECK(labels(Ruler({.scale = Scale::log}, {0.01, 10}, 0)) == Texts{"0.01", "0.1", "1", "10"});
}

TEST_CASE("any finite range gets at least two distinct labels") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (int trial = 0; trial < 2000; ++trial) {
    const double low = uniform(random) * std::pow(10, 200 * uniform(random));
    const double high = low + (std::abs(low) * std::pow(10, 18 * uniform(random)));
    CAPTURE(low, high);
    const auto texts = labels(Ruler({}, {low, high}, 0.04));
    REQUIRE(texts.size() >= 2);
    REQUIRE(std::ranges::adjacent_find(texts) == texts.end());
  }
}

TEST_CASE("a long line is thinned without losing a spike") {
  Series line;
  for (int i = 0; i < 200000; ++i) line.add(i, i == 12345 ? 2 : 1);
  const Panel panel{.series = {line}};
  const Scene scene(panel);
  CHECK(scene.series[0].x.size() < 6000);
  CHECK(std::ranges::max(scene.series[0].y) == scene.y.position(2));
}

TEST_CASE("the stages of a population share a panel") {
  const Table table{{{"t", "day"}, {"R", "g/L", "food"}, "p.young", "p.old"}, {{0, 1, 2, 3}}};
  const auto panels = line_panels(table, "t", std::vector<std::string>{"R", "p.young", "p.old"});
  REQUIRE(panels.size() == 2);
  CHECK(panels[0].y.label == "food, R (g/L)");
  CHECK(panels[1].series.at(1).name == "old");
}

TEST_CASE("the members of a family share a panel, and many get a colour bar") {
  Table table{{"t", "fish(1).total", "fish(2).total"}, {{0, 1, 2}}};
  std::vector<std::string> columns{"fish(1).total", "fish(2).total"};
  for (int member = 1; member <= 9; ++member) {
    table.headings.emplace_back(columns.emplace_back("R(" + std::to_string(member) + ")"));
    table.rows[0].emplace_back(member);
  }
  const auto panels = line_panels(table, "t", columns);
  REQUIRE(panels.size() == 2);
  CHECK(panels[0].y.label == "density of fish");
  CHECK(panels[0].series.at(1).name == "fish(2)");
  CHECK(panels[1].series.at(8).shades == std::vector<double>{9});
}

TEST_CASE("each format is drawn") {
  const Figure figure = line_through({0, 1}, {1, 2});
  CHECK_THAT(render(figure, {Format::svg}), Contains("</svg>"));
  CHECK(render(figure, {Format::png}).starts_with("\x89PNG"));
  CHECK(render(figure, {Format::pdf}).starts_with("%PDF"));
}

TEST_CASE("empty, constant and extreme data are drawn") {
  const double infinity = std::numeric_limits<double>::infinity();
  for (const auto& y : {std::vector<double>{0, 0}, {std::nan(""), infinity}, {1e-320, 1e308}}) {
    CHECK_THAT(render(line_through({1, 1}, y), {}), Contains("</svg>"));
  }
  CHECK_THAT(render(line_through({}, {}), {}), Contains("</svg>"));
}

TEST_CASE("labels stay text") {
  const test::Folder folder;
  const std::string command = "`touch " + (folder.path() / "ran").string() + "`";
  Figure figure = line_through({0, 1}, {1, 2});
  figure.panels[0].x.label = "x_1^2 @a \\n {b} '\"1 " + command;
  figure.panels[0].series[0].name = "\"\n" + command;
  const std::string svg = render(figure, {.title = "<script>&amp;"});
  CHECK_FALSE(folder.has("ran"));
  CHECK_THAT(svg,
             Contains(figure.panels[0].x.label) && !Contains("<script") && Contains("&amp;amp;"));
}

TEST_CASE("a page shows text as text") {
  Page page;
  page.provenance.model.description = "<i>";
  page.provenance.command = {"pspm", "it's <b>"};
  page.provenance.parameters = {{{"a", "<u>", "", {}}, 1, false}};
  page.sources = {{"m.pspm", "</pre><script>"}};
  CHECK_THAT(html_page(page), !Contains("<i>") && !Contains("<u>") && !Contains("<script>") &&
                                  Contains("pspm 'it'\\''s &lt;b&gt;'"));
}
