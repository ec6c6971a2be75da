#ifndef NTHBIT_SERVER_FLAG_SET_H_
#define NTHBIT_SERVER_FLAG_SET_H_

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>

#include <CLI/CLI.hpp>
#include <map>
#include <optional>

#include "base/errors.h"
#include "flags.h"

namespace nthbit::server {

inline std::optional<Address> ParseAddress(const std::string& text) {
  const size_t colon = text.rfind(':');
  Address address = {text.substr(0, colon)};
  if (colon == 0 || colon == std::string::npos ||
      !absl::SimpleAtoi(text.substr(colon + 1), &address.port) || address.port < 0 ||
      address.port > 65'535) {
    return std::nullopt;
  }
  if (address.host.starts_with('[') && address.host.ends_with(']')) {
    address.host = address.host.substr(1, address.host.size() - 2);
  }
  return address;
}

// Parses a size with Kubernetes units, such as 512Mi or 2G. A final B is optional.
inline std::optional<uint64_t> ParseBytes(const std::string& text) {
  const size_t digits = std::min(text.size(), text.find_first_not_of("0123456789."));
  std::string unit = absl::AsciiStrToUpper(absl::StripAsciiWhitespace(text.substr(digits)));
  double bytes = 0;
  if (!absl::SimpleAtod(text.substr(0, digits), &bytes)) return std::nullopt;
  if (unit.ends_with('B')) unit.pop_back();
  if (!unit.empty()) {
    const size_t power = std::string_view("KMGT").find(unit.front());
    if (power == std::string::npos || (unit.size() > 1 && unit.substr(1) != "I")) {
      return std::nullopt;
    }
    for (size_t i = 0; i <= power; ++i) bytes *= unit.size() > 1 ? 1024 : 1000;
  }
  return bytes < 0x1p63 ? std::optional(static_cast<uint64_t>(bytes)) : std::nullopt;
}

// Declares flags, each with an environment variable NTHBIT_<FLAG> as its fallback. CLI11's own
// support for environment variables is not used, because it ignores a bad value.
class FlagSet {
 public:
  enum class Source { kDefault, kVariable, kFlag };
  using Setter = std::function<bool(const std::string&)>;

  // `set` parses and stores a value, and returns false for a bad one. `expected` describes the
  // valid values, for the error message. An empty `type` declares a switch.
  CLI::Option* Add(const std::string& name, const std::string& type, const std::string& help,
                   const std::string& expected, Setter set) {
    const std::string variable =
        "NTHBIT_" + absl::AsciiStrToUpper(absl::StrReplaceAll(name.substr(2), {{"-", "_"}}));
    const std::string described = help + " [" + variable + "]";
    CLI::Option* option = type.empty() ? app_.add_flag(name, described)
                                       : app_.add_option(name, described)->type_name(type);
    option->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
    flags_.push_back({option, variable, expected, std::move(set)});
    return option;
  }

  void AddAddress(const std::string& name, const std::string& help, Address& address) {
    Add(name, "HOST:PORT", help + " (default " + address.ToString() + ")", "HOST:PORT",
        [&address](const std::string& text) { return Assign(ParseAddress(text), address); });
  }

  void AddBytes(const std::string& name, const std::string& help, uint64_t& bytes,
                uint64_t least_mib = 1) {
    Add(name, "BYTES", help,
        absl::StrCat("a size of at least ", least_mib, "MiB, such as 512MiB or 2GiB"),
        [least_mib, &bytes](const std::string& text) {
          return Assign(ParseBytes(text), bytes) && bytes >= least_mib * 1'000'000;
        });
  }

  void AddPath(const std::string& name, const std::string& type, const std::string& help,
               std::string& path) {
    Add(name, type, help, "a path",
        [&path](const std::string& text) { return !(path = text).empty(); });
  }

  // Starts a section of the help, for the flags added next.
  void Group(const std::string& title) { app_.option_defaults()->group(title); }

  void AddNumber(const std::string& name, const std::string& help, int least, int most,
                 int& number) {
    Add(name, "N", help, absl::StrCat("a number from ", least, " to ", most),
        [=, &number](const std::string& text) {
          return absl::SimpleAtoi(text, &number) && number >= least && number <= most;
        });
  }

  CLI::Option* AddSwitch(const std::string& name, const std::string& help, bool& on) {
    return Add(name, "", help, "true or false",
               [&on](const std::string& text) { return absl::SimpleAtob(text, &on); });
  }

  template <class T>
  static bool Assign(std::optional<T> parsed, T& value) {
    if (!parsed) return false;
    value = *std::move(parsed);
    return true;
  }

  // Throws CLI::Error.
  void Parse(int argc, char** argv) {
    app_.parse(argc, argv);
    for (const Flag& flag : flags_) {
      const bool given = flag.option->count() > 0;
      const char* variable = std::getenv(flag.variable.c_str());  // NOLINT(concurrency-mt-unsafe)
      if (!given && (variable == nullptr || *variable == '\0')) continue;
      const std::string value = given ? flag.option->results().back() : variable;
      sources_[flag.option->get_name()] = given ? Source::kFlag : Source::kVariable;
      if (flag.set(value)) continue;
      throw CLI::ValidationError((given ? flag.option->get_name() : flag.variable) + " is " +
                                 Quoted(value) + ", but must be " + flag.expected);
    }
  }

  Source SourceOf(const std::string& name) const {
    return sources_.contains(name) ? sources_.at(name) : Source::kDefault;
  }

  CLI::App& app() { return app_; }
  const CLI::App& app() const { return app_; }

 private:
  struct Flag {
    CLI::Option* option;
    std::string variable;
    std::string expected;
    Setter set;
  };

  CLI::App app_{"Serves named bitmaps with flip, rank and select over gRPC.", "nthbitd"};
  std::vector<Flag> flags_;
  std::map<std::string, Source> sources_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_FLAG_SET_H_
