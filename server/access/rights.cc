#include "access/rights.h"

#include "base/errors.h"

namespace nthbit::server {

absl::Status CheckRights(const Grant& grant, const Names& names) {
  for (const Name& name : names.list) {
    const auto refusal = [&](const auto&... why) {
      return AboutBitmap(*name.text,
                         Error(kNotAllowed, "the token labelled ", Quoted(grant.label), why...));
    };
    if (!name.text->starts_with(grant.prefix)) {
      return refusal(" reaches only names that start with ", Quoted(grant.prefix));
    }
    if (name.access == Access::kWrite && !grant.may_write) return refusal(" may only read");
  }
  if (std::string* prefix = names.prefix; prefix != nullptr && !prefix->starts_with(grant.prefix)) {
    // No name has a control character. The rest of the prefix still decides the shard.
    *prefix = grant.prefix.starts_with(*prefix) ? grant.prefix : *prefix + '\x01';
  }
  return absl::OkStatus();
}

}  // namespace nthbit::server
