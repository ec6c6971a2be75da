#ifndef NTHBIT_SERVER_ACCESS_TOKENS_H_
#define NTHBIT_SERVER_ACCESS_TOKENS_H_

#include <absl/status/statusor.h>

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace nthbit::server {

// What a token lets its holder do.
struct Grant {
  std::string label;
  bool may_write = false;
  std::string prefix;  // The token applies only to bitmap names with this prefix.
};

// A parsed token file. Keeps only the tokens' digests. Immutable, so threads may share it.
class Tokens {
 public:
  using Digest = std::array<unsigned char, 32>;

  static Digest DigestOf(std::string_view token);

  // An error gives the line number but quotes nothing, as any word on the line may be a token.
  static absl::StatusOr<Tokens> Parse(std::string_view file);

  // Returns null for an unknown token. The time taken does not reveal how close a guess was.
  const Grant* Find(const Digest& digest) const;

  size_t size() const { return entries_.size(); }

 private:
  absl::Status AddLine(std::string_view line);

  std::vector<std::pair<Digest, Grant>> entries_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_ACCESS_TOKENS_H_
