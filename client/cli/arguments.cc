#include "arguments.h"

#include <CLI/CLI.hpp>

#include "commands.h"
#include "failure.h"
#include "numbers.h"

namespace nthbit::cli {
namespace {

// Declares one command's arguments.
class Command {
 public:
  Command(CLI::App& app, Arguments& arguments, const std::string& name, const std::string& help,
          void (*run)(const Arguments&))
      : app_(*app.add_subcommand(name, help)), arguments_(arguments) {
    app_.callback([&arguments, run] { arguments.command = run; });
  }

  // An argument whose name has no dash is positional, and required.
  template <class T>
  CLI::Option* Add(const std::string& name, T& value, const std::string& help) {
    return app_.add_option(name, value, help)->required(!name.starts_with('-'));
  }

  Command& Text(const std::string& name, std::string& value, const std::string& help) {
    Add(name, value, help);
    return *this;
  }

  // CLI11's own numbers wrap when negative, and read a leading 0 as octal.
  template <class T>
  Command& Number(const std::string& name, T& value, const std::string& help) {
    const auto set = [name, &value](const std::string& text) { value = ParseNumber(name, text); };
    app_.add_option_function<std::string>(name, set, help)
        ->type_name("N")
        ->required(!name.starts_with('-'));
    return *this;
  }

  Command& Switch(const std::string& name, bool& value, const std::string& help) {
    app_.add_flag(name, value, help);
    return *this;
  }

  Command& Word(const std::string& name, const std::vector<std::string>& words) {
    Add(name, arguments_.word, "")->check(CLI::IsMember(words));
    return *this;
  }

  Command& Name() { return Text("NAME", arguments_.name, "The bitmap"); }
  Command& Zeros() { return Switch("--zeros", arguments_.zeros, "Ask about the zeros"); }

  Command& Values(const std::string& name) {
    Add(name, arguments_.values, "Numbers, or - for those on standard input");
    return *this;
  }

  Command& Range() {
    return Number("--begin", arguments_.range.begin, "The range's first position (default 0)")
        .Number("--end", arguments_.range.end, "The position after its last (default the size)");
  }

  Command& Writes() {
    return Number("--if-version", arguments_.call.if_version,
                  "Apply only at this version; 0 means only if there is no such bitmap")
        .Text("--request-id", arguments_.call.request_id,
              "An id under which a repeat of this command changes nothing");
  }

  Command& Format() {
    Add("--format", arguments_.word, "text: positions in decimal")->check(CLI::IsMember({"text"}));
    return *this;
  }

 private:
  CLI::App& app_;
  Arguments& arguments_;
};

void DeclareBench(Command command, BenchArguments& bench) {
  command
      .Text("--mix", bench.mix,
            "Weights of flip, get, rank and select, such as rank=9,flip=1 (default rank)")
      .Number("--size", bench.size, "Bits in the scratch bitmap (default 2^28)")
      .Number("--batch", bench.batch, "Values in each batch (default 4096)")
      .Number("--streams", bench.streams, "Streams, each on its own connection (default 1)")
      .Number("--in-flight", bench.in_flight, "Batches in flight on each stream (default 8)");
  command.Add("--density", bench.density, "The share of ones (default 0.3)")
      ->check(CLI::Range(0.0, 1.0));
  command.Add("--duration", bench.seconds, "Seconds to measure (default 5)")
      ->check(CLI::Range(0.01, 3600.0));
  command
      .Add("--rate", bench.rate,
           "Batches a second in all; latency then counts from each one's intended time")
      ->check(CLI::Range(0.0, 1e9));
}

void DeclareCommands(CLI::App& app, Arguments& a) {
  const auto add = [&](const char* name, void (*run)(const Arguments&), const char* help) {
    return Command(app, a, name, help, run);
  };
  add("create", Create, "Make a bitmap of zeros").Name().Number("SIZE", a.size, "Bits").Writes();
  add("info", Info, "Describe a bitmap").Name();
  add("list", List, "Describe all bitmaps").Text("--prefix", a.name, "Only names that start so");
  add("resize", Resize, "Change a bitmap's size")
      .Name()
      .Number("SIZE", a.size, "Bits")
      .Switch("--force", a.force, "Allow ones to be dropped")
      .Writes();
  add("delete", Delete, "Remove a bitmap").Name().Writes();

  add("flip", Flip, "Invert bits, and print each new value").Name().Values("POSITION").Writes();
  add("set", Set, "Make bits 1, and print each old value").Name().Values("POSITION").Writes();
  add("clear", Clear, "Make bits 0, and print each old value").Name().Values("POSITION").Writes();
  add("get", Get, "Print bits").Name().Values("POSITION");
  add("rank", Rank, "Count the ones up to each position, included")
      .Name()
      .Values("POSITION")
      .Zeros();
  add("select", Select, "Find the one with each index, from 0").Name().Values("INDEX").Zeros();

  add("count", Count, "Count the ones of a range").Name().Range().Zeros();
  add("scan", Scan, "List the ones of a range")
      .Name()
      .Range()
      .Number("--skip", a.skip, "How many to leave out first")
      .Number("--limit", a.limit, "The most to list (default 1000)")
      .Switch("--reverse", a.reverse, "Start from the end")
      .Zeros();
  add("sample", Sample, "Draw distinct ones at random")
      .Name()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Number("--seed", a.seed, "Repeats the draw for the same bits")
      .Zeros();
  add("claim", Claim, "Set the lowest zeros, and print them")
      .Name()
      .Number("COUNT", a.count, "How many")
      .Range()
      .Switch("--random", a.random, "Claim zeros at random")
      .Writes();
  add("fill", Fill, "Write a whole range, and print how many bits changed")
      .Name()
      .Word("MODE", {"set", "clear", "flip"})
      .Range()
      .Writes();
  add("combine", Combine, "Apply a set operation, and print the ones of the result")
      .Word("OPERATION", {"and", "or", "xor", "and-not"})
      .Text("--destination", a.name, "The bitmap to make or replace; without it, only count")
      .Writes()
      .Add("SOURCE", a.values, "Bitmaps");

  add("import", Import, "Make a bitmap from a file of positions")
      .Name()
      .Text("FILE", a.path, "Positions between commas, spaces or lines; - is standard input")
      .Format()
      .Number("--size", a.size, "Bits (default up to the highest position)")
      .Switch("--replace", a.replace, "Replace a bitmap of that name")
      .Writes();
  add("export", Export, "Write a bitmap's positions to a file")
      .Name()
      .Text("FILE", a.path, "- is standard output")
      .Format();
  add("dump", Dump, "Back up every bitmap").Text("DIR", a.path, "A new or empty directory");
  add("restore", Restore, "Load a dump")
      .Text("DIR", a.path, "What dump wrote")
      .Switch("--replace", a.replace, "Replace bitmaps of the same names");
  DeclareBench(add("bench", Bench, "Measure the server on a scratch bitmap"), a.bench);
}

}  // namespace

std::optional<Arguments> ParseArguments(int argc, char** argv) {
  Arguments arguments;
  CLI::App app("The command-line client of nthbitd.", "nthbit");
  app.set_version_flag("--version", "nthbit " NTHBIT_VERSION);
  app.add_option("--server", arguments.server, "The server (default " + arguments.server + ")")
      ->type_name("HOST:PORT")
      ->envname("NTHBIT_SERVER");
  app.add_option("--timeout", arguments.timeout_seconds,
                 "How long to wait and retry (default 30, and 2 for the first connection)")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.001, 1e6));
  app.require_subcommand(0, 1)->fallthrough();
  DeclareCommands(app, arguments);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help) {
    app.exit(help);
    return std::nullopt;
  } catch (const CLI::Error& error) {
    throw Failure(std::string(error.what()) + "; see nthbit --help", kExitUsage);
  }
  if (arguments.command == nullptr) throw Failure("no command; see nthbit --help", kExitUsage);
  return arguments;
}

}  // namespace nthbit::cli
