#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <map>
#include <set>
#include <string>

#include "runtime/studies/sweep/grid.hpp"
#include "runtime/studies/sweep/run.hpp"

namespace pspm::sweep {

/// All that the results of a sweep depend on, each under a name that suits a message.
using Identity = std::map<std::string, std::string>;

std::string fingerprint_of(const Identity& identity);

/// A finished run.
struct Record {
  Outcome outcome;
  std::string carried;  ///< The saved state from which the next run of its chain starts, if any.
};

/// A folder in which each run is noted as it finishes, so that a sweep can be resumed, or gathered
/// from shares. Each share appends to a file of its own, one line with a checksum for each run. A
/// damaged line is ignored. Only the place of each line is kept in memory.
///
/// Failures throw `InputError`. It is for one thread at a time.
class Journal {
 public:
  struct Shape {
    std::size_t runs = 0;
    std::size_t chain_length = 1;
    std::size_t columns = 0;
    bool has_samples = false;  ///< If so they are noted, and a run without them does not count.
  };

  /// What `refresh` has met.
  struct Findings {
    std::set<std::string> other_versions;  ///< Of pspm, that made runs.
    std::size_t damaged_lines = 0;
    bool lacks_samples = false;
  };

  /// Makes the folder, or checks that it belongs to the same sweep.
  Journal(std::filesystem::path folder, Identity identity, const Shape& shape, const Shard& shard);

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  [[nodiscard]] const Findings& findings() const { return findings_; }
  /// Whether any share has begun to write.
  [[nodiscard]] bool is_begun() const;

  /// Takes in what has been written since the last time, by any share.
  void refresh();
  /// How many runs of the chain that begins with run `first` need not be made again.
  [[nodiscard]] std::size_t done_in_chain(std::size_t first) const;
  /// The same of all chains.
  [[nodiscard]] std::size_t done() const;
  /// One of those runs.
  [[nodiscard]] Record read(std::size_t run);

  void write(std::size_t run, const Record& record);

 private:
  struct File {
    std::filesystem::path path;
    std::streamoff scanned = 0;
  };
  struct Line {
    std::streamoff offset = 0;
    std::int32_t file = -1;
    bool carries = false;
  };

  void take_in(const std::string& text, Line line);

  std::filesystem::path folder_;
  Identity identity_;
  std::string fingerprint_;  ///< On each line, since files may be copied in from elsewhere.
  Shape shape_;
  std::filesystem::path own_file_;
  std::ofstream writer_;
  std::vector<File> files_;
  std::map<std::int32_t, std::ifstream> readers_;
  std::vector<Line> lines_;  ///< For each run.
  Findings findings_;
};

/// In a journal's folder: the note of a Slurm job, and the copies of the files that it reads.
inline constexpr std::string_view job_file = "job.json";
inline constexpr std::string_view inputs_folder = "pspm-inputs";

/// Removes a journal's own files, and then the folder if nothing else is in it.
void discard_journal(const std::filesystem::path& folder);

}  // namespace pspm::sweep
