#pragma once

#include <cstddef>
#include <filesystem>
#include <fstream>
#include <map>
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
/// from shares. Each share appends to a file of its own, one line for a run; a line that a kill has
/// cut short is ignored. Failures throw `InputError`.
class Journal {
 public:
  /// Makes the folder, or checks that it belongs to the same sweep.
  Journal(std::filesystem::path folder, const Identity& identity, const Shard& shard);

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }

  /// The runs of all shares, by number. Only the last of each chain keeps what it carries.
  [[nodiscard]] std::map<std::size_t, Record> read(const Grid& grid, std::size_t columns) const;
  /// About how many runs are noted; for showing progress.
  [[nodiscard]] std::size_t count() const;

  /// For one thread at a time.
  void write(std::size_t run, const Record& record);

 private:
  std::filesystem::path folder_;
  std::string fingerprint_;  ///< On each line, since files may be copied in from elsewhere.
  std::filesystem::path own_file_;
  std::ofstream stream_;
};

/// Removes a journal's own files, and then the folder if nothing else is in it.
void discard_journal(const std::filesystem::path& folder);

}  // namespace pspm::sweep
