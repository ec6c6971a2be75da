// Loads the primes below a bound into the bitmap "primes", with the C++ client.
//
//   load_primes HOST:PORT BOUND

#include <nthbit/client.h>

#include <algorithm>
#include <charconv>
#include <iostream>
#include <string>
#include <string_view>

namespace {

// A sieve of Eratosthenes, one cache-sized segment at a time.
absl::Status WritePrimes(uint64_t bound, nthbit::client::ImportWriter& writer) {
  constexpr uint64_t kSegmentBits = uint64_t{1} << 21;
  std::vector<uint64_t> small_primes;
  absl::Status status;
  for (uint64_t begin = 0; begin < bound && status.ok(); begin += kSegmentBits) {
    const uint64_t end = std::min(bound, begin + kSegmentBits);
    std::vector<uint8_t> bytes((end - begin + 7) / 8, 0xAA);  // The odd numbers.
    const auto strike = [&](uint64_t prime) {
      const uint64_t factor = std::max(prime, (begin + prime - 1) / prime | 1);
      for (uint64_t n = factor * prime; n < end; n += 2 * prime) {
        bytes[(n - begin) / 8] &= ~(1U << (n % 8));
      }
    };
    std::ranges::for_each(small_primes, strike);
    if (begin == 0) {
      bytes[0] ^= 0b110;  // 1 is no prime, and 2 is.
      for (uint64_t n = 3; n * n < bound; n += 2) {
        if (((bytes[n / 8] >> (n % 8)) & 1) != 0) strike(small_primes.emplace_back(n));
      }
    }
    bytes.back() &= 0xFF >> (bytes.size() * 8 - (end - begin));
    status = writer.AddBits(begin, {reinterpret_cast<const char*>(bytes.data()), bytes.size()});
  }
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string_view text = argc == 3 ? argv[2] : "";
  uint64_t bound = 0;
  const char* parsed = std::from_chars(text.begin(), text.end(), bound).ptr;
  if (parsed != text.end() || bound == 0 || bound > uint64_t{1} << 40) {
    std::cerr << "usage: load_primes HOST:PORT BOUND, with a bound from 1 to 2^40\n";
    return 2;
  }
  const auto info = nthbit::client::Client(argv[1]).Bitmap("primes").Import(
      {.size = bound, .replace = true},
      [&](nthbit::client::ImportWriter& writer) { return WritePrimes(bound, writer); });
  if (!info.ok()) {
    std::cerr << "load_primes: " << info.status().message() << '\n';
    return 1;
  }
  std::cout << "loaded the " << info->ones() << " primes below " << bound << '\n';
}
