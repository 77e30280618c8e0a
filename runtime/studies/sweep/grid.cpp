#include "runtime/studies/sweep/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/io/numbers.hpp"

namespace pspm::sweep {

std::vector<double> spaced(double from, double to, int count, bool geometric) {
  std::vector<double> values{from};
  for (int step = 1; step + 1 < count; ++step) {
    const double share = static_cast<double>(step) / (count - 1);
    double value = geometric ? from * std::pow(to / from, share) : std::lerp(from, to, share);
    const double scale = geometric ? std::abs(value) : std::max(std::abs(from), std::abs(to));
    // Whatever lies below 1e-14 of the scale is rounding error.
    const double digits =
        14 + std::floor(std::log10(std::abs(value))) - std::floor(std::log10(scale));
    const std::string text =
        digits < 1 ? "0" : fmt::format("{:.{}g}", value, static_cast<int>(digits));
    values.push_back(parse_number(text).value_or(value));
  }
  if (count > 1) values.push_back(to);
  return values;
}

std::size_t Grid::chain_length() const { return carry ? 2 * axes.back().values.size() : 1; }

std::size_t Grid::size() const {
  std::size_t runs = carry ? 2 : 1;
  for (const Axis& axis : axes) runs *= axis.values.size();
  return runs;
}

std::vector<std::size_t> Grid::chains_of(const Shard& shard) const {
  std::vector<std::size_t> firsts;
  const std::size_t chains = size() / chain_length();
  for (std::size_t chain = shard.number - 1; chain < chains; chain += shard.count) {
    firsts.push_back(chain * chain_length());
  }
  return firsts;
}

std::vector<std::size_t> Grid::positions(std::size_t run) const {
  std::vector<std::size_t> places(axes.size());
  for (std::size_t axis = axes.size(); axis-- > 0;) {
    const bool returns = carry && axis + 1 == axes.size();
    const std::size_t count = returns ? chain_length() : axes[axis].values.size();
    const std::size_t place = run % count;
    places[axis] = returns ? std::min(place, count - 1 - place) : place;
    run /= count;
  }
  return places;
}

std::vector<double> Grid::values(std::size_t run) const {
  std::vector<double> numbers;
  for (const std::size_t place : positions(run))
    numbers.push_back(axes[numbers.size()].values[place]);
  return numbers;
}

bool Grid::goes_up(std::size_t run) const {
  const auto& last = axes.back().values;
  return (run % chain_length() < last.size()) == (last.front() <= last.back());
}

Settings Grid::settings(std::size_t run, Settings fixed) const {
  const auto numbers = values(run);
  for (std::size_t axis = 0; axis != axes.size(); ++axis) {
    if (axes[axis].is_initial_value) {
      fixed.set_initial(axes[axis].index, numbers[axis]);
    } else {
      fixed.set_parameter(axes[axis].index, numbers[axis]);
    }
  }
  return fixed;
}

std::string Grid::describe(std::size_t run) const {
  std::vector<std::string> parts;
  for (const double value : values(run)) {
    parts.push_back(fmt::format("{} = {:g}", axes[parts.size()].name, value));
  }
  const char* direction = !carry ? "" : goes_up(run) ? " going up" : " going down";
  return fmt::format("{}{}", fmt::join(parts, ", "), direction);
}

}  // namespace pspm::sweep
