#include "rpc/parts.h"

#include <google/protobuf/io/coded_stream.h>

namespace nthbit::server {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

// The low three bits of a field's tag, in protobuf's encoding.
enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kGroup = 3, kFixed32 = 5 };

// Whether a field's values go into a number or an array of numbers. Ours are never 32 bits wide.
bool IsNumbers(const FieldDescriptor* field, uint32_t wire) {
  if (field == nullptr || !FieldDescriptor::IsTypePackable(field->type())) return false;
  return wire == (field->type() == FieldDescriptor::TYPE_FIXED64 ? kFixed64 : kVarint) ||
         (field->is_repeated() && wire == kDelimited);
}

bool Skip(CodedInputStream& in, uint32_t wire) {
  if (wire == kFixed64 || wire == kFixed32) return in.Skip(wire == kFixed64 ? 8 : 4);
  uint64_t value = 0;
  if ((wire != kVarint && wire != kDelimited) || !in.ReadVarint64(&value)) return false;
  return wire == kVarint || (value <= INT32_MAX && in.Skip(static_cast<int>(value)));
}

// It stops at the depth at which protobuf refuses to parse.
bool Count(CodedInputStream& in, const Descriptor& type, uint64_t& parts) {
  while (const uint32_t tag = in.ReadTag()) {
    const FieldDescriptor* field = type.FindFieldByNumber(static_cast<int>(tag >> 3));
    const uint32_t wire = tag & 7;
    // A group may hide any number of parts, and proto3 never writes one.
    parts += wire == kGroup ? kMaxParts + 1 : IsNumbers(field, wire) ? 0 : 1;
    if (field != nullptr && field->message_type() != nullptr && wire == kDelimited) {
      const CodedInputStream::Limit outer = in.ReadLengthAndPushLimit();
      const bool is_too_deep = !in.IncrementRecursionDepth();
      if (is_too_deep) parts += kMaxParts + 1;
      if (is_too_deep || !Count(in, *field->message_type(), parts)) return false;
      in.DecrementRecursionDepth();
      in.PopLimit(outer);
    } else if (!Skip(in, wire)) {
      return false;
    }
  }
  return true;
}

}  // namespace

uint64_t CountParts(google::protobuf::io::ZeroCopyInputStream& bytes, const Descriptor& type) {
  CodedInputStream in(&bytes);
  uint64_t parts = 0;
  Count(in, type, parts);
  return parts;
}

}  // namespace nthbit::server
