#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "compiler/cli/result_table.hpp"
#include "compiler/cli/verification.hpp"
#include "runtime/model/model.hpp"
#include "runtime/plot/figure.hpp"

namespace pspm::compiler::resolve {
struct Loaded;
}

namespace pspm::cli {

class Command;

/// The options that commands share, as given.
struct CommonOptions {
  std::string model_file;
  std::vector<std::string> sets;
  std::vector<std::string> parameter_files;
  double tolerance = 1e-4;
  bool verify = false;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::vector<std::string> plot_columns;
  std::vector<std::string> plot_scales;
  std::vector<std::string> plot_ranges;
  std::optional<std::string> plot_size;
  std::optional<std::string> plot_title;
  bool watch = false;
  bool quiet = false;
  std::optional<int> threads;
  std::vector<std::string> arguments;  ///< The whole command line, without the program.
};

/// What one run of a command has at hand, and where its results go.
class Context {
 public:
  explicit Context(const CommonOptions& options);
  ~Context();

  /// Reads and compiles the model, and reads the settings.
  void load(const Command& command);
  /// Completes the tables, the report of `--verify` and the plot, after a `failure` too.
  void finish(const std::optional<std::string>& failure);

  [[nodiscard]] const CommonOptions& options() const { return *options_; }
  /// The model's equations, text and hash.
  [[nodiscard]] const compiler::resolve::Loaded& loaded() const { return *loaded_; }
  [[nodiscard]] const ModelPtr& model() const { return model_; }
  [[nodiscard]] const Description& description() const { return model_->description(); }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] double tolerance() const { return options_->tolerance; }
  [[nodiscard]] int threads() const;
  [[nodiscard]] bool verify() const { return options_->verify; }

  /// The index of a parameter or a state column that `option` names. Throws `UsageError` with a
  /// suggestion.
  [[nodiscard]] int parameter(const std::string& option, const std::string& name) const;
  [[nodiscard]] int column(const std::string& option, const std::string& name) const;

  [[nodiscard]] std::vector<Heading> state_headings() const;
  /// The one unit of time that the model's units mention, such as `day`; else empty.
  [[nodiscard]] std::string time_unit() const;

  /// Starts the result, which goes to standard output or `-o`. Call it once, before the long work.
  ResultTable& table(std::vector<Heading> headings);
  /// A further table, such as that of `--structure`: JSON if the name ends in `.json`, else CSV.
  ResultTable& side_table(const std::filesystem::path& path, std::vector<Heading> headings);
  /// Calls `action` once all tables are safely written, which may be after `run` has thrown.
  void when_written(std::function<void()> action);

  /// Messages for standard error, from any thread: a sentence without capital or full stop.
  /// One that repeats is shown once.
  void note(const std::string& text);
  void warn(const std::string& text);
  /// A bar on a terminal, once the work has taken a while. Cheap, and for any thread.
  /// A negative `fraction` shows only the text.
  void progress(double fraction, const std::string& text = "") const;

  /// What is put in here is reported at the end.
  Verification& verification() { return verification_; }

  [[nodiscard]] bool wants_plot() const { return options_->plot.has_value(); }
  /// Fill it in if a plot is wanted. If it stays empty, as after a failure, the plotted columns are
  /// drawn against the result's first.
  plot::Figure& figure() { return figure_; }
  /// The values that the user set, which tell one saved picture from another.
  std::map<std::string, double>& set_values() { return set_values_; }
  /// Those of `--plot-columns`; else `usual`; else the most telling state columns.
  /// Each is a column of the result or a state column.
  [[nodiscard]] std::vector<std::string> plotted_columns(std::vector<std::string> usual = {}) const;

 private:
  struct Output;

  /// Renames a column of the model that has the name of one of the command's.
  std::vector<Heading> distinct(std::vector<Heading> headings);

  const CommonOptions* options_;
  std::unique_ptr<compiler::resolve::Loaded> loaded_;
  ModelPtr model_;
  Settings settings_;
  Verification verification_;
  plot::Figure figure_;
  std::map<std::string, double> set_values_;
  std::unique_ptr<Output> output_;
};

}  // namespace pspm::cli
