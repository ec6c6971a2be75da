// Protocol messages and statuses in tests.

#ifndef NTHBIT_TESTS_SUPPORT_PROTOS_H_
#define NTHBIT_TESTS_SUPPORT_PROTOS_H_

#include <absl/status/statusor.h>
#include <absl/strings/cord.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <vector>

#include "nthbit/v1/bitmap_service.pb.h"
#include "support/model.h"

namespace nthbit::test {

using Values = std::vector<uint64_t>;

// A message from protobuf's text format.
template <class Message>
Message Parse(const std::string& text) {
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message)) {
    throw std::invalid_argument("bad text: " + text);
  }
  return message;
}

// These fail the test on an error.
inline void Ok(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <class T>
T Ok(absl::StatusOr<T> result) {
  Ok(result.status());
  return *std::move(result);
}

// "OK", or an error's code and reason, such as "NOT_FOUND BITMAP_NOT_FOUND".
inline std::string Outcome(const absl::Status& status) {
  const auto reason = status.GetPayload("nthbit-reason");
  return absl::StatusCodeToString(status.code()) + (reason ? " " + std::string(*reason) : "");
}

template <class T>
std::string Outcome(const absl::StatusOr<T>& result) {
  return Outcome(result.status());
}

// Collects the chunks of an export, and checks that they ascend and hold ones.
class ChunkModel {
 public:
  void Add(const v1::Chunk& chunk) {
    const size_t before = runs_.size();
    for (const uint64_t one : chunk.positions().positions()) AddRun({one, one + 1});
    if (chunk.has_run()) AddRun({chunk.run().begin(), chunk.run().end()});
    for (uint64_t i = 0; i < chunk.bits().data().size() * 8; ++i) {
      const uint64_t position = chunk.bits().begin() + i;
      if (((chunk.bits().data()[i / 8] >> (i % 8)) & 1) != 0) AddRun({position, position + 1});
    }
    EXPECT_GT(runs_.size(), before);
  }

  Model Finish(uint64_t size) {
    EXPECT_TRUE(runs_.empty() || runs_.back().end <= size);
    return {size, std::move(runs_)};
  }

 private:
  void AddRun(Range run) {
    if (run.begin >= run.end || (!runs_.empty() && run.begin < runs_.back().end)) {
      throw std::runtime_error("the export does not ascend");
    }
    runs_.push_back(run);
  }

  std::vector<Range> runs_;
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_PROTOS_H_
