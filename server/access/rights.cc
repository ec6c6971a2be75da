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
  if (names.listing != nullptr && !names.listing->prefix().starts_with(grant.prefix)) {
    constexpr char kStartOfNoName[] = "\x01";
    const bool overlaps = grant.prefix.starts_with(names.listing->prefix());
    names.listing->set_prefix(overlaps ? grant.prefix : kStartOfNoName);
  }
  return absl::OkStatus();
}

}  // namespace nthbit::server
