#ifndef NTHBIT_SERVER_STORE_TOP_COUNTS_H_
#define NTHBIT_SERVER_STORE_TOP_COUNTS_H_

#include <algorithm>
#include <string>
#include <vector>

#include "nthbit/v1/bitmap_service.pb.h"
#include "store/limits.h"

namespace nthbit::server {

// The highest counts, up to a number of them and up to the size of a reply.
class TopCounts {
 public:
  explicit TopCounts(uint64_t limit) : limit_(limit) {}

  // Names must come in their order.
  void Add(const std::string& name, uint64_t count) {
    if (count <= highest_dropped_) return;
    heap_.push_back({count, added_++, name});
    std::ranges::push_heap(heap_, kComesFirst);
    for (bytes_ += kCountBytes + name.size(); heap_.size() > limit_ || bytes_ > kMaxCountsBytes;) {
      std::ranges::pop_heap(heap_, kComesFirst);
      highest_dropped_ = heap_.back().count;
      bytes_ -= kCountBytes + heap_.back().name.size();
      heap_.pop_back();
    }
  }

  void MoveTo(v1::CountEachResponse& response) {
    std::ranges::sort(heap_, kComesFirst);
    for (Counted& counted : heap_) {
      v1::CountEachResponse::Count& added = *response.add_counts();
      added.set_name(std::move(counted.name));
      added.set_count(counted.count);
    }
    response.set_more(highest_dropped_ > 0);
  }

 private:
  struct Counted {
    uint64_t count;
    uint64_t number;
    std::string name;
  };

  static constexpr auto kComesFirst = [](const Counted& a, const Counted& b) {
    return a.count != b.count ? a.count > b.count : a.number < b.number;
  };

  const uint64_t limit_;
  std::vector<Counted> heap_;  // With the one that comes last on top.
  uint64_t added_ = 0;
  uint64_t bytes_ = 0;
  uint64_t highest_dropped_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_TOP_COUNTS_H_
