// A request and its reply, in the form that a receipt keeps. Receipts are stored,
// so both forms are part of the stored format.

#ifndef NTHBIT_SERVER_STORE_REPLIES_H_
#define NTHBIT_SERVER_STORE_REPLIES_H_

#include <cstdint>
#include <string>

#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::server {

// A hash of a message's type and wire form, chained onto `previous`.
uint64_t Fingerprint(const google::protobuf::MessageLite& message, uint64_t previous = 0);

// A reply's wire form.
std::string PackReply(const google::protobuf::MessageLite& reply);
bool UnpackReply(const std::string& packed, google::protobuf::MessageLite& reply);

// The same for a batch, but with eight bits to the byte where the wire has one.
// PackReply leaves the reply as it was.
std::string PackReply(v1::BatchResponse& reply);
bool UnpackReply(const std::string& packed, v1::BatchResponse& reply);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_REPLIES_H_
