#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

/// Job arrays, as the manual pages of sbatch, squeue and scancel describe them.
namespace pspm::sweep {

/// The most shares: Slurm's usual `MaxArraySize` allows no higher number for a task.
inline constexpr int max_shares = 1000;

struct JobArray {
  /// Runs the whole sweep in the current folder. Each task adds `--shard` and `--threads`.
  std::vector<std::string> command;
  std::optional<int> threads;  ///< The cores to ask for, for each task.
  int share_count = 1;
  std::vector<int> shares;           ///< Those to run, in rising order.
  std::vector<std::string> options;  ///< The user's, for sbatch.
};

/// A job array that works for a journal. A note in the journal's folder says which it is, so it
/// outlives this process and a later one can take it up.
class SlurmJob {
 public:
  enum class State : std::uint8_t { live, ended, unknown };

  /// Throws `ComputationError` if Slurm takes no job.
  static SlurmJob submit(const std::filesystem::path& journal, const JobArray& array);
  static std::optional<SlurmJob> noted_in(const std::filesystem::path& journal);

  /// Asks squeue. If that gives no answer, the state is unknown and `trouble` says why.
  State state();
  /// False if scancel fails.
  bool cancel();
  /// Removes the note.
  void forget() const;

  /// `Slurm job 4711 on the cluster east`
  [[nodiscard]] std::string name() const;
  [[nodiscard]] int share_count() const { return share_count_; }
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  explicit SlurmJob(const std::filesystem::path& journal);
  void save() const;
  [[nodiscard]] std::vector<std::string> on_cluster(std::vector<std::string> command) const;

  /// Also the job's working directory, by which it is found as long as its number is not known.
  std::filesystem::path journal_;
  std::string number_;
  std::string cluster_;  ///< Empty for the local one.
  int share_count_ = 1;
  std::string trouble_;
};

/// The script of each task.
std::string task_script(const JobArray& array);

/// Splits at spaces that stand outside quotes, and expands nothing.
///
///     -p short --comment='two words'   ->   {-p, short, --comment=two words}
std::vector<std::string> split_words(std::string_view text);

/// `1-3,7`
std::string as_ranges(const std::vector<int>& numbers);

}  // namespace pspm::sweep
