#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pspm::sweep {

/// The most shares: Slurm's usual `MaxArraySize` allows no higher number for a task.
inline constexpr int max_shares = 1000;

struct JobArray {
  /// Runs the whole sweep in the current folder. Each task adds `--shard` and `--threads`.
  std::vector<std::string> command;
  std::optional<int> threads;  ///< The cores to ask for, for each task.
  int share_count = 1;
  std::vector<int> shares;           ///< Those to run, in rising order.
  std::filesystem::path logs;        ///< The folder for `share-I.log`.
  std::vector<std::string> options;  ///< The user's, for sbatch.
};

/// Submits the array with sbatch and waits for its end, calling `waiting` now and then with the
/// job's number. It does not say which tasks failed: their runs are missing from the journal.
///
/// If it is interrupted, it cancels the job. Throws `ComputationError` if Slurm takes no job.
void run_job_array(const JobArray& job, const std::function<void(const std::string&)>& waiting);

/// The script of each task.
std::string task_script(const JobArray& job);

/// Splits at spaces that stand outside quotes, and expands nothing.
///
///     -p short --comment='two words'   ->   {-p, short, --comment=two words}
std::vector<std::string> split_words(std::string_view text);

/// `1-3,7`
std::string as_ranges(const std::vector<int>& numbers);

}  // namespace pspm::sweep
