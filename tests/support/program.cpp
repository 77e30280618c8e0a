#include "tests/support/program.hpp"

#include <chrono>
#include <csignal>
#include <iomanip>
#include <sstream>
#include <thread>

#include "runtime/io/numbers.hpp"

namespace pspm::test {
namespace {

Run finish(Process& process) {
  if (!eventually([&] { return !process.is_running(); })) process.send(SIGKILL);
  return {process.wait(), process.output(), process.errors()};
}

std::vector<std::string> split_line(const std::string& line) {
  std::vector<std::string> cells(1);
  bool is_quoted = false;
  for (const char c : line) {
    if (c == '"') {
      is_quoted = !is_quoted;
    } else if (c == ',' && !is_quoted) {
      cells.emplace_back();
    } else {
      cells.back() += c;
    }
  }
  return cells;
}

Cell cell_of(const std::string& text) {
  if (text == "true" || text == "false") return text == "true";
  const auto number = parse_number(text);
  return number ? Cell(*number) : Cell(text);
}

}  // namespace

Table parse_csv(const std::string& text) {
  Table table;
  std::istringstream lines(text);
  std::string line;
  if (std::getline(lines, line)) append(table.headings, split_line(line));
  while (std::getline(lines, line)) {
    Row& row = table.rows.emplace_back();
    for (const auto& cell : split_line(line)) row.push_back(cell_of(cell));
  }
  return table;
}

Table Run::table() const { return parse_csv(output); }

Workspace::Workspace() {
  std::filesystem::copy("models", path(), std::filesystem::copy_options::recursive);
}

std::unique_ptr<Process> Workspace::start(const std::string& arguments) const {
  std::vector<std::string> command{program_path()};
  std::istringstream words(arguments);
  for (std::string word; words >> std::quoted(word, '\'');) command.push_back(word);
  return std::make_unique<Process>(command, "", path());
}

Run Workspace::run(const std::string& arguments) const { return finish(*start(arguments)); }

Run Workspace::run_other(const std::vector<std::string>& command) const {
  Process process(command, "", path());
  return finish(process);
}

std::string program_path() { return PSPM_PROGRAM; }

bool eventually(const std::function<bool()>& condition) {
  using namespace std::chrono_literals;
  const auto deadline = std::chrono::steady_clock::now() + 180s;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(5ms);
  }
  return true;
}

}  // namespace pspm::test
