// How a command declares its arguments and its help, beside the function that runs it.
// completion.bash reads the help, so it needs no change for a new command.

#ifndef NTHBIT_CLIENT_CLI_COMMANDS_H_
#define NTHBIT_CLIENT_CLI_COMMANDS_H_

#include <functional>
#include <span>

#include "arguments.h"
#include "numbers.h"

namespace CLI {
class App;
}

namespace nthbit::cli {

using Words = std::span<const std::string>;

// Declares one command's arguments. One whose name has no dash is positional, and required.
class Command {
 public:
  Command(CLI::App& app, Arguments& arguments, Words words)
      : app_(app), arguments_(arguments), words_(words) {}

  // Whether the command line has a flag. One that stands in place of operands is looked for before
  // they are declared, as CLI11 hands out operands by their order alone.
  bool Has(const std::string& flag) const;

  // Each is a line of a shell.
  Command& Examples(std::initializer_list<const char*> lines);

  // `placeholder` stands for a flag's value in the help.
  Command& Text(const std::string& name, std::string& value, const std::string& help,
                const std::string& placeholder = "TEXT");
  Command& Real(const std::string& name, double& value, double min, double max,
                const std::string& help);
  Command& Switch(const std::string& name, bool& value, const std::string& help);
  Command& Excludes(const std::string& flag, const std::string& other);
  Command& Needs(const std::string& flag, const std::string& other);

  // `parse` stores the value, or throws a Failure.
  Command& Parsed(const std::string& name, const std::string& placeholder,
                  const std::function<void(const std::string&)>& parse, const std::string& help);

  // CLI11's own numbers wrap when negative, and read a leading 0 as octal.
  template <class T>
  Command& Number(const std::string& name, T& value, const std::string& help) {
    const auto parse = [name, &value](const std::string& text) { value = ParseNumber(name, text); };
    return Parsed(name, "N", parse, help);
  }

  // The rest fill the fields of Arguments that many commands share.
  Command& Word(const std::string& name, const std::vector<std::string>& words);
  Command& Values(const std::string& name,
                  const std::string& help = "Numbers, or - for those on standard input");
  Command& Name() { return Text("NAME", arguments_.name, "The bitmap"); }
  Command& Zeros() { return Switch("--zeros", arguments_.zeros, "Ask about the zeros"); }

  Command& Ttl(const std::string& name, const std::string& help);
  Command& Expression(const std::string& help);  // With --missing-is-empty.
  Command& NameOrExpression();
  Command& Prefix(const std::string& help);
  Command& NamesOrPrefix();
  Command& Creates();  // --create, with its --size and --ttl.

  Command& Range() {
    return Number("--begin", arguments_.begin, "The range's first position (default 0)")
        .Number("--end", arguments_.end, "The position after its last (default the size)");
  }

  Command& RequestId() {
    return Text("--request-id", arguments_.request_id,
                "An id under which a repeat of this command changes nothing");
  }

  Command& Writes() {
    return Number("--if-version", arguments_.if_version,
                  "Apply only at this version; 0 means only if there is no such bitmap")
        .RequestId();
  }

 private:
  CLI::App& app_;
  Arguments& arguments_;
  Words words_;
};

struct Commands {
  // `run` prints the command's results, or throws a Failure.
  Command Add(const std::string& name, void (*run)(const Arguments&),
              const std::string& help) const;

  CLI::App& app;
  Arguments& arguments;
  Words words;  // The command line.
};

// Each declares the commands of one file.
void DeclareBitmapCommands(const Commands& commands);
void DeclareBitCommands(const Commands& commands);
void DeclareSetCommands(const Commands& commands);
void DeclareTransactCommand(const Commands& commands);
void DeclareTransferCommands(const Commands& commands);
void DeclareDumpCommands(const Commands& commands);
void DeclareClusterCommand(const Commands& commands);
void DeclareBenchCommand(const Commands& commands);

// The values of a command on bits that are written on the command line.
std::vector<uint64_t> NumbersOf(const Arguments& arguments);

// How many ones a chunk holds. Export and dump share it.
uint64_t OnesOf(const v1::Chunk& chunk);

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_COMMANDS_H_
