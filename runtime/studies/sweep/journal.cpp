#include "runtime/studies/sweep/journal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <nlohmann/json.hpp>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/fingerprint.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::sweep {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr std::string_view identity_file = "sweep.json";

std::vector<fs::path> share_files(const fs::path& folder, std::string_view extension) {
  std::vector<fs::path> files;
  std::error_code unreadable;
  for (const fs::path& path : fs::directory_iterator(folder, unreadable)) {
    if (path.filename().string().starts_with("share-") && path.extension() == extension) {
      files.push_back(path);
    }
  }
  std::ranges::sort(files);
  return files;
}

std::string one_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

void check_identity(const fs::path& folder, const Identity& identity) {
  const Json saved = Json::parse(std::ifstream(folder / identity_file), nullptr, false);
  for (const auto& [name, value] : identity) {
    if (saved.is_object() && saved.contains(name) && saved[name] == value) continue;
    throw InputError(fmt::format(
        "{} holds the runs of another sweep, which differs in {}. Give the same command as then to "
        "finish that one, or delete the folder to start afresh",
        folder.string(), name));
  }
}

/// JSON has no NaN or infinity, so those are written as text.
Json json_of(const std::vector<double>& numbers) {
  Json list = Json::array();
  for (const double number : numbers) {
    list.push_back(std::isfinite(number) ? Json(number) : Json(fmt::to_string(number)));
  }
  return list;
}

std::vector<double> numbers_of(const Json& list, std::size_t count) {
  std::vector<double> numbers;
  for (std::size_t at = 0; at != count; ++at) {
    const Json& item = list.at(at);
    numbers.push_back(item.is_string() ? std::stod(item.get<std::string>()) : item.get<double>());
  }
  return numbers;
}

Json json_of(std::size_t run, const Record& record) {
  const auto& [verdict, summaries, samples, failure, error] = record.outcome;
  Json line{{"run", run}, {"attractor", name_of(verdict.attractor)}, {"settled", verdict.settled}};
  if (verdict.period) line["period"] = *verdict.period;
  if (error > 0) line["error"] = error;
  if (!failure.empty()) line["failure"] = failure;
  for (const Summary& one : summaries)
    line["summaries"].push_back(json_of({one.min, one.mean, one.max}));
  line["samples"] = Json::array();
  for (const Sample& sample : samples)
    line["samples"].push_back({sample.time, json_of(sample.values)});
  if (!record.carried.empty()) line["carried"] = record.carried;
  return line;
}

/// Throws if the line is damaged.
Record record_of(const Json& line, std::size_t columns) {
  Record record{{}, line.value("carried", "")};
  auto& [verdict, summaries, samples, failure, error] = record.outcome;
  const auto* name = std::ranges::find(attractor_names, line.at("attractor").get<std::string>());
  if (name == attractor_names.end()) throw std::out_of_range("attractor");
  verdict = {static_cast<Attractor>(name - attractor_names.begin()),
             line.at("settled").get<bool>()};
  if (line.contains("period")) verdict.period = line["period"].get<double>();
  error = line.value("error", 0.0);
  failure = line.value("failure", "");
  for (std::size_t column = 0; column != columns && verdict.attractor != Attractor::failed;
       ++column) {
    const auto numbers = numbers_of(line.at("summaries").at(column), 3);
    summaries.push_back({numbers[0], numbers[1], numbers[2]});
  }
  for (const Json& sample : line.at("samples")) {
    samples.push_back({sample.at(0).get<double>(), numbers_of(sample.at(1), columns)});
  }
  return record;
}

}  // namespace

std::string fingerprint_of(const Identity& identity) {
  Fingerprint fingerprint;
  for (const auto& [name, value] : identity) fingerprint.add(value);
  return fingerprint.text();
}

Journal::Journal(fs::path folder, const Identity& identity, const Shard& shard)
    : folder_(std::move(folder)),
      fingerprint_(fingerprint_of(identity)),
      own_file_(folder_ / fmt::format("share-{}-of-{}.jsonl", shard.number, shard.count)) {
  std::error_code error;
  fs::create_directories(folder_, error);
  if (error) throw InputError(fmt::format("cannot make {}: {}", folder_.string(), error.message()));
  // The runs are listed first: a share that starts now writes the identity before any run.
  if (share_files(folder_, ".jsonl").empty() && !fs::exists(folder_ / identity_file)) {
    write_atomically(folder_ / identity_file, one_line(identity));
  }
  check_identity(folder_, identity);
}

std::map<std::size_t, Record> Journal::read(const Grid& grid, std::size_t columns) const {
  std::map<std::size_t, Record> records;
  for (const fs::path& file : share_files(folder_, ".jsonl")) {
    std::ifstream stream(file);
    for (std::string text; std::getline(stream, text);) {
      const Json line = Json::parse(text, nullptr, false);
      if (!line.contains("sweep")) continue;
      if (line["sweep"] != fingerprint_) {
        throw InputError(
            fmt::format("{} holds the runs of another sweep; remove it", file.string()));
      }
      try {
        const auto run = line.at("run").get<std::size_t>();
        if (run >= grid.size()) continue;
        records[run] = record_of(line, columns);
        if (run % grid.chain_length() != 0 && records.contains(run - 1)) {
          std::string().swap(records[run - 1].carried);
        }
      } catch (const std::exception&) {
        continue;  // The run is simply made again.
      }
    }
  }
  return records;
}

std::size_t Journal::count() const {
  std::size_t runs = 0;
  for (const fs::path& file : share_files(folder_, ".jsonl")) {
    std::ifstream stream(file);
    for (std::string text; std::getline(stream, text);) runs += text.ends_with('}') ? 1 : 0;
  }
  return runs;
}

void Journal::write(std::size_t run, const Record& record) {
  if (!stream_.is_open()) {
    stream_.open(own_file_, std::ios::app);
    stream_ << '\n';  // Ends any line that was cut short.
  }
  Json line = json_of(run, record);
  line["sweep"] = fingerprint_;
  if (!(stream_ << one_line(line) << std::flush)) {
    throw InputError(fmt::format("cannot write {}: {}", own_file_.string(), std::strerror(errno)));
  }
}

void discard_journal(const fs::path& folder) {
  std::error_code kept;
  for (const std::string_view extension : {".jsonl", ".log"}) {
    for (const fs::path& file : share_files(folder, extension)) fs::remove(file, kept);
  }
  fs::remove(folder / identity_file, kept);
  fs::remove(folder, kept);
}

}  // namespace pspm::sweep
