#include "runtime/plot/saved_figure.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <nlohmann/json.hpp>

#include "runtime/model/errors.hpp"

namespace pspm::plot {
namespace {

using Json = nlohmann::json;

constexpr std::string_view format_name = "pspm-picture-1";

constexpr auto names_of(Scale /*unused*/) { return std::array{"automatic", "linear", "log"}; }
constexpr auto names_of(Style /*unused*/) {
  return std::array{"line", "dashed", "dotted", "points", "open_points", "crosses", "dots"};
}

/// Calls `field(key, member)` for each member, so that writing and reading share one list.
template <class Item, class Field>
void fields(Item& item, Field field) {
  using Plain = std::remove_const_t<Item>;
  if constexpr (std::same_as<Plain, Axis>) {
    field("label", item.label);
    field("scale", item.scale);
    field("low", item.low);
    field("high", item.high);
    field("column", item.column);
    field("unit", item.unit);
  } else if constexpr (std::same_as<Plain, SavedFigure>) {
    field("title", item.figure.title);
    field("panels", item.figure.panels);
    field("set", item.set_values);
    field("complete", item.is_complete);
  } else {
    field("x", item.x);
    field("y", item.y);
  }
  if constexpr (std::same_as<Plain, Series>) {
    field("name", item.name);
    field("style", item.style);
    field("colour", item.colour);
    field("shades", item.shades);
  } else if constexpr (std::same_as<Plain, Mark>) {
    field("text", item.text);
  } else if constexpr (std::same_as<Plain, Map>) {
    field("values", item.values);
    field("categories", item.categories);
  } else if constexpr (std::same_as<Plain, Panel>) {
    field("shade", item.shade);
    field("title", item.title);
    field("series", item.series);
    field("marks", item.marks);
    field("notes", item.notes);
    field("map", item.map);
    field("x_rules", item.x_rules);
    field("y_rules", item.y_rules);
    field("unit_circle", item.unit_circle);
    field("square", item.square);
  }
}

template <class Item>
concept Optional = requires(Item item) { item.has_value(); };
template <class Item>
concept List = requires(Item item) { item.emplace_back(); };

/// A number that is not finite becomes null.
template <class Item>
Json written(const Item& item) {
  Json json;
  if constexpr (std::is_enum_v<Item>) {
    json = names_of(item)[static_cast<std::size_t>(item)];
  } else if constexpr (Optional<Item>) {
    if (item) json = written(*item);
  } else if constexpr (List<Item>) {
    json = Json::array();
    for (const auto& element : item) json.push_back(written(element));
  } else if constexpr (std::is_aggregate_v<Item>) {
    fields(item, [&](const char* key, const auto& member) { json[key] = written(member); });
  } else {
    json = item;
  }
  return json;
}

void require(bool holds, const char* fault) {
  if (!holds) throw InputError(fault);
}

template <class Item>
void read(const Json& json, Item& item) {
  if constexpr (std::same_as<Item, double>) {
    item = json.is_null() ? NAN : json.get<double>();
  } else if constexpr (std::is_enum_v<Item>) {
    const auto names = names_of(item);
    const auto found = std::ranges::find(names, json.get<std::string>());
    require(found != names.end(), "a style or a scale is unknown");
    item = static_cast<Item>(found - names.begin());
  } else if constexpr (Optional<Item>) {
    if (!json.is_null()) read(json, item.emplace());
  } else if constexpr (List<Item>) {
    require(json.is_array(), "a list is missing");
    for (const Json& element : json) read(element, item.emplace_back());
  } else if constexpr (std::is_aggregate_v<Item>) {
    fields(item, [&](const char* key, auto& member) { read(json.at(key), member); });
  } else {
    json.get_to(item);
  }
}

void check(const Panel& panel) {
  for (const Series& series : panel.series) {
    require(series.x.size() == series.y.size() &&
                (series.shades.empty() || series.shades.size() == series.x.size()),
            "the lists of a series differ in length");
  }
  if (!panel.map) return;
  const Map& map = *panel.map;
  require(!map.values.empty() && map.values.size() == map.x.size() * map.y.size(),
          "the values of a map do not fill it");
  const auto is_unknown = [&](double value) {
    return value < 0 || value >= static_cast<double>(map.categories.size());
  };
  require(map.categories.empty() || std::ranges::none_of(map.values, is_unknown),
          "a cell of a map has no category");
}

}  // namespace

std::string to_json(const SavedFigure& saved) {
  Json json = written(saved);
  json["format"] = format_name;
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

SavedFigure figure_from_json(std::string_view text, const std::string& file) {
  const Json json = Json::parse(text, nullptr, false);
  const auto format = json.find("format");
  if (format == json.end() || *format != format_name) {
    throw InputError(fmt::format(
        "{} is not a saved picture; any command writes one with --plot NAME.json", file));
  }
  SavedFigure saved;
  try {
    read(json, saved);
    for (const Panel& panel : saved.figure.panels) check(panel);
  } catch (const Json::exception&) {
    throw InputError(fmt::format("{} is damaged: an entry is missing or of the wrong kind", file));
  } catch (const InputError& error) {
    throw InputError(fmt::format("{} is damaged: {}", file, error.what()));
  }
  return saved;
}

}  // namespace pspm::plot
