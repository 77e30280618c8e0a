#include "runtime/studies/sweep/slurm.hpp"

#include <fmt/format.h>

#include <chrono>
#include <system_error>
#include <thread>

#include "runtime/io/names.hpp"
#include "runtime/io/process.hpp"
#include "runtime/model/errors.hpp"
#include "runtime/model/job.hpp"
#include "runtime/plot/page.hpp"

namespace pspm::sweep {
namespace {

constexpr std::chrono::milliseconds poll_interval{100};
/// Each report reads the journal from a shared disk, so it is made seldom.
constexpr int polls_per_report = 30;

/// sbatch prints `NUMBER` or `NUMBER;CLUSTER` once it has submitted.
std::string job_number(const Process& sbatch) {
  const std::string output = sbatch.output();
  return output.substr(0, output.find_first_not_of("0123456789"));
}

/// Slurm expands `%` in the whole path, and nothing at all in one with a backslash.
std::string log_pattern(const std::filesystem::path& folder) {
  std::string pattern;
  for (const char letter : std::filesystem::absolute(folder).string()) {
    if (letter == '\\') throw UsageError("Slurm cannot write logs to a path with a backslash");
    pattern.append(letter == '%' ? 2 : 1, letter);
  }
  return pattern + "/share-%a.log";
}

std::vector<std::string> sbatch_command(const JobArray& job) {
  // The last of two equal options counts: the user's may replace the name, but not the rest.
  std::vector<std::string> command{"sbatch", "--job-name=pspm-sweep"};
  if (job.threads) command.push_back(fmt::format("--cpus-per-task={}", *job.threads));
  command.insert(command.end(), job.options.begin(), job.options.end());
  command.insert(command.end(), {"--wait", "--parsable", "--array=" + as_ranges(job.shares),
                                 "--output=" + log_pattern(job.logs)});
  return command;
}

void wait_for(Process& sbatch, const std::function<void(const std::string&)>& waiting) {
  try {
    for (int polls = 0; sbatch.is_running(); std::this_thread::sleep_for(poll_interval)) {
      stop_if_asked();
      const std::string number = job_number(sbatch);
      if (!number.empty() && polls++ % polls_per_report == 0) waiting(number);
    }
    // Ctrl-C reaches sbatch too, which leaves its job running.
    stop_if_asked();
  } catch (const Interrupted&) {
    if (const std::string number = job_number(sbatch); !number.empty()) {
      Process({"scancel", number}).wait();
    }
    throw;
  }
}

}  // namespace

std::string task_script(const JobArray& job) {
  return fmt::format(R"(#!/bin/sh
{} || exit 1
exec {} --shard "$SLURM_ARRAY_TASK_ID/{}" --threads "${{SLURM_CPUS_PER_TASK:-1}}" >/dev/null
)",
                     plot::shell_line({"cd", std::filesystem::current_path().string()}),
                     plot::shell_line(job.command), job.share_count);
}

void run_job_array(const JobArray& job, const std::function<void(const std::string&)>& waiting) {
  try {
    Process sbatch(sbatch_command(job), task_script(job));
    wait_for(sbatch, waiting);
    if (sbatch.wait() != 0 && job_number(sbatch).empty()) {
      throw ComputationError(fmt::format("Slurm did not take the job: {}", trim(sbatch.errors())));
    }
  } catch (const std::system_error& error) {
    throw ComputationError(
        fmt::format("cannot run sbatch ({}); --slurm is for a machine from which Slurm takes jobs",
                    error.code().message()));
  }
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
