#include "runtime/plot/page.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "runtime/io/aligned_table.hpp"
#include "runtime/io/fingerprint.hpp"

namespace pspm::plot {
namespace {

constexpr std::string_view style = R"(
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: .6rem }
h2 { font-size: 1.1rem; margin-top: 2rem }
img { display: block; max-width: 100%; margin: 1rem auto }
pre { background: #f4f4f2; padding: .7rem 1rem; overflow-x: auto; font-size: .85rem }
.command, .error, .warning { white-space: pre-wrap }
.error { background: #fdeee5; border-left: 4px solid #d55e00 }
.warning { background: #fdf6e3; border-left: 4px solid #e69f00 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem 1.4rem .15rem 0; text-align: left; white-space: nowrap }
th { border-bottom: 1px solid #888 }
footer { margin: 2rem 0; color: #555; font-size: .85rem }
)";

/// A page from a file may not read that file. But it may load it in a frame, and hear from that.
constexpr std::string_view reloading_script = R"(<script>
const version = "{}";
if (parent !== window) {{
  parent.postMessage(version, "*");
}} else {{
  const frame = document.body.appendChild(document.createElement("iframe"));
  frame.hidden = true;
  const look = () => frame.contentWindow.location.replace("?" + Date.now());
  frame.onload = () => setTimeout(look, 1000);
  look();
  onmessage = news => news.source === frame.contentWindow && news.data !== version && location.reload();
}}
</script>
)";

std::string escaped(std::string_view text) {
  std::string html;
  for (const char c : text) {
    switch (c) {
      case '&':
        html += "&amp;";
        break;
      case '<':
        html += "&lt;";
        break;
      case '>':
        html += "&gt;";
        break;
      case '"':
        html += "&quot;";
        break;
      default:
        html += c;
    }
  }
  return html;
}

/// As an image and not inline, so that nothing in it can act on the page.
std::string image(const std::string& svg) {
  std::string address = "data:image/svg+xml,";
  for (const unsigned char c : svg) {
    if (c < ' ' || c > '~' ||
        std::string_view("%#\"<>&").find(static_cast<char>(c)) != std::string_view::npos) {
      address += fmt::format("%{:02X}", c);
    } else {
      address += static_cast<char>(c);
    }
  }
  return R"(<img alt="The result, plotted" src=")" + address + "\">\n";
}

std::string table_section(std::string_view title, const Table& table) {
  constexpr std::size_t most_rows = 100;
  if (table.rows.empty() || (title == "Result" && table.rows.size() > most_rows)) return "";
  std::string html = fmt::format("<h2>{}</h2>\n<div class=\"scroll\"><table>\n<tr>", title);
  for (const Heading& heading : table.headings) {
    html +=
        "<th>" + escaped(heading.name + (heading.unit.empty() ? "" : " (" + heading.unit + ")"));
  }
  for (const Row& row : table.rows) {
    html += "\n<tr>";
    for (const Cell& cell : row) html += "<td>" + escaped(rounded(cell));
  }
  return html + "\n</table></div>\n";
}

Table values_table(const std::vector<Provenance::Value>& values) {
  Table table{{"name", "value", "unit", "meaning", "from"}, {}};
  for (const auto& [label, value, is_set] : values) {
    table.rows.push_back({label.name, fmt::format("{:.12g}", value), label.unit, label.description,
                          is_set ? "the command" : "the model"});
  }
  return table;
}

std::string block(std::string_view kind, std::string_view text) {
  return fmt::format("<pre class=\"{}\">{}</pre>\n", kind, escaped(text));
}

}  // namespace

std::string shell_line(const std::vector<std::string>& words) {
  const auto is_plain = [](unsigned char c) {
    return c >= 0x80 || std::isalnum(c) ||
           std::string_view("-_=+:,./").find(static_cast<char>(c)) != std::string_view::npos;
  };
  std::string line;
  for (const auto& word : words) {
    if (!line.empty()) line += ' ';
    if (!word.empty() && std::ranges::all_of(word, is_plain)) {
      line += word;
      continue;
    }
    line += '\'';
    for (const char c : word) line += c == '\'' ? std::string("'\\''") : std::string(1, c);
    line += '\'';
  }
  return line;
}

std::string html_page(const Page& page) {
  const Provenance& run = page.provenance;
  const std::string& name = run.model.name.empty() ? run.file : run.model.name;
  std::string html =
      fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{0}</title>
<style>{1}</style>
<h1>{0}</h1>
)",
                  escaped(run.model.description.empty() ? name : run.model.description), style);
  html += block("command", shell_line(run.command));
  if (run.failure) html += block("error", *run.failure);
  for (const auto& warning : run.warnings) html += block("warning", warning);
  if (!page.svg.empty()) html += image(page.svg);
  if (page.table) html += table_section("Result", *page.table);
  html += table_section("Parameters", values_table(run.parameters));
  html += table_section("Initial values", values_table(run.initial_values));
  for (const auto& source : page.sources) {
    html += "<h2>" + escaped(source.name) + "</h2>\n" + block("source", source.text);
  }
  html += fmt::format(
      "<footer>pspm {}{}</footer>\n", run.version,
      run.hash.empty() ? "" : fmt::format(", tolerance {:g}, model {}", run.tolerance, run.hash));
  if (page.reloads) {
    Fingerprint content;
    content.add(html);
    html += fmt::format(reloading_script, content.text());
  }
  return html + "</html>\n";
}

}  // namespace pspm::plot
