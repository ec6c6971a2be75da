#ifndef NTHBIT_CLIENT_CLI_ARGUMENTS_H_
#define NTHBIT_CLIENT_CLI_ARGUMENTS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "expression_parser.h"
#include "formats/formats.h"

namespace nthbit::cli {

struct BenchArguments {
  std::string mix = "rank";
  uint64_t size = uint64_t{1} << 28;
  double density = 0.3;
  uint64_t batch = 4096;
  uint64_t streams = 1;
  uint64_t in_flight = 8;
  double seconds = 5;
  double rate = 0;  // Batches a second. 0 means as fast as replies allow.
};

struct TlsArguments {
  bool on = false;  // Each file turns TLS on too.
  std::string ca;
  std::string cert;
  std::string key;
};

// The command line. Each command uses some of it.
struct Arguments {
  void (*command)(const Arguments&) = nullptr;

  std::string server = "127.0.0.1:7464";
  std::optional<double> timeout_seconds;
  TlsArguments tls;
  bool json = false;

  std::optional<uint64_t> if_version;
  std::string request_id;
  bool create = false;
  std::optional<client::Ttl> ttl;
  bool ttl_given = false;  // Even if as "never".

  std::string name;
  std::optional<std::string> prefix;
  std::optional<ParsedExpression> expression;
  bool missing_is_empty = false;
  std::vector<std::string> values;  // Numbers, names, or the steps of a transaction.
  std::string word;                 // The mode of fill, or the operation of combine.
  std::string path;
  ReadOptions file;  // Export uses only its format.
  uint64_t size = 0;
  uint64_t begin = 0;
  std::optional<uint64_t> end;
  uint64_t skip = 0;
  uint64_t count = 1;
  uint64_t limit = 0;  // 0 means the server's default.
  std::optional<uint64_t> seed;
  bool zeros = false;
  bool reverse = false;
  bool random = false;
  bool contiguous = false;
  bool force = false;
  bool replace = false;
  BenchArguments bench;
};

// Leaves no command once help or the version has been printed. Throws a Failure.
void ParseArguments(int argc, char** argv, Arguments& arguments);

// Reads a command on bits that is a step of a transaction, and gives its name. Throws a Failure.
std::string ParseStep(const std::vector<std::string>& words, Arguments& arguments);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_ARGUMENTS_H_
