#include "expiry.h"

#include <algorithm>
#include <ctime>
#include <map>

#include "failure.h"

namespace nthbit::cli {

std::optional<client::Ttl> ParseTtl(std::string_view what, std::string_view text) {
  using namespace std::chrono_literals;
  static const std::map<std::string_view, client::Ttl> units = {
      {"ms", 1ms}, {"s", 1s}, {"m", 1min}, {"h", 1h}, {"d", 24h}, {"w", 7 * 24h}};
  constexpr char kDigits[] = "0123456789";
  if (text == "never") return client::kNever;
  const auto failure = [&](const char* rule) {
    return Failure(Text(what, " is ", Quoted(text), ", but must be ", rule), kExitUsage);
  };
  client::Ttl ttl{0};
  std::string_view rest = text;
  do {
    const size_t digits = std::min(rest.find_first_not_of(kDigits), rest.size());
    const size_t end = std::min(rest.find_first_of(kDigits, digits), rest.size());
    const std::optional<uint64_t> count = ParseDigits(rest.substr(0, digits));
    const auto unit = units.find(rest.substr(digits, end - digits));
    if (!count || unit == units.end()) {
      throw failure("never, or whole numbers of ms, s, m, h, d or w, such as 30d or 1h30m");
    }
    ttl += unit->second * static_cast<double>(*count);
    rest.remove_prefix(end);
  } while (!rest.empty());
  if (ttl == 0ms) throw failure("never, or more than 0");
  return ttl;
}

std::string TimeText(client::ExpireTime time) {
  const std::time_t seconds =
      std::chrono::floor<std::chrono::seconds>(time).time_since_epoch().count();
  std::tm fields = {};
  gmtime_r(&seconds, &fields);
  char text[40];
  return {text, std::strftime(text, sizeof(text), "%FT%TZ", &fields)};
}

void RequireExpiry(const v1::BitmapInfo& made) {
  if (client::ExpireTimeOf(made)) return;
  throw Failure(Text("bitmap ", JsonString(made.name()),
                     " was made, but will never expire: the server's release has no expiry; "
                     "upgrade nthbitd, or delete the bitmap"));
}

}  // namespace nthbit::cli
