#include "runtime/model/mixture.hpp"

#include <algorithm>
#include <cmath>
#include <span>

namespace pspm {
namespace {

struct Part {
  int jump = 0;
  double share = 0;
  double tangent = 0;
};

/// Calls `visit(values, tangents)` for all that a frame holds. `tangents` may be null.
template <class Visit>
void for_each_run(Frame& frame, bool has_tangents, const Visit& visit) {
  const Description& model = frame.description();
  visit(std::span(&frame[Scalar{0}], model.scalar_count),
        has_tangents ? &frame.tangent(Scalar{0}) : nullptr);
  for (int population = 0; population < std::ssize(model.populations); ++population) {
    for (int slot = 0; slot < model.column_counts[population]; ++slot) {
      const Column column{population, slot};
      visit(std::span(frame[column], frame.size(population)),
            has_tangents ? frame.tangent(column) : nullptr);
    }
  }
}

/// Two entries for each number: its value, and its tangent.
void copy_from(Frame& frame, bool has_tangents, std::vector<double>& numbers) {
  numbers.clear();
  for_each_run(frame, has_tangents, [&](std::span<double> values, const double* tangents) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      numbers.push_back(values[i]);
      numbers.push_back(tangents == nullptr ? 0 : tangents[i]);
    }
  });
}

/// Zero for an infinity that stays.
double change(double from, double to) { return from == to ? 0 : to - from; }

void copy_to(Frame& frame, bool has_tangents, const std::vector<double>& numbers) {
  std::size_t at = 0;
  for_each_run(frame, has_tangents, [&](std::span<double> values, double* tangents) {
    for (std::size_t i = 0; i < values.size(); ++i, at += 2) {
      values[i] = numbers[at];
      if (tangents != nullptr) tangents[i] = numbers[at + 1];
    }
  });
}

/// Adds a part's share of what the frame has gained since `last`, which then takes the frame's.
void add_rise(Frame& frame, bool has_tangents, const Part& part, std::vector<double>& last,
              std::vector<double>& sum) {
  std::size_t at = 0;
  for_each_run(frame, has_tangents, [&](std::span<double> values, const double* tangents) {
    for (std::size_t i = 0; i < values.size(); ++i, at += 2) {
      const double rise = change(last[at], values[i]);
      last[at] = values[i];
      sum[at] += part.share * rise;
      if (tangents == nullptr) continue;
      sum[at + 1] += part.share * change(last[at + 1], tangents[i]);
      if (part.tangent != 0 && !std::isnan(rise)) sum[at + 1] += part.tangent * rise;
      last[at + 1] = tangents[i];
    }
  });
}

}  // namespace

void hold_side(Frame& frame, int jump, double side) {
  const std::vector<SharedJump>& jumps = frame.description().jumps;
  frame[jumps[jump].side] = side;
  for (const SharedJump& other : jumps) {
    if (other.follows == jump) frame[other.side] = other.opposes ? 1 - side : side;
  }
}

Mixture::Mixture(const Description& model) {
  for (int jump = 0; jump < std::ssize(model.jumps); ++jump) {
    if (model.jumps[jump].can_slide) slides_.push_back(jump);
  }
}

bool Mixture::mix(Frame& frame, bool has_tangents, const std::function<void()>& run) {
  const std::vector<SharedJump>& jumps = frame.description().jumps;
  std::vector<Part> parts;
  for (const int jump : slides_) {
    const Part part{jump, frame[jumps[jump].side],
                    has_tangents ? frame.tangent(jumps[jump].side) : 0};
    const bool is_whole = (part.share == 0 || part.share == 1) && part.tangent == 0;
    if (!is_whole && !std::isnan(part.share)) parts.push_back(part);
  }
  if (parts.empty()) return false;
  std::ranges::sort(parts, std::greater{}, &Part::share);
  std::vector<double> sides;
  sides.reserve(jumps.size());
  for (const SharedJump& jump : jumps) sides.push_back(frame[jump.side]);

  for (const Part& part : parts) hold_side(frame, part.jump, 0);
  run();
  copy_from(frame, has_tangents, last_);
  sum_ = last_;
  for (const Part& part : parts) {
    hold_side(frame, part.jump, 1);
    run();
    add_rise(frame, has_tangents, part, last_, sum_);
  }
  copy_to(frame, has_tangents, sum_);
  for (std::size_t j = 0; j < jumps.size(); ++j) frame[jumps[j].side] = sides[j];
  for (const Part& part : parts) {
    if (has_tangents) frame.tangent(jumps[part.jump].side) = part.tangent;
  }
  return true;
}

}  // namespace pspm
