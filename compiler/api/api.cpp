#include "compiler/api/api.hpp"

#include <algorithm>
#include <cmath>

#include "compiler/codegen/compile.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/io/atomic_file.hpp"
#include "runtime/io/named_values.hpp"
#include "runtime/io/platform.hpp"
#include "runtime/io/text.hpp"
#include "runtime/tasks/pilots.hpp"
#include "runtime/tasks/scope.hpp"

namespace pspm::api {
namespace {

namespace codegen = compiler::codegen;
namespace resolve = compiler::resolve;

tasks::LoadedModel compile(const std::string& file, const resolve::Loaded& loaded) {
  const auto equations = std::make_shared<const compiler::Equations>(loaded.equations);
  const auto with_nodes = [equations](const BirthNodes& nodes) {
    return codegen::compile(*equations, {.cache = codegen::default_cache(), .nodes = nodes});
  };
  const auto listing = [equations](bool assembly) {
    return codegen::list_code(*equations,
                              assembly ? codegen::Listing::assembly : codegen::Listing::llvm);
  };
  tasks::LoadedModel model{.compiled = with_nodes({}),
                           .file = file,
                           .hash = loaded.hash,
                           .warnings = loaded.warnings,
                           .files = loaded.files,
                           .sources = {},
                           .listing = listing,
                           .with_nodes = with_nodes};
  for (const auto& source : loaded.sources) model.sources.push_back({source.name, source.text});
  return model;
}

/// The values of `--params` and `--set`, before it is known which members the families have.
std::map<std::string, double> given_values(const tasks::CommonOptions& options,
                                           std::vector<std::string> names) {
  std::map<std::string, double> values;
  for (const std::string& file : options.parameter_files) {
    const Sheet sheet = parameter_sheet(read_text(file), file);
    for (const Sheet::Row& row : sheet.rows) {
      std::ranges::copy_if(row.cells, std::back_inserter(names), resolve::is_member_name);
    }
    for (const NamedValue& each : read_named_values(sheet, names)) {
      if (!std::isnan(each.value)) values[names[each.index]] = each.value;
    }
  }
  for (const auto& [name, value] : options.sets) values[name] = value;
  return values;
}

}  // namespace

tasks::LoadedModel Model::compiled_for(const Request& request) {
  const auto* evolve = std::get_if<tasks::EvolveRequest>(&request.command);
  std::vector<std::string> traits;
  if (evolve != nullptr)
    std::ranges::transform(evolve->traits, std::back_inserter(traits), &tasks::Range::name);
  const std::scoped_lock lock(mutex_);
  if (const auto known = compiled_.find({traits, ""}); known != compiled_.end())
    return known->second;
  std::optional<std::string> given_names;
  const auto given = [&](const std::vector<std::string>& names) {
    std::map<std::string, double> values = given_values(request.common, names);
    given_names = "";
    if (evolve == nullptr) return values;
    if (evolve->vary) values.try_emplace(evolve->vary->name, evolve->vary->from);
    for (const auto& [name, value] : values) *given_names += " " + name;
    return values;
  };
  const resolve::LoadOptions options{.traits = traits, .colour = colour_, .given = given};
  const resolve::Loaded loaded =
      text_ ? resolve::load_text(*text_, file_, options) : resolve::load_file(file_, options);
  const std::pair key{traits, given_names ? loaded.hash + *given_names : ""};
  if (!compiled_.contains(key)) compiled_.emplace(key, compile(file_, loaded));
  return compiled_.at(key);
}

std::optional<Failure> attempt(const std::function<void()>& work) {
  try {
    work();
    return std::nullopt;
  } catch (const resolve::ModelError& error) {
    return Failure{.status = 1, .text = error.what(), .is_diagnostic = true};
  } catch (const WriteError& error) {
    return Failure{.status = 1, .text = error.what(), .is_of_writing = true};
  } catch (const InputError& error) {
    return Failure{1, error.what()};
  } catch (const UsageError& error) {
    return Failure{2, error.what()};
  } catch (const std::bad_alloc&) {
    return Failure{3, "there is not enough memory; try a looser --tol"};
  } catch (const std::exception& error) {
    return Failure{3, error.what()};
  }
}

void check(Request request) {
  const auto takes = tasks::info_of(request.command).takes;
  for (const tasks::Options& options :
       {tasks::declare_common(request.common, takes), tasks::options_of(request.command)}) {
    for (const tasks::Option& option : options.list) option.check();
  }
  tasks::check_common(request.common);
}

std::vector<Failure> run(Model* model, const Request& request, tasks::Sink& sink,
                         const std::atomic<bool>& stop) {
  if (const auto refusal = attempt([&] { check(request); })) return {*refusal};
  Job job(request.common.threads.value_or(granted_cores()), &stop,
          std::bind_front(&tasks::Sink::progress, &sink));
  const Job::Scope scope(&job);
  tasks::Context context(request.common, sink);
  const auto failure = attempt([&] {
    if (const tasks::CommandInfo info = tasks::info_of(request.command); info.takes_model()) {
      if (model == nullptr) throw UsageError(info.name + " needs a model");
      context.use(model->compiled_for(request));
      tasks::check_scope(request.command, context);
      tasks::choose_nodes_for(request.command, context);
    }
    std::visit([&](const auto& command) { tasks::run(command, context); }, request.command);
  });
  if (sink.is_outdated()) return {};
  const auto unwritten = attempt([&] {
    if (failure && failure->is_of_writing) {
      context.abandon(failure->text);
    } else {
      context.finish(failure ? std::optional(failure->text) : std::nullopt);
    }
  });
  std::vector<Failure> failures;
  if (failure) failures.push_back(*failure);
  if (unwritten) failures.push_back(*unwritten);
  return failures;
}

}  // namespace pspm::api
