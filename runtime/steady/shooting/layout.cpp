#include "runtime/steady/shooting/layout.hpp"

#include <algorithm>

namespace pspm::shooting {
namespace {

constexpr Layout::Source none{-1, -1};

}  // namespace

Layout::Layout(const Orbit& orbit, const Unknowns& unknowns)
    : slots_(unknowns.slots()),
      controls_(orbit.controls.free),
      blocks_(orbit.chains.size()),
      cells_(orbit.resolution.lattice.cells) {
  controls_.resize(unknowns.controls(), -1);
  const Timetable timetable = orbit.timetable();
  for (Eigen::Index i = unknowns.coordinates(); i < unknowns.size(); ++i) {
    const Slot& slot = slots_[i];
    if (slot.kind != Slot::Kind::amount || slot.year_class > 0) continue;
    blocks_[slot.owner] = {i, unknowns.width(slot.owner), orbit.chains[slot.owner].length(),
                           timetable.line_stops[slot.owner]};
  }
}

// From one pulse or edge to the next there are `cells + 1` nodes, and then that stop itself.
Layout::Source Layout::class_source(const Layout& other, Eigen::Index unknown) const {
  const Slot& slot = slots_[unknown];
  const Block& own = blocks_[slot.owner];
  const Block& known = other.blocks_[slot.owner];
  const auto lines = std::ssize(own.line_stops);
  const Eigen::Index year = slot.year_class / lines;
  const Eigen::Index line = slot.year_class % lines;
  if (year >= known.length || (cells_ != other.cells_ && cells_ != 2 * other.cells_)) return none;
  const int stop = own.line_stops[line];
  const auto first_line = [](const Block& block, int at) {
    return std::ranges::lower_bound(block.line_stops, at) - block.line_stops.begin();
  };
  const auto source = [&](int later) {
    const int place = stop % (cells_ + 2);
    const int coarse = (stop / (cells_ + 2) * (other.cells_ + 2)) +
                       (place > cells_ ? other.cells_ + 1 : (place + later) / 2);
    const Eigen::Index found =
        first_line(known, cells_ == other.cells_ ? stop : coarse) + line - first_line(own, stop);
    return known.first + (((year * std::ssize(known.line_stops)) + found) * known.width) +
           ((unknown - own.first) % own.width);
  };
  return {source(0), source(1)};
}

std::vector<Layout::Source> Layout::sources_in(const Layout& other) const {
  std::vector<Source> sources(slots_.size(), none);
  for (Eigen::Index i = 0; i < std::ssize(slots_); ++i) {
    const Slot& slot = slots_[i];
    if (slot.is_of_class()) {
      sources[i] = class_source(other, i);
    } else if (slot.kind != Slot::Kind::control || controls_ == other.controls_) {
      const auto found = std::ranges::find_if(other.slots_, [&](const Slot& known) {
        return known.kind == slot.kind && known.owner == slot.owner;
      });
      if (found != other.slots_.end()) sources[i].fill(found - other.slots_.begin());
    }
  }
  return sources;
}

Eigen::MatrixXd carried_rows(const Eigen::MatrixXd& matrix, Eigen::Index skipped,
                             std::span<const Layout::Source> sources) {
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(std::ssize(sources), matrix.cols());
  for (Eigen::Index column = 0; column < matrix.cols(); ++column) {
    for (Eigen::Index row = 0; row < result.rows(); ++row) {
      const auto [first, second] = sources[row];
      if (first < 0) continue;
      result(row, column) =
          (matrix(first - skipped, column) + matrix(second - skipped, column)) / 2;
    }
  }
  return result;
}

}  // namespace pspm::shooting
