#include "compiler/api/api.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <future>

using namespace pspm;

namespace {

constexpr const char* spring = R"(model spring
parameters { k = 1 }
environment {
  state x = 1
  state v = 0
  x' = v
  v' = -k * x
})";

class Collector : public tasks::Sink {
 public:
  std::unique_ptr<TableWriter> table(const std::vector<Heading>& headings) override {
    result.headings = headings;
    return std::make_unique<Writer>(result);
  }
  void progress(double /*fraction*/, const std::string& /*text*/) override {
    is_working = true;
    is_working.notify_all();
  }

  Table result;
  std::atomic<bool> is_working{false};

 private:
  class Writer : public TableWriter {
   public:
    explicit Writer(Table& table) : table_(&table) {}
    void write(const Row& row) override { table_->rows.push_back(row); }
    void finish(const Provenance& /*provenance*/) override {}

   private:
    Table* table_;
  };
};

}  // namespace

TEST_CASE("two commands run at once on one model, and stopping one leaves the other alone") {
  api::Model model("spring.pspm", spring);
  Collector endless;
  std::atomic<bool> stop_endless{false};
  auto first = std::async(std::launch::async, [&] {
    const tasks::SimulateRequest request{.until = 1e9, .every = 1e3};
    return api::run(&model, {request}, endless, stop_endless);
  });
  endless.is_working.wait(false);

  const std::atomic<bool> never{false};
  const api::Request request{tasks::SimulateRequest{.until = 1, .every = 1}, {.sets = {{"k", 4}}}};
  Collector during;
  CHECK(api::run(&model, request, during, never).empty());
  stop_endless = true;
  const auto failures = first.get();
  Collector after;
  CHECK(api::run(&model, request, after, never).empty());

  REQUIRE(failures.size() == 1);
  CHECK(failures[0].text == "interrupted");
  CHECK(during.result.numbers("x").at(1) == Approx(std::cos(2)).epsilon(1e-4));
  CHECK(after.result.rows == during.result.rows);
}

TEST_CASE("a request is checked as a command line is") {
  api::Model model("spring.pspm", spring);
  Collector sink;
  const std::atomic<bool> never{false};
  const auto failures = api::run(&model, {tasks::SimulateRequest{.until = -1}}, sink, never);
  REQUIRE(failures.size() == 1);
  CHECK(failures[0].status == 2);
  CHECK(failures[0].text == "--until must not be negative, but is -1");
  CHECK(api::run(nullptr, {tasks::CheckRequest{}}, sink, never).at(0).status == 2);
}
