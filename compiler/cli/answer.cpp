#include "compiler/cli/answer.hpp"

#include <chrono>
#include <thread>

#include "compiler/cli/columns.hpp"
#include "compiler/cli/console.hpp"
#include "runtime/io/files_read.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"

namespace pspm::cli {
namespace {

namespace fs = std::filesystem;

class TableKeeper : public TableWriter {
 public:
  explicit TableKeeper(Table& table) : table_(&table) {}
  void write(const Row& row) override { table_->rows.push_back(row); }
  void finish(const Provenance& /*provenance*/) override {}

 private:
  Table* table_;
};

/// Keeps what a command gives.
struct Gatherer : tasks::Sink {
  std::unique_ptr<TableWriter> table(const std::vector<Heading>& headings) override {
    return std::make_unique<TableKeeper>(rows.emplace(Table{headings, {}}));
  }
  void print(const std::string& more) override { text = text.value_or("") + more; }

  std::optional<Table> rows;
  std::optional<std::string> text;
};

/// All are written, since one may extend another or read a table.
std::string example_file(const std::string& name, Service& service) {
  std::string file = service.scratch.place(fs::path(name).stem().string() + ".pspm");
  if (fs::exists(file)) return file;
  // The first of the two refuses a wrong name.
  for (const tasks::ExamplesRequest& request :
       {tasks::ExamplesRequest{.name = name}, {.into = service.scratch.place("")}}) {
    Gatherer unread;
    const auto failures = api::run(nullptr, {request}, unread, service.stop);
    if (!failures.empty()) throw UsageError(failures.front().text);
  }
  return file;
}

/// One request, and the sink of its command.
class Call : Gatherer {
 public:
  explicit Call(Service& service) : service_(&service) {}

  Json answer(const std::string& line) {
    if (const auto failure = api::attempt([&] { read(Json::parse(line)); })) {
      failures_ = {*failure};
    } else if (invocation_.request.common.is_watched) {
      watch();
    } else {
      run();
    }
    return reply();
  }

 private:
  void read(const Json& request) {
    std::error_code is_gone;
    fs::current_path(request.value("folder", "."), is_gone);
    if (is_gone) throw InputError("the working directory cannot be used: " + is_gone.message());
    invocation_.request.command = find_command(request.at("command").get<std::string>());
    const tasks::CommandInfo info = tasks::info_of(invocation_.request.command);
    options_ = all_options(invocation_);
    Json given = Json::object();
    if (info.takes_model()) given["model"] = (source_ = source_of(request.at("model")))->file;
    given.update(request.value("options", Json::object()));
    if (source_ && source_->text && given.value("slurm", Json()) == true)
      throw UsageError("--slurm needs the model as a file, for the cluster's nodes to read");
    if (request.value("figure", false)) ask_for_figure(given["plot"]);
    invocation_.request.common.arguments = {info.name};
    append(invocation_.request.common.arguments,
           take_keywords(given, info, options_, service_->scratch));
    api::check(invocation_.request);
  }

  KeptModels::Source source_of(const Json& model) {
    if (model.contains("example"))
      return {example_file(model["example"].get<std::string>(), *service_), std::nullopt};
    KeptModels::Source source{model.at("file").get<std::string>(), std::nullopt};
    if (model.contains("text"))
      source.text = decode_text(model["text"].get<std::string>(), source.file);
    return source;
  }

  void ask_for_figure(Json& plots) {
    if (!plots.is_array())
      plots = plots.is_null() || plots == true ? Json::array() : Json::array({plots});
    figure_ = service_->scratch.place("figure.svg");
    fs::remove(figure_);
    plots.push_back(figure_);
  }

  void run() {
    api::Model* model = nullptr;
    const auto failure = api::attempt([&] {
      if (!source_) return;
      const KeptModels::Found found = service_->models.find(*source_, invocation_.request);
      model = found.model;
      compiler_warnings_ = found.warnings;
      is_news_ =
          found.is_new || std::holds_alternative<tasks::CheckRequest>(invocation_.request.command);
    });
    failures_ = failure ? std::vector{*failure}
                        : api::run(model, invocation_.request, *this, service_->stop);
  }

  /// It ends only with a stop, so all that there is to say goes out as notes.
  void watch() {
    constexpr std::chrono::milliseconds interval{40};
    while (!service_->stop) {
      const FilesRead files;
      run();
      for (const std::string& warning : std::exchange(warnings_, {})) note(warning);
      for (const api::Failure& failure : failures_) note(failure.text);
      if (text) note(*std::exchange(text, std::nullopt));
      note("waiting for a change; an interrupt stops");
      while (!service_->stop && !files.any_has_changed()) std::this_thread::sleep_for(interval);
      std::this_thread::sleep_for(interval);  // for the save to be complete
    }
  }

  [[nodiscard]] std::string worded(const std::string& message) const {
    return service_->scratch.hidden_in(with_keywords(std::string(trim(message)), options_));
  }

  Json reply() const {
    Json reply{{"done", true}, {"warnings", Json::array()}};
    for (const std::string& warning : warnings_) reply["warnings"].push_back(worded(warning));
    if (rows) reply["columns"] = columns_of(*rows);
    if (text) reply["text"] = *text;
    if (!figure_.empty()) api::attempt([&] { reply["figure"] = read_text(figure_); });
    if (failures_.empty()) return reply;
    std::string message;
    for (const api::Failure& failure : failures_) message += failure.text + '\n';
    reply["error"] = {{"status", failures_.front().status}, {"text", worded(message)}};
    return reply;
  }

  void note(const std::string& message) override {
    if (!invocation_.quiet) service_->channel.send({{"note", worded(message)}});
  }
  void warn(const std::string& message) override { warnings_.push_back(message); }
  void report(const std::string& lines) override {
    if (lines != compiler_warnings_) {
      service_->channel.send({{"note", worded(lines)}});
    } else if (is_news_) {
      warn(lines);
    }
  }
  [[nodiscard]] bool is_unattended() const override { return Console::has_hung_up; }

  Service* service_;
  Invocation invocation_;
  tasks::Options options_;
  std::optional<KeptModels::Source> source_;
  std::string figure_;
  std::string compiler_warnings_;
  bool is_news_ = false;  ///< Whether those are to be passed on.
  std::vector<std::string> warnings_;
  std::vector<api::Failure> failures_;
};

}  // namespace

Json answer(const std::string& request, Service& service) { return Call(service).answer(request); }

}  // namespace pspm::cli
