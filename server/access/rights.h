#ifndef NTHBIT_SERVER_ACCESS_RIGHTS_H_
#define NTHBIT_SERVER_ACCESS_RIGHTS_H_

#include <absl/status/status.h>

#include "access/tokens.h"
#include "store/requests.h"

namespace nthbit::server {

// NOT_ALLOWED unless `grant` permits the access to each of `names`. A prefix is never refused: it
// is narrowed to the names that the grant reaches.
absl::Status CheckRights(const Grant& grant, const Names& names);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_ACCESS_RIGHTS_H_
