#include "runtime/model/description.hpp"

#include <algorithm>
#include <cmath>

namespace pspm {
namespace {

template <class Item>
std::optional<int> find_named(const std::vector<Item>& items, const std::string& name) {
  const auto found =
      std::ranges::find_if(items, [&](const Item& item) { return item.label.name == name; });
  if (found == items.end()) return std::nullopt;
  return static_cast<int>(found - items.begin());
}

void set_entry(std::vector<double>& values, int index, double value) {
  values.resize(std::max<std::size_t>(values.size(), index + 1), std::nan(""));
  values[index] = value;
}

}  // namespace

double Switch::side_at(double distance) const {
  if (kind == Kind::floor) return std::floor(distance);
  return (kind == Kind::above ? distance > 0 : distance >= 0) ? 1 : 0;
}

double Switch::level(double held, double distance) const {
  if (kind != Kind::floor) return 0;
  return distance < held ? held : held + 1;
}

bool Description::has_pulses() const {
  return !pulses.empty() || std::ranges::any_of(populations, [](const Population& population) {
    return !population.pulses.empty();
  });
}

std::optional<int> Description::find_parameter(const std::string& name) const {
  return find_named(parameters, name);
}

std::optional<int> Description::find_column(const std::string& name) const {
  return find_named(columns, name);
}

void Settings::set_parameter(int index, double value) { set_entry(parameters, index, value); }

void Settings::set_initial(int index, double value) {
  set_entry(initial_environment, index, value);
}

}  // namespace pspm
