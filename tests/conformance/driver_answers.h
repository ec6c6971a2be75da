// The lines that driver.cc prints for the client's results.

#ifndef NTHBIT_TESTS_CONFORMANCE_DRIVER_ANSWERS_H_
#define NTHBIT_TESTS_CONFORMANCE_DRIVER_ANSWERS_H_

#include <absl/strings/escaping.h>
#include <google/protobuf/reflection.h>

#include <nlohmann/json.hpp>

#include "nthbit/client.h"

namespace nthbit::test {

using Json = nlohmann::json;

inline Json ToJson(bool bit) { return bit; }
inline Json ToJson(uint64_t number) { return std::to_string(number); }
inline Json ToJson(const v1::OperationResult& result);
inline Json ToJson(const v1::BatchResponse& batch);

inline Json ToJson(const v1::CountEachResponse::Count& count) {
  return {{"name", count.name()}, {"count", ToJson(count.count())}};
}

inline Json ToJson(const v1::BitmapInfo& info) {
  return {
      {"name", info.name()},
      {"size", ToJson(info.size())},
      {"ones", ToJson(info.ones())},
      {"version", ToJson(info.version())},
      {"expire_time_ms",
       std::to_string(
           client::ExpireTimeOf(info).value_or(client::ExpireTime()).time_since_epoch().count())}};
}

template <class List>
  requires requires(List list) { list.begin(); }
Json ToJson(const List& list) {
  Json json = Json::array();
  for (const auto& one : list) json.push_back(ToJson(one));
  return json;
}

inline Json ToJson(const client::ScanPage& page) {
  return {{"positions", ToJson(page.positions)}, {"more", page.more}};
}
inline Json ToJson(const v1::BatchResponse& batch) { return ToJson(batch.results()); }
inline Json ToJson(const v1::TransactResponse& reply) { return ToJson(reply.batches()); }
inline Json ToJson(const v1::QueryResponse& reply) {
  return {{"size", ToJson(reply.size())}, {"results", ToJson(reply.results())}};
}
inline Json ToJson(const v1::CountEachResponse& reply) {
  return {{"counts", ToJson(reply.counts())}, {"more", reply.more()}};
}

// But for a scan, an operation's result is the first field of its reply.
inline Json ToJson(const v1::OperationResult& result) {
  if (result.has_scan()) {
    return {{"positions", ToJson(result.scan().positions())}, {"more", result.scan().more()}};
  }
  const auto& reply = v1::OperationResult::GetReflection()->GetMessage(
      result, v1::OperationResult::descriptor()->FindFieldByNumber(result.kind_case()));
  const auto* field = reply.GetDescriptor()->FindFieldByNumber(1);
  const auto& reflection = *reply.GetReflection();
  if (!field->is_repeated()) return ToJson(reflection.GetUInt64(reply, field));
  if (field->type() == google::protobuf::FieldDescriptor::TYPE_BOOL) {
    return ToJson(reflection.GetRepeatedFieldRef<bool>(reply, field));
  }
  return ToJson(reflection.GetRepeatedFieldRef<uint64_t>(reply, field));
}

inline Json ToJson(const v1::Chunk& chunk) {
  if (chunk.has_positions()) return {{"positions", ToJson(chunk.positions().positions())}};
  if (chunk.has_run())
    return {{"begin", ToJson(chunk.run().begin())}, {"end", ToJson(chunk.run().end())}};
  return {{"begin", ToJson(chunk.bits().begin())},
          {"hex", absl::BytesToHexString(chunk.bits().data())}};
}

inline Json Answer(const absl::Status& status, Json result = nullptr) {
  if (status.ok()) return {{"ok", std::move(result)}};
  return {{"error",
           {{"code", status.raw_code()},
            {"reason", client::ReasonOf(status)},
            {"message", std::string(status.message())}}}};
}

template <class T>
Json Answer(const absl::StatusOr<T>& result) {
  return result.ok() ? Answer(result.status(), ToJson(*result)) : Answer(result.status());
}

template <class T>
Json Answer(client::Paged<T> listing) {
  Json all = Json::array();
  absl::Status status;
  for (const absl::StatusOr<T>& one : listing) {
    status = one.status();
    if (one.ok()) all.push_back(ToJson(*one));
  }
  return Answer(status, all);
}

// Adding to a batch has no answer of its own.
inline Json Answer(const client::Batch& /*batch*/) { return nullptr; }

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_CONFORMANCE_DRIVER_ANSWERS_H_
