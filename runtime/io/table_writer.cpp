#include "runtime/io/table_writer.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstring>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/text.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::inline io {
namespace {

std::string json_text(const std::string& text) {
  const bool is_utf8 = from_utf8(text).has_value();  // A file's name need not be.
  std::string quoted = "\"";
  for (const unsigned char c : text) {
    if (c < ' ' || c == '"' || c == '\\' || (c >= 0x80 && !is_utf8)) {
      quoted += fmt::format("\\u{:04x}", c);
    } else {
      quoted += static_cast<char>(c);
    }
  }
  return quoted + '"';
}

std::string json_value(const Cell& cell) {
  if (cell.is_empty()) return "null";
  return cell.is_text() || std::isinf(cell.number()) ? json_text(cell.text()) : cell.text();
}

template <class Item, class Format>
std::string joined(const std::vector<Item>& items, const char* separator, Format format) {
  std::string text;
  for (const Item& item : items) text += (text.empty() ? "" : separator) + format(item);
  return text;
}

std::string json_named(const Provenance::Value& named) {
  return fmt::format(R"({}: {{"value": {}, "unit": {}}})", json_text(named.label.name),
                     json_value(named.value), json_text(named.label.unit));
}

std::string json_heading(const Heading& heading) {
  return fmt::format(R"({{"name": {}, "unit": {}, "description": {}}})", json_text(heading.name),
                     json_text(heading.unit), json_text(heading.description));
}

std::string json_ending(const Provenance& run) {
  return fmt::format(R"(
  ],
  "complete": {},
  "error": {},
  "warnings": [{}],
  "model": {{"name": {}, "title": {}, "file": {}, "hash": {}}},
  "parameters": {{
    {}
  }},
  "initial": {{
    {}
  }},
  "tolerance": {},
  "command": [{}],
  "version": {}
}}
)",
                     !run.failure, json_value(run.failure), joined(run.warnings, ", ", json_text),
                     json_text(run.model.name), json_text(run.model.description),
                     json_text(run.file), json_text(run.hash),
                     joined(run.parameters, ",\n    ", json_named),
                     joined(run.initial_values, ",\n    ", json_named), run.tolerance,
                     joined(run.command, ", ", json_text), json_text(run.version));
}

class FileWriter : public TableWriter {
 public:
  FileWriter(const std::filesystem::path& path, const std::vector<Heading>& headings)
      : file_(path), is_json_(extension_of(path) == ".json") {
    for (const Heading& heading : headings) keys_.push_back(json_text(heading.name) + ": ");
    file_.write(is_json_ ? "{\n  \"format\": \"pspm-result-1\",\n  \"columns\": [\n    " +
                               joined(headings, ",\n    ", json_heading) + "\n  ],\n  \"rows\": ["
                         : csv_header(headings));
  }

  void write(const Row& row) override {
    file_.write(is_json_ ? json_row(row) : csv_line(row));
    has_rows_ = true;
  }

  void finish(const Provenance& provenance) override {
    if (provenance.failure && !has_rows_) return;
    if (is_json_) file_.write(json_ending(provenance));
    file_.commit();
  }

 private:
  [[nodiscard]] std::string json_row(const Row& row) const {
    std::string line = has_rows_ ? ",\n    {" : "\n    {";
    for (std::size_t i = 0; i < row.size(); ++i) {
      line += (i == 0 ? "" : ", ") + keys_[i] + json_value(row[i]);
    }
    return line + '}';
  }

  AtomicFile file_;
  bool is_json_;
  bool has_rows_ = false;
  std::vector<std::string> keys_;
};

class PipeWriter : public TableWriter {
 public:
  explicit PipeWriter(const std::vector<Heading>& headings) : header_(csv_header(headings)) {}

  void write(const Row& row) override {
    constexpr std::chrono::milliseconds flush_interval{100};
    const auto now = std::chrono::steady_clock::now();
    const bool is_due = now - flushed_ > flush_interval;
    if (is_due) flushed_ = now;
    put(std::exchange(header_, "") + csv_line(row), is_due);
  }

  void finish(const Provenance& provenance) override {
    put(provenance.failure ? "" : header_, true);
  }

 private:
  void put(const std::string& text, bool flush) {
    if (is_broken_) return;
    if (std::fputs(text.c_str(), stdout) >= 0 && (!flush || std::fflush(stdout) == 0)) return;
    is_broken_ = true;
    if (errno == EPIPE) throw Interrupted();
    throw WriteError("the result", std::strerror(errno));
  }

  std::string header_;  ///< Until it is written.
  std::chrono::steady_clock::time_point flushed_;
  bool is_broken_ = false;
};

}  // namespace

std::unique_ptr<TableWriter> make_file_writer(const std::filesystem::path& path,
                                              const std::vector<Heading>& headings) {
  return std::make_unique<FileWriter>(path, headings);
}

std::unique_ptr<TableWriter> make_pipe_writer(const std::vector<Heading>& headings) {
  return std::make_unique<PipeWriter>(headings);
}

std::string extension_of(const std::filesystem::path& path) {
  return fold_case(path.extension().string());
}

}  // namespace pspm::inline io
