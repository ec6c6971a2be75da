#include "store/replies.h"

#include <xxhash.h>

#include <cstring>
#include <vector>

#include "store/reply.pb.h"

namespace nthbit::server {
namespace {

using Bools = google::protobuf::RepeatedField<bool>;

// Each list of bits in a reply, in order.
std::vector<Bools*> BoolsOf(v1::BatchResponse& reply) {
  std::vector<Bools*> lists;
  for (v1::OperationResult& result : *reply.mutable_results()) {
    if (result.has_flip()) lists.push_back(result.mutable_flip()->mutable_values());
    if (result.has_set()) lists.push_back(result.mutable_set()->mutable_previous());
    if (result.has_clear()) lists.push_back(result.mutable_clear()->mutable_previous());
    if (result.has_get()) lists.push_back(result.mutable_get()->mutable_values());
  }
  return lists;
}

void AppendBits(const Bools& bools, std::string& bits) {
  // The multiplication gathers the low bit of each of eight bytes in the top byte.
  const auto pack = [&](int from, size_t count) {
    uint64_t eight = 0;
    std::memcpy(&eight, bools.data() + from, count);
    bits.push_back(static_cast<char>((eight * 0x0102040810204080) >> 56));
  };
  int i = 0;
  for (; i + 8 <= bools.size(); i += 8) pack(i, 8);
  if (i < bools.size()) pack(i, bools.size() - i);
}

}  // namespace

uint64_t Fingerprint(const google::protobuf::MessageLite& message, uint64_t previous) {
  const std::string type = message.GetTypeName();
  const std::string wire = message.SerializeAsString();
  return XXH3_64bits_withSeed(wire.data(), wire.size(),
                              XXH3_64bits_withSeed(type.data(), type.size(), previous));
}

std::string PackReply(const google::protobuf::MessageLite& reply) {
  return reply.SerializeAsString();
}

bool UnpackReply(const std::string& packed, google::protobuf::MessageLite& reply) {
  return reply.ParseFromString(packed);
}

std::string PackReply(v1::BatchResponse& reply) {
  format::BatchReply packed;
  const std::vector<Bools*> lists = BoolsOf(reply);
  std::vector<Bools> aside(lists.size());
  for (size_t i = 0; i < lists.size(); ++i) {
    packed.add_lengths(lists[i]->size());
    AppendBits(*lists[i], *packed.mutable_bits());
    lists[i]->Swap(&aside[i]);
  }
  reply.SerializeToString(packed.mutable_without_bits());
  for (size_t i = 0; i < lists.size(); ++i) lists[i]->Swap(&aside[i]);
  return packed.SerializeAsString();
}

bool UnpackReply(const std::string& packed, v1::BatchResponse& reply) {
  format::BatchReply parts;
  if (!parts.ParseFromString(packed) || !reply.ParseFromString(parts.without_bits())) return false;
  const std::vector<Bools*> lists = BoolsOf(reply);
  if (lists.size() != static_cast<size_t>(parts.lengths_size())) return false;
  std::string_view bits = parts.bits();
  for (int list = 0; list < parts.lengths_size(); ++list) {
    const size_t length = parts.lengths(list);
    if (bits.size() < (length + 7) / 8) return false;
    for (size_t i = 0; i < length; ++i) lists[list]->Add(((bits[i / 8] >> (i % 8)) & 1) != 0);
    bits.remove_prefix((length + 7) / 8);
  }
  return true;
}

}  // namespace nthbit::server
