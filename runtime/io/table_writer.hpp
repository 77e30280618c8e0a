#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/io/table.hpp"

namespace pspm::inline io {

/// How a result came about.
struct Provenance {
  struct Value {
    Label label;
    double value = 0;
    bool is_set = false;  ///< By the user, and not by the model.
  };
  std::string version;
  std::vector<std::string> command;
  Label model;
  std::string file;
  std::string hash;
  double tolerance = 0;
  std::vector<Value> parameters;
  std::vector<Value> initial_values;
  std::vector<std::string> warnings;
  std::optional<std::string> failure;
};

class TableWriter {
 public:
  virtual ~TableWriter() = default;
  virtual void write(const Row& row) = 0;
  virtual void finish(const Provenance& provenance) = 0;
};

/// JSON if the name ends in `.json`, else CSV. The file appears at `finish`; a run that failed
/// before its first row leaves an earlier file alone.
std::unique_ptr<TableWriter> make_file_writer(const std::filesystem::path& path,
                                              const std::vector<Heading>& headings);

/// CSV on standard output. Throws `Interrupted` once nobody reads it any more.
std::unique_ptr<TableWriter> make_pipe_writer(const std::vector<Heading>& headings);

/// In lower case, with its dot.
std::string extension_of(const std::filesystem::path& path);

}  // namespace pspm::inline io
