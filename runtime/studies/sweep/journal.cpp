#include "runtime/studies/sweep/journal.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <nlohmann/json.hpp>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/fingerprint.hpp"
#include "runtime/model/job.hpp"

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

std::string text_of(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

/// The start of a line, which holds the checksum of the rest.
std::string check_for(std::string_view rest) {
  Fingerprint checksum;
  checksum.add(rest);
  return fmt::format(R"({{"check":"{}",)", checksum.text());
}

std::string checked_line(const Json& json) {
  const std::string rest = text_of(json).substr(1);
  return check_for(rest) + rest + "\n";
}

bool is_intact(std::string_view line) {
  static const std::size_t length = check_for("").size();
  return line.size() > length && line.starts_with(check_for(line.substr(length)));
}

/// Version 0.1.0 wrote no checksums, and counted itself part of a sweep's identity.
std::string unchecked_fingerprint(Identity identity) {
  identity["the version of pspm"] = "0.1.0";
  return fingerprint_of(identity);
}

void check_identity(const Json& saved, const Identity& identity, const fs::path& holder) {
  for (const auto& [name, value] : identity) {
    if (saved.contains(name) && saved[name] == value) continue;
    const fs::path copies = holder / inputs_folder;
    throw InputError(fmt::format(
        "{} holds the runs of another sweep, which differs in {}. Give the same command as then to "
        "finish that one{}, or move it away to start afresh",
        holder.string(), name,
        fs::exists(copies) ? ", with --inputs " + copies.string() + " if files have changed" : ""));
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

Json json_of(std::size_t run, const Record& record, bool has_samples) {
  const auto& [verdict, summaries, samples, failure, error] = record.outcome;
  Json line{{"run", run}, {"attractor", name_of(verdict.attractor)}, {"settled", verdict.settled}};
  if (verdict.period) line["period"] = *verdict.period;
  if (error > 0) line["error"] = error;
  if (!failure.empty()) line["failure"] = failure;
  for (const Summary& one : summaries)
    line["summaries"].push_back(json_of({one.min, one.mean, one.max}));
  if (has_samples) line["samples"] = Json::array();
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
  for (const Json& sample : line.value("samples", Json::array())) {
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

Journal::Journal(fs::path folder, Identity identity, const Shape& shape, const Shard& shard)
    : folder_(std::move(folder)),
      identity_(std::move(identity)),
      fingerprint_(fingerprint_of(identity_)),
      shape_(shape),
      own_file_(folder_ / fmt::format("share-{}-of-{}.jsonl", shard.number, shard.count)),
      lines_(shape.runs) {
  std::error_code error;
  fs::create_directories(folder_, error);
  if (error) throw WriteError(folder_, error.message());
  const Json saved = Json::parse(std::ifstream(folder_ / identity_file), nullptr, false);
  if (saved.is_object()) check_identity(saved, identity_, folder_);
  refresh();
  if (!saved.is_object()) write_atomically(folder_ / identity_file, text_of(identity_) + "\n");
}

bool Journal::is_begun() const { return !share_files(folder_, ".jsonl").empty(); }

void Journal::refresh() {
  readers_.clear();
  for (const fs::path& path : share_files(folder_, ".jsonl")) {
    auto file = std::ranges::find(files_, path, &File::path);
    if (file == files_.end()) file = files_.insert(file, {path});
    std::ifstream stream(path);
    if (!stream)
      throw InputError(fmt::format("cannot read {}: {}", path.string(), std::strerror(errno)));
    stream.seekg(file->scanned);
    // A line without its end may still be being written.
    for (std::string text; std::getline(stream, text) && !stream.eof();) {
      stop_if_asked();
      const Line line{file->scanned, static_cast<std::int32_t>(file - files_.begin())};
      file->scanned += std::ssize(text) + 1;
      if (text.ends_with('\r')) text.pop_back();
      if (!text.empty()) take_in(text, line);
    }
  }
}

void Journal::take_in(const std::string& text, Line line) {
  const fs::path& file = files_[line.file].path;
  const bool is_checked = is_intact(text);
  try {
    const Json json = Json::parse(text);
    if (!is_checked && (json.contains("check") || json.contains("version")))
      throw std::out_of_range("check");
    if (is_checked && json.contains("identity")) {
      check_identity(json["identity"], identity_, file);
      return;
    }
    if (json.at("sweep") != (is_checked ? fingerprint_ : unchecked_fingerprint(identity_))) {
      throw InputError(fmt::format(
          "{} holds the runs of another sweep. Give the same command as then, or move it away",
          file.string()));
    }
    line.carries = !record_of(json, shape_.columns).carried.empty();
    if (shape_.has_samples && !json.contains("samples")) {
      findings_.lacks_samples = true;
      return;
    }
    lines_.at(json.at("run").get<std::size_t>()) = line;
    const std::string version = json.value("version", "0.1.0");
    if (!is_checked || version != PSPM_VERSION) findings_.other_versions.insert(version);
  } catch (const Json::exception&) {
    ++findings_.damaged_lines;
  } catch (const std::logic_error&) {
    ++findings_.damaged_lines;
  }
}

std::size_t Journal::done_in_chain(std::size_t first) const {
  std::size_t done = 0;
  while (done != shape_.chain_length && lines_[first + done].file >= 0) ++done;
  // To go on, a chain needs the state at which it breaks off.
  return done == 0 || done == shape_.chain_length || lines_[first + done - 1].carries ? done : 0;
}

std::size_t Journal::done() const {
  std::size_t done = 0;
  for (std::size_t first = 0; first < shape_.runs; first += shape_.chain_length)
    done += done_in_chain(first);
  return done;
}

Record Journal::read(std::size_t run) {
  constexpr std::size_t most_open_files = 200;
  const Line& line = lines_[run];
  const fs::path& path = files_[line.file].path;
  if (readers_.size() > most_open_files) readers_.clear();
  std::ifstream& stream = readers_.try_emplace(line.file, path).first->second;
  std::string text;
  std::getline(stream.seekg(line.offset), text);
  const Json json = Json::parse(text, nullptr, false);
  if (!json.contains("run") || json["run"] != run)
    throw InputError(path.string() + " has changed while it was being read");
  Record record = record_of(json, shape_.columns);
  if (!shape_.has_samples) record.outcome.samples.clear();
  return record;
}

void Journal::write(std::size_t run, const Record& record) {
  std::string text;
  if (!writer_.is_open()) {
    // Without a buffer a line is one write, and so stays whole if two tasks have the same share.
    writer_.rdbuf()->pubsetbuf(nullptr, 0);
    writer_.open(own_file_, std::ios::app);
    text = "\n" +
           checked_line({{"identity", identity_}});  // The break ends a line that was cut short.
  }
  Json line = json_of(run, record, shape_.has_samples);
  line["sweep"] = fingerprint_;
  line["version"] = PSPM_VERSION;
  if (!(writer_ << text + checked_line(line) << std::flush))
    throw WriteError(own_file_, std::strerror(errno));
}

void discard_journal(const fs::path& folder) {
  std::error_code kept;
  for (const std::string_view extension : {".jsonl", ".log"}) {
    for (const fs::path& file : share_files(folder, extension)) fs::remove(file, kept);
  }
  fs::remove_all(folder / inputs_folder, kept);
  fs::remove(folder / job_file, kept);
  fs::remove(folder / identity_file, kept);
  fs::remove(folder, kept);
}

}  // namespace pspm::sweep
