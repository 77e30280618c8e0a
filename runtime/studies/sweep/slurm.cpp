#include "runtime/studies/sweep/slurm.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <sstream>
#include <system_error>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/names.hpp"
#include "runtime/io/process.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/plot/page.hpp"
#include "runtime/studies/sweep/journal.hpp"

namespace pspm::sweep {
namespace {

namespace fs = std::filesystem;

struct Answer {
  int status = 0;
  std::vector<std::string> lines;
  std::string errors;
};

Answer ask(const std::vector<std::string>& command, std::string_view input = {}) {
  try {
    Process process(command, input);
    Answer answer{process.wait(), {}, std::string(trim(process.errors()))};
    std::istringstream output(process.output());
    for (std::string line; std::getline(output, line);) answer.lines.emplace_back(trim(line));
    return answer;
  } catch (const std::system_error& error) {
    return {-1, {}, fmt::format("cannot run {} ({})", command.front(), error.code().message())};
  }
}

bool is_number(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

bool is_final(std::string_view state) {
  constexpr std::array<std::string_view, 10> finals{
      "BOOT_FAIL", "CANCELLED",     "COMPLETED", "DEADLINE", "FAILED",
      "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED",  "TIMEOUT"};
  return std::ranges::count(finals, state) > 0;
}

/// The value of the last `-M` or `--clusters`.
std::string clusters_among(const std::vector<std::string>& options) {
  std::string clusters;
  for (std::size_t at = 0; at != options.size(); ++at) {
    const std::string& word = options[at];
    const bool is_long =
        word == "--cluster" || word.starts_with("--cluster=") || word.starts_with("--clusters");
    if (!is_long && !word.starts_with("-M")) continue;
    const std::size_t value = is_long ? std::min(word.find('='), word.size() - 1) + 1 : 2;
    clusters =
        value < word.size() || at + 1 == options.size() ? word.substr(value) : options[at + 1];
  }
  return clusters;
}

/// Slurm expands `%` in the whole path, and nothing at all in one with a backslash.
std::string log_pattern(const std::filesystem::path& folder) {
  std::string pattern;
  for (const char letter : folder.string()) {
    if (letter == '\\') throw UsageError("Slurm cannot write logs to a path with a backslash");
    pattern.append(letter == '%' ? 2 : 1, letter);
  }
  return pattern + "/share-%a.log";
}

std::vector<std::string> sbatch_command(const fs::path& journal, const JobArray& array) {
  // The last of two equal options counts: the user's may replace the name, but not the rest.
  std::vector<std::string> command{"sbatch", "--job-name=pspm-sweep"};
  if (array.threads) command.push_back(fmt::format("--cpus-per-task={}", *array.threads));
  std::ranges::copy_if(array.options, std::back_inserter(command), [](const std::string& word) {
    return word != "--quiet" && word != "-Q" && word != "--wait" && word != "-W";
  });
  command.insert(command.end(),
                 {"--parsable", "--array=" + as_ranges(array.shares), "--chdir=" + journal.string(),
                  "--open-mode=append", "--output=" + log_pattern(journal)});
  return command;
}

}  // namespace

std::string task_script(const JobArray& array) {
  return fmt::format(R"(#!/bin/sh
{} || exit 1
exec {} --shard "$SLURM_ARRAY_TASK_ID/{}" --threads "${{SLURM_CPUS_PER_TASK:-1}}" >/dev/null
)",
                     plot::shell_line({"cd", std::filesystem::current_path().string()}),
                     plot::shell_line(array.command), array.share_count);
}

SlurmJob::SlurmJob(const fs::path& journal) : journal_(fs::canonical(journal)) {}

SlurmJob SlurmJob::submit(const fs::path& journal, const JobArray& array) {
  SlurmJob job(journal);
  job.cluster_ = clusters_among(array.options);
  job.share_count_ = array.share_count;
  const std::vector<std::string> command = sbatch_command(job.journal_, array);
  job.save();  // This process may be killed before it hears the number.
  const Answer answer = ask(command, task_script(array));
  // sbatch prints `NUMBER` or `NUMBER;CLUSTER`, after whatever the site has to say.
  for (const std::string& line : answer.lines) {
    const std::size_t cut = line.find(';');
    if (answer.status != 0 || !is_number(line.substr(0, cut)) ||
        line.find(' ') != std::string::npos)
      continue;
    job.number_ = line.substr(0, cut);
    if (cut != std::string::npos) job.cluster_ = line.substr(cut + 1);
  }
  job.save();
  // A job may have been queued although sbatch timed out, or was interrupted.
  if (!job.number_.empty() || job.state() == State::live || answer.status == 0) return job;
  job.forget();
  throw ComputationError(
      answer.status < 0 ? answer.errors + "; --slurm is for a machine from which Slurm takes jobs"
                        : "Slurm did not take the job: " + answer.errors);
}

std::optional<SlurmJob> SlurmJob::noted_in(const fs::path& journal) {
  SlurmJob job(journal);
  try {
    const auto note = nlohmann::json::parse(std::ifstream(journal / job_file));
    job.number_ = note.at("number");
    job.cluster_ = note.at("cluster");
    job.share_count_ = std::clamp(note.at("shares").get<int>(), 1, max_shares);
  } catch (const nlohmann::json::exception&) {
    return std::nullopt;
  }
  return job;
}

void SlurmJob::save() const {
  const nlohmann::json note{{"number", number_}, {"cluster", cluster_}, {"shares", share_count_}};
  write_atomically(journal_ / job_file, note.dump() + "\n");
}

void SlurmJob::forget() const {
  std::error_code ignored;
  fs::remove(journal_ / job_file, ignored);
}

std::vector<std::string> SlurmJob::on_cluster(std::vector<std::string> command) const {
  if (!cluster_.empty()) command.insert(command.begin() + 1, "--clusters=" + cluster_);
  return command;
}

SlurmJob::State SlurmJob::state() {
  auto command = on_cluster({"squeue", "--noheader", "--all", "--states=all",
                             fmt::format("--user={}", getuid()), "--format=%F %T %Z"});
  if (!number_.empty()) command.push_back("--jobs=" + number_);
  const Answer answer = ask(command);
  trouble_ = answer.errors;
  if (answer.status != 0) {
    // Slurm forgets a job some minutes after its end.
    return trouble_.find("Invalid job id") == std::string::npos ? State::unknown : State::ended;
  }
  std::string cluster = cluster_;
  for (const std::string& line : answer.lines) {
    std::istringstream words(line);
    std::string number;
    std::string state;
    std::string folder;
    std::getline(words >> number >> state >> std::ws, folder);
    if (number == "CLUSTER:") cluster = state;
    if (!is_number(number) || is_final(state)) continue;
    if (number_.empty() && folder == journal_.string()) {
      number_ = number;
      cluster_ = cluster;
      save();
    }
    if (number == number_) return State::live;
  }
  return State::ended;
}

bool SlurmJob::cancel() {
  if (number_.empty() && state() == State::ended) return true;
  return !number_.empty() && ask(on_cluster({"scancel", number_})).status == 0;
}

std::string SlurmJob::name() const {
  return (number_.empty() ? "the Slurm job" : "Slurm job " + number_) +
         (cluster_.empty() ? "" : " on the cluster " + cluster_);
}

std::vector<std::string> split_words(std::string_view text) {
  std::vector<std::string> words;
  bool in_word = false;
  char quote = 0;
  for (const char letter : text) {
    if (quote == 0 && (letter == ' ' || letter == '\t' || letter == '\n')) {
      in_word = false;
      continue;
    }
    if (!in_word) words.emplace_back();
    in_word = true;
    if (letter == quote) {
      quote = 0;
    } else if (quote == 0 && (letter == '\'' || letter == '"')) {
      quote = letter;
    } else {
      words.back() += letter;
    }
  }
  if (quote != 0) throw UsageError(fmt::format("--sbatch: a quote is not closed in {}", text));
  return words;
}

std::string as_ranges(const std::vector<int>& numbers) {
  std::vector<std::string> ranges;
  for (std::size_t first = 0, last = 0; first != numbers.size(); first = ++last) {
    while (last + 1 != numbers.size() && numbers[last + 1] == numbers[last] + 1) ++last;
    ranges.push_back(first == last ? fmt::to_string(numbers[first])
                                   : fmt::format("{}-{}", numbers[first], numbers[last]));
  }
  return fmt::format("{}", fmt::join(ranges, ","));
}

}  // namespace pspm::sweep
