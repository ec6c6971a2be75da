#ifndef NTHBIT_SERVER_RPC_PARTS_H_
#define NTHBIT_SERVER_RPC_PARTS_H_

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/zero_copy_stream.h>

#include <cstdint>

namespace nthbit::server {

// A part is a message, a string or an unknown field. It can take 2 bytes on the wire, but 100 in
// memory, so parts are counted before a request is parsed. A request may have this
// many.
inline constexpr uint64_t kMaxParts = 65'536;

// Counts the parts of an encoded message, up to any damage, without allocating them. One that is
// nested too deeply to parse has more than kMaxParts.
uint64_t CountParts(google::protobuf::io::ZeroCopyInputStream& bytes,
                    const google::protobuf::Descriptor& type);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_PARTS_H_
