#ifndef NTHBIT_SERVER_LOGGING_H_
#define NTHBIT_SERVER_LOGGING_H_

#include <string>

namespace nthbit::server {

// Sends spdlog's output to standard error. Each message becomes one line of printable UTF-8,
// whatever bytes it contains.
void SetUpLogging(const std::string& level, bool json);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_LOGGING_H_
