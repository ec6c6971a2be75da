// Calls to gRPC's own health and reflection services.

#ifndef NTHBIT_TESTS_SERVER_STANDARD_SERVICES_H_
#define NTHBIT_TESTS_SERVER_STANDARD_SERVICES_H_

#include <functional>
#include <string>

namespace nthbit::test {

// "SERVING", "NOT_SERVING", or empty if there is no answer.
std::string CheckHealth(const std::string& address, const std::string& service);

// Gives each status to `seen`, until that returns false or the call ends.
void WatchHealth(const std::string& address, const std::function<bool(const std::string&)>& seen);

// These give the reply's bytes.
std::string ReflectServices(const std::string& address);
std::string ReflectSymbol(const std::string& address, const std::string& symbol);

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SERVER_STANDARD_SERVICES_H_
