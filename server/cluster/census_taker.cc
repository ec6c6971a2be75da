#include "cluster/census_taker.h"

namespace nthbit::server {

void CensusTaker::Describe(v1::GetClusterResponse& response, Clock::time_point deadline,
                           StatusCallback done) {
  const std::lock_guard lock(mutex_);
  waiting_.push_back({response, Clock::now(), deadline, std::move(done)});
  if (!std::exchange(posted_, true)) reader_.Post([this] { ReadForAll(); });
}

void CensusTaker::ReadForAll() {
  std::unique_lock lock(mutex_);
  posted_ = false;
  if (waiting_.empty()) return;
  const Clock::time_point start = Clock::now();
  lock.unlock();
  v1::GetClusterResponse response;
  const absl::Status status = read_(response);
  for (Question& question : Take([&](const Question& one) { return one.asked <= start; })) {
    question.response = response;
    question.done(status);
  }
}

void CensusTaker::EndTheLate() {
  for (Question& late : Take([](const Question& one) { return one.deadline < Clock::now(); })) {
    late.done(absl::DeadlineExceededError("its deadline passed while it waited for etcd"));
  }
}

std::list<CensusTaker::Question> CensusTaker::Take(
    const std::function<bool(const Question&)>& wanted) {
  std::list<Question> taken;
  const std::lock_guard lock(mutex_);
  for (auto next = waiting_.begin(); next != waiting_.end();) {
    if (const auto one = next++; wanted(*one)) taken.splice(taken.end(), waiting_, one);
  }
  return taken;
}

}  // namespace nthbit::server
