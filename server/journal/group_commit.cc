#include "journal/group_commit.h"

#include <chrono>
#include <future>

#include "store/errors.h"

namespace nthbit::server {

GroupCommit::GroupCommit(Log& log, Ticket last, OnWrite on_write)
    : log_(log), on_write_(std::move(on_write)), last_(last), durable_(last), writer_([this] {
        WriteGroups();
      }) {}

GroupCommit::~GroupCommit() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  appended_.notify_one();
  writer_.join();
}

Ticket GroupCommit::Append(std::string record) {
  std::unique_lock lock(mutex_);
  if (!failed_) unwritten_.push_back(std::move(record));
  const Ticket ticket = ++last_;
  lock.unlock();
  appended_.notify_one();
  return ticket;
}

absl::Status GroupCommit::status() const {
  if (!failed_) return absl::OkStatus();
  return Error(kNotServing,
               "the journal cannot be written, so the server is stopping; retry with the same "
               "request_id");
}

void GroupCommit::WhenDurable(Ticket ticket, StatusCallback done) {
  if (ticket > durable_) {
    const std::lock_guard lock(mutex_);
    if (ticket > durable_ && !failed_) {
      waiting_.emplace(ticket, std::move(done));
      return;
    }
  }
  done(ticket <= durable_ ? absl::OkStatus() : status());
}

absl::Status GroupCommit::AwaitDurable(Ticket ticket) {
  std::promise<bool> promise;
  std::future<bool> durable = promise.get_future();
  WhenDurable(ticket, [promise = std::move(promise)](const absl::Status& status) mutable {
    promise.set_value(status.ok());
  });
  return durable.get() ? absl::OkStatus() : status();
}

void GroupCommit::WriteGroups() {
  while (!failed_) {
    std::vector<std::string> group;
    std::unique_lock lock(mutex_);
    appended_.wait(lock, [&] { return stopping_ || !unwritten_.empty(); });
    if (unwritten_.empty()) return;
    group.swap(unwritten_);
    lock.unlock();

    const auto start = std::chrono::steady_clock::now();
    const absl::Status written = log_.Write(durable_ + 1, group);
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;

    std::vector<StatusCallback> ready;
    lock.lock();
    if (written.ok()) durable_ += group.size();
    failed_ = !written.ok();
    while (!waiting_.empty() && (failed_ || waiting_.begin()->first <= durable_)) {
      ready.push_back(std::move(waiting_.extract(waiting_.begin()).mapped()));
    }
    lock.unlock();
    for (StatusCallback& done : ready) done(status());

    uint64_t bytes = 0;
    for (const std::string& record : group) bytes += record.size();
    on_write_(written, took.count(), bytes);
  }
}

}  // namespace nthbit::server
