#include "runtime/tasks/check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "runtime/io/aligned_table.hpp"
#include "runtime/model/frame.hpp"

namespace pspm::tasks {
namespace {

using Items = std::vector<std::string>;

std::string with_unit(const std::string& text, const Label& label) {
  return label.unit.empty() ? text : fmt::format("{} [{}]", text, label.unit);
}

class Summary {
 public:
  explicit Summary(const Context& context)
      : model_(&context.description()), frame_(context.model(), context.settings()) {
    const Label& label = model_->label;
    text_ += fmt::format("model {}{}\n", label.name,
                         label.description.empty() ? "" : ": " + printable(label.description));
    Items parameters;
    for (const auto& parameter : model_->parameters) parameters.push_back(value_of(parameter));
    list("parameters", parameters);
    Items tables;
    for (const auto& data : model_->data) {
      tables.push_back(fmt::format("{} from {}: {} values from {:g} to {:g}", data.name, data.file,
                                   data.x.size(), data.x.front(), data.x.back()));
    }
    lines("tables", tables);
    if (model_->reads_time)
      list("reads t", {where(*model_->reads_time) +
                       (model_->period ? ", and repeats with its period"
                                       : ", so its steady states need a period")});
    Items columns;
    for (const auto& column : model_->columns) columns.push_back(column.label.name);
    list("columns", columns);
    environment();
    for (int i = 0; i < std::ssize(model_->populations); ++i) population(i);
  }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  void list(const std::string& title, const Items& items, const char* separator = ", ") {
    if (items.empty()) return;
    std::string text;
    for (const auto& item : items) text += (text.empty() ? "" : separator) + item;
    text_ += fmt::format("  {:<14}{}\n", title, wrapped(printable(text), 16));
  }
  void lines(const std::string& title, const Items& items) { list(title, items, "\n"); }

  [[nodiscard]] std::string where(const Place& place) const {
    return place.file == model_->label.place.file ? fmt::format("line {}", place.line)
                                                  : fmt::format("{}:{}", place.file, place.line);
  }

  [[nodiscard]] std::string value_of(const Settable& settable) const {
    return fmt::format("{}={:g}", settable.label.name, frame_[settable.value]);
  }

  /// Each line once.
  template <class Range>
  [[nodiscard]] Items places(const Range& items) const {
    std::set<std::pair<int, std::string>> lines;
    for (const auto& item : items) lines.emplace(item.place.line, where(item.place));
    Items texts;
    for (const auto& line : lines) texts.push_back(line.second);
    return texts;
  }

  template <class Pulse>
  [[nodiscard]] Items schedules(const std::vector<Pulse>& pulses) const {
    Items texts;
    for (const auto& pulse : pulses) {
      const Schedule& schedule = pulse.schedule;
      texts.push_back(fmt::format("every {:g} from {:g} ({})", frame_[schedule.interval],
                                  frame_[schedule.first], where(schedule.place)));
    }
    return texts;
  }

  void environment() {
    if (model_->environment.empty() && model_->feedbacks.empty() && model_->jumps.empty()) return;
    text_ += "\nenvironment\n";
    Items states;
    for (const auto& state : model_->environment) {
      states.push_back(with_unit(value_of(state.initial), state.initial.label) + " at first" +
                       (state.stays_zero ? "; it stays zero once zero" : ""));
    }
    lines("states", states);
    lines("pulses", schedules(model_->pulses));
    if (const auto count = model_->feedbacks.size(); count > 0) {
      list("feedbacks", {fmt::format("{} over a whole population: {}",
                                     count == 1 ? "1 sum" : fmt::format("{} sums", count),
                                     fmt::join(places(model_->feedbacks), ", "))});
    }
    list("jumps", places(model_->jumps));
    list("kinks", places(model_->kinks));
  }

  void population(int index) {
    const Population& population = model_->populations[index];
    text_ += fmt::format("\npopulation {}\n", population.label.name);
    Items states;
    for (const auto& state : population.states)
      states.push_back(with_unit(state.label.name, state.label));
    list("states", states);
    Items stages;
    for (const auto& stage : population.stages) stages.push_back(stage.name);
    list("stages", stages);
    list("births", births(population));
    Items newborns;
    for (const auto& newborn : population.newborns) {
      // The nodes of one kind share its name.
      if (std::ranges::find(newborns, newborn.name) == newborns.end())
        newborns.push_back(newborn.name);
    }
    if (newborns.size() > 1) list("newborns", newborns);
    lines("pulses", schedules(population.pulses));
    list("events", places(population.whens));
    list("jumps", places(population.jumps));
    list("kinks", places(population.kinks));
    Items interactions;
    for (const Interaction& sum : model_->interactions) {
      if (sum.population != index) continue;
      interactions.push_back(fmt::format("{}, over {}: {}{}", where(sum.place),
                                         model_->populations[sum.over].label.name,
                                         sum.separable      ? "separable, O(n)"
                                         : sum.interpolated ? "smooth, interpolated in O(n)"
                                                            : "all pairs, O(n^2)",
                                         sum.reason.empty() ? "" : "; " + sum.reason));
    }
    lines("interactions", interactions);
  }

  static Items births(const Population& population) {
    const auto breeds = [](const auto& event) { return event.effect.has_offspring; };
    Items ways;
    if (population.has_fecundity) ways.emplace_back("continuous");
    if (std::ranges::any_of(population.pulses, breeds)) ways.emplace_back("in pulses");
    if (std::ranges::any_of(population.whens, breeds)) ways.emplace_back("at events");
    return ways.empty() ? Items{"none"} : ways;
  }

  const Description* model_;
  Frame frame_;
  std::string text_;
};

}  // namespace

CommandInfo CheckRequest::info() {
  return {.name = "check",
          .summary = "Report a model's errors, and summarise what the compiler made of it.",
          .examples = {"pspm check daphnia.pspm", "pspm check daphnia.pspm --watch",
                       "pspm check cannibal_perch.pspm --emit asm"},
          .takes = CommandInfo::Takes::model};
}

void CheckRequest::declare(Options& options) {
  options.add("--emit", emit, "llvm|asm", "Print the compiled code of the rates instead.")
      .one_of({"llvm", "asm"});
}

void run(const CheckRequest& request, Context& context) {
  context.print(request.emit ? context.loaded().listing(*request.emit == "asm")
                             : Summary(context).text());
}

}  // namespace pspm::tasks
