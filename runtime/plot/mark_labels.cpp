#include "runtime/plot/mark_labels.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/io/aligned_table.hpp"

namespace pspm::plot {
namespace {

/// How much of the data runs through a rectangle about (x, y).
double data_within(const Scene& scene, double x, double y, double half_width, double half_height) {
  const auto inside = [&](double at_x, double at_y) {
    return std::abs(at_x - x) < half_width && std::abs(at_y - y) < half_height ? 1.0 : 0.0;
  };
  double amount = 0;
  for (const Mark& mark : scene.marks) amount += 3 * inside(mark.x, mark.y);
  for (const Series& series : scene.series) {
    constexpr double point_weight = 0.1;
    for (std::size_t i = 0; i < series.x.size() && !series.is_line(); ++i)
      amount += point_weight * inside(series.x[i], series.y[i]);
    for (std::size_t i = 1; i < series.x.size() && series.is_line(); ++i) {
      const double dx = series.x[i] - series.x[i - 1];
      const double dy = series.y[i] - series.y[i - 1];
      const double length = std::hypot(dx, dy) / half_height;
      if (!(length < 1000)) continue;
      const int pieces = 1 + static_cast<int>(2 * length);
      for (int k = 0; k < pieces; ++k) {
        amount += inside(series.x[i] - (dx * k / pieces), series.y[i] - (dy * k / pieces)) *
                  length / pieces;
      }
    }
  }
  return amount;
}

class Placer {
 public:
  Placer(const Scene& scene, double char_width, double char_height)
      : scene_(&scene), width_(char_width), height_(char_height) {}

  std::vector<MarkLabel> place() && {
    for (const Mark& mark : scene_->marks) {
      const auto repeats = [&](const Mark& other) {
        return other.text == mark.text && std::abs(other.x - mark.x) < width_ &&
               std::abs(other.y - mark.y) < height_ / 2;
      };
      if (mark.text.empty() || std::any_of(scene_->marks.data(), &mark, repeats)) continue;
      labels_.push_back(best_for(mark));
    }
    return std::move(labels_);
  }

 private:
  [[nodiscard]] double half_width(const Mark& mark) const {
    return width_ * static_cast<double>(text_width(mark.text) + 1) / 2;
  }

  /// `distance` is in characters.
  [[nodiscard]] MarkLabel beside(const Mark& mark, int right, int up, double distance) const {
    const double x = mark.x + (right * distance * 1.5 * width_);
    const double y = mark.y + (up * distance * height_);
    MarkLabel label{{x + (right * (half_width(mark) + (up == 0 ? width_ / 2 : 0))),
                     y + (up * height_ * (right == 0 ? 0.9 : 0.7)), mark.text}};
    if (distance > 0) label.leader = {mark.x, mark.y, x, y + (up * 0.3 * height_)};
    return label;
  }

  [[nodiscard]] double cost(const Mark& label) const {
    constexpr double forbidden = 100;
    const double wide = half_width(label);
    const bool is_outside =
        std::abs(label.x - 0.5) + wide > 0.5 || std::abs(label.y - 0.5) + (height_ / 2) > 0.5;
    const auto overlaps = std::ranges::count_if(labels_, [&](const MarkLabel& other) {
      return std::abs(other.centre.x - label.x) < wide + half_width(other.centre) &&
             std::abs(other.centre.y - label.y) < height_;
    });
    return data_within(*scene_, label.x, label.y, wide, height_ / 2) +
           (is_outside ? 2 * forbidden : 0) + (forbidden * static_cast<double>(overlaps));
  }

  [[nodiscard]] MarkLabel best_for(const Mark& mark) const {
    std::vector<std::pair<double, MarkLabel>> choices;
    for (const double distance : {0.0, 1.2, 2.4, 3.6}) {
      for (const auto& [right, up] :
           {std::pair{1, 1}, {-1, 1}, {1, -1}, {-1, -1}, {1, 0}, {-1, 0}, {0, 1}, {0, -1}}) {
        const MarkLabel label = beside(mark, right, up, distance);
        choices.emplace_back(cost(label.centre) + distance, label);
      }
    }
    return std::ranges::min_element(choices, {}, [](const auto& choice) { return choice.first; })
        ->second;
  }

  const Scene* scene_;
  double width_;
  double height_;
  std::vector<MarkLabel> labels_;
};

}  // namespace

std::vector<MarkLabel> place_labels(const Scene& scene, double char_width, double char_height) {
  return Placer(scene, char_width, char_height).place();
}

}  // namespace pspm::plot
