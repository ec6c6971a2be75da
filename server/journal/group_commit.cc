#include "journal/group_commit.h"

#include <chrono>
#include <future>

#include "base/errors.h"

namespace nthbit::server {

GroupCommit::GroupCommit(Ticket last, Options options)
    : options_(std::move(options)),
      last_(last),
      durable_(last),
      writer_([this] { WriteGroups(); }) {}

void GroupCommit::Close() {
  if (!writer_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  appended_.notify_one();
  hurried_.notify_one();
  writer_.join();
  Settle(0, true);
}

Ticket GroupCommit::Append(std::string record) {
  std::unique_lock lock(mutex_);
  if (!failed_) pending_bytes_ += unwritten_.emplace_back(std::move(record)).size();
  const Ticket ticket = ++last_;
  lock.unlock();
  appended_.notify_one();
  return ticket;
}

absl::Status GroupCommit::status() const {
  if (!failed_) return absl::OkStatus();
  return Error(kNotServing, options_.failure, "; retry with the same request_id");
}

void GroupCommit::WhenDurable(Ticket ticket, StatusCallback done) {
  if (ticket > durable_) {
    const std::lock_guard lock(mutex_);
    if (ticket > durable_ && !failed_) {
      waiting_.emplace(ticket, std::move(done));
      hurried_.notify_one();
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
    std::unique_lock lock(mutex_);
    appended_.wait(lock, [&] { return stopping_ || !unwritten_.empty(); });
    if (unwritten_.empty()) return;
    if (options_.linger.count() > 0) {
      hurried_.wait_for(lock, options_.linger, [&] { return stopping_ || !waiting_.empty(); });
    }
    std::vector<std::string> group;
    uint64_t bytes = 0;
    do {
      bytes += group.emplace_back(std::move(unwritten_.front())).size();
      unwritten_.pop_front();
    } while (!unwritten_.empty() && bytes + unwritten_.front().size() <= options_.group_bytes);
    lock.unlock();

    const uint64_t records = group.size();
    const auto start = std::chrono::steady_clock::now();
    const absl::Status written = options_.write(durable_ + 1, group);
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
    pending_bytes_ -= bytes;
    Settle(written.ok() ? records : 0, !written.ok());
    options_.on_write(written, took.count(), bytes);
  }
}

void GroupCommit::Settle(uint64_t written, bool failed) {
  std::vector<StatusCallback> ready;
  std::unique_lock lock(mutex_);
  durable_ += written;
  failed_ = failed;
  while (!waiting_.empty() && (failed || waiting_.begin()->first <= durable_)) {
    ready.push_back(std::move(waiting_.extract(waiting_.begin()).mapped()));
  }
  lock.unlock();
  for (StatusCallback& done : ready) done(status());
}

}  // namespace nthbit::server
