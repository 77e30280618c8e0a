#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "runtime/io/files_read.hpp"
#include "runtime/model/birth_nodes.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/model/model.hpp"
#include "runtime/plot/figure.hpp"
#include "runtime/plot/page.hpp"
#include "runtime/tasks/common_options.hpp"
#include "runtime/tasks/result_table.hpp"
#include "runtime/tasks/sink.hpp"
#include "runtime/tasks/verification.hpp"

namespace pspm::tasks {

/// A compiled model, and where it came from.
struct LoadedModel {
  ModelPtr compiled;
  std::string file;
  std::string hash;
  std::string warnings;                      ///< The compiler's, ready to print.
  std::vector<std::filesystem::path> files;  ///< All that were read, tables too.
  std::vector<plot::Page::Source> sources;
  std::function<std::string(bool assembly)> listing;  ///< The code of the rates.
  /// Compiles it with other nodes at birth.
  std::function<ModelPtr(const BirthNodes&)> with_nodes{};
};

/// What one run of a command has at hand, and where its results go. It is made on the thread
/// that runs the command, within its `Job`.
class Context {
 public:
  Context(const CommonOptions& options, Sink& sink);
  ~Context();

  /// Takes the model, and reads `--params` and then `--set`.
  void use(LoadedModel model);
  /// Takes the same model with other nodes at birth.
  void use(ModelPtr compiled) { loaded_.compiled = std::move(compiled); }
  /// Completes the tables, the report of `--verify` and the plot, after a `failure` too.
  void finish(const std::optional<std::string>& failure);
  /// Instead, after a file could not be written: every earlier file stays as it was.
  void abandon(const std::string& failure);

  [[nodiscard]] const CommonOptions& options() const { return *options_; }
  [[nodiscard]] const LoadedModel& loaded() const { return loaded_; }
  [[nodiscard]] const ModelPtr& model() const { return loaded_.compiled; }
  [[nodiscard]] const Description& description() const { return model()->description(); }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] double tolerance() const { return options_->tolerance; }
  /// That of the second computation of `--verify`.
  [[nodiscard]] double finer_tolerance() const { return tolerance() / Verification::finer; }
  [[nodiscard]] int threads() const { return job_->threads(); }
  [[nodiscard]] bool verify() const { return options_->verify; }

  [[nodiscard]] const FilesRead& files_read() const { return files_read_; }
  [[nodiscard]] bool is_unattended() const { return sink_->is_unattended(); }

  /// The index of a parameter or a state column that `option` names. Throws `UsageError` with a
  /// suggestion.
  [[nodiscard]] int parameter(const std::string& option, const std::string& name) const;
  [[nodiscard]] int column(const std::string& option, const std::string& name) const;

  [[nodiscard]] std::vector<Heading> state_headings() const;
  /// The one unit of time that the model's units mention, such as `day`; else empty.
  [[nodiscard]] std::string time_unit() const;

  /// Starts the result, which goes to the sink or `-o`. Call it once, before the long work.
  ResultTable& table(std::vector<Heading> headings);
  /// A further table, such as that of `--structure`: JSON if the name ends in `.json`, else CSV.
  ResultTable& side_table(const std::filesystem::path& path, std::vector<Heading> headings);
  /// A result that is no table.
  void print(const std::string& text) { sink_->print(text); }
  /// Throws `UsageError` if the command reads this file, or writes another result to it.
  void claim(const std::filesystem::path& path);
  /// Calls `action` once all tables are safely written, which may be after `run` has thrown.
  void when_written(std::function<void()> action);

  /// Messages, from any thread: a sentence without capital or full stop.
  /// One that repeats is shown once.
  void note(const std::string& text);
  void warn(const std::string& text);
  /// A bar on a terminal, once the work has taken a while. Cheap, and for any thread.
  /// A negative `fraction` shows only the text.
  void progress(double fraction, const std::string& text = "") const {
    job_->progress(fraction, text);
  }

  /// What is put in here is reported at the end.
  Verification& verification() { return verification_; }

  [[nodiscard]] bool wants_plot() const { return !options_->plots.empty(); }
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

  void read_settings();
  double in_unit_of(const Label& label, double value, const std::string& unit,
                    const std::string& file);

  const CommonOptions* options_;
  Sink* sink_;
  const Job* job_ = Job::current();
  FilesRead files_read_{options_->inputs};
  LoadedModel loaded_;
  Settings settings_;
  Verification verification_;
  plot::Figure figure_;
  std::map<std::string, double> set_values_;
  std::unique_ptr<Output> output_;
};

}  // namespace pspm::tasks
