#include "arguments.h"

#include <absl/strings/str_join.h>

#include <CLI/CLI.hpp>

#include "commands.h"
#include "failure.h"

namespace nthbit::cli {
namespace {

constexpr char kFooter[] =
    R"(Numbers may be written 1000000, 1e9 or 2^32. A token comes from $NTHBIT_TOKEN.

Examples:
  echo 3,14,159 | nthbit import seats - --size 1e9
  nthbit rank seats 100
  nthbit import --help

Exit codes:
  0  success
  1  the server refused, or a file is bad
  2  the command line is bad
  3  the server did not answer; a write may or may not have been applied)";

// Help that fits 80 columns, without CLI11's types and constraints.
class HelpFormatter final : public CLI::Formatter {
 public:
  HelpFormatter() {
    column_width(kNameColumns);
    label("SUBCOMMAND", "COMMAND");
  }

  std::string make_option_opts(const CLI::Option* option) const override {
    if (option->get_positional() || option->get_expected_min() == 0) return "";
    const std::string type = option->get_type_name();
    return " " + type.substr(0, type.find(":FLOAT"));
  }

  std::string make_option_desc(const CLI::Option* option) const override {
    std::string text = option->get_description();
    if (!option->get_envname().empty()) text += " [$" + option->get_envname() + "]";
    for (size_t line = 0; text.size() - line > kTextColumns; text[line++] = '\n') {
      line = text.rfind(' ', line + kTextColumns);
    }
    return text;
  }

 private:
  static constexpr size_t kNameColumns = 24;
  static constexpr size_t kTextColumns = 55;
};

// Gives an argument its placeholder in the help, and makes it required if it is positional.
CLI::Option* Finish(CLI::Option* option, const std::string& placeholder) {
  return option->type_name(placeholder)->required(option->get_positional());
}

// NTHBIT_TLS_CERT and NTHBIT_TLS_KEY are the server's, and a shell may serve both programs.
void DeclareTls(CLI::App& app, TlsArguments& tls) {
  const auto add_file = [&](const char* flag, std::string& path, const char* variable,
                            const char* help) {
    app.add_option(flag, path, help)->type_name("FILE")->envname(variable);
  };
  app.add_flag("--tls", tls.on, "Use TLS, and trust the system's authorities")
      ->envname("NTHBIT_TLS");
  add_file("--tls-ca", tls.ca, "NTHBIT_TLS_CA", "Use TLS, and trust only this authority");
  add_file("--tls-cert", tls.cert, "NTHBIT_CLIENT_CERT", "Your certificate, for mutual TLS");
  add_file("--tls-key", tls.key, "NTHBIT_CLIENT_KEY", "Its private key");
}

}  // namespace

Command Commands::Add(const std::string& name, void (*run)(const Arguments&),
                      const std::string& help) const {
  CLI::App& command = *app.add_subcommand(name, help);
  command.group("Commands")->callback([&chosen = arguments.command, run] { chosen = run; });
  return {command, arguments};
}

Command& Command::Examples(std::initializer_list<const char*> lines) {
  std::string footer = lines.size() > 1 ? "Examples:\n" : "Example:\n";
  for (const char* line : lines) footer += cli::Text("  ", line, "\n");
  app_.footer(footer + "\nSee nthbit --help for --server, --json and TLS.");
  return *this;
}

Command& Command::Text(const std::string& name, std::string& value, const std::string& help,
                       const std::string& placeholder) {
  Finish(app_.add_option(name, value, help), placeholder);
  return *this;
}

Command& Command::Real(const std::string& name, double& value, double min, double max,
                       const std::string& help) {
  Finish(app_.add_option(name, value, help), "N")->check(CLI::Range(min, max));
  return *this;
}

Command& Command::Switch(const std::string& name, bool& value, const std::string& help) {
  app_.add_flag(name, value, help);
  return *this;
}

Command& Command::Word(const std::string& name, const std::vector<std::string>& words) {
  Finish(app_.add_option(name, arguments_.word, absl::StrJoin(words, ", ")), "TEXT")
      ->check(CLI::IsMember(words));
  return *this;
}

Command& Command::Values(const std::string& name, const std::string& help) {
  Finish(app_.add_option(name, arguments_.values, help), "TEXT");
  return *this;
}

Command& Command::Parsed(const std::string& name, const std::string& placeholder,
                         const std::function<void(const std::string&)>& parse,
                         const std::string& help) {
  Finish(app_.add_option_function<std::string>(name, parse, help), placeholder);
  return *this;
}

Command& Command::Excludes(const std::string& flag, const std::string& other) {
  app_.get_option(flag)->excludes(other);
  return *this;
}

void ParseArguments(int argc, char** argv, Arguments& arguments) {
  // An error in the arguments comes as JSON too.
  char** const flags_end = std::find(argv, argv + argc, std::string_view("--"));
  arguments.json = std::find(argv, flags_end, std::string_view("--json")) != flags_end;
  CLI::App app("The command-line client of nthbitd.", "nthbit");
  app.set_version_flag("--version", "nthbit " NTHBIT_VERSION);
  app.formatter(std::make_shared<HelpFormatter>());
  app.add_option("--server", arguments.server,
                 "The server, or several with commas (default " + arguments.server + ")")
      ->type_name("HOST:PORT")
      ->envname("NTHBIT_SERVER");
  app.add_flag("--json", arguments.json, "Print results and errors as JSON");
  DeclareTls(app, arguments.tls);
  app.add_option("--timeout", arguments.timeout_seconds,
                 "How long to wait and retry (default 30, and 2 for the first connection)")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.001, 1e6));
  app.require_subcommand(0, 1)->fallthrough();
  for (const auto declare : {DeclareBitmapCommands, DeclareBitCommands, DeclareTransferCommands,
                             DeclareDumpCommands, DeclareClusterCommand, DeclareBenchCommand}) {
    declare({app, arguments});
  }
  app.footer(kFooter);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help) {
    app.exit(help);
    arguments.command = nullptr;
    return;
  } catch (const CLI::Error& error) {
    const std::vector<CLI::App*> given = app.get_subcommands();
    const std::vector<std::string> extra = app.remaining();
    if (given.empty() && !extra.empty() && !extra[0].starts_with('-')) {
      throw Failure("there is no command " + Quoted(extra[0]) + "; see nthbit --help", kExitUsage);
    }
    const std::string command = given.empty() ? "" : given[0]->get_name() + " ";
    throw Failure(Text(error.what(), "; see nthbit ", command, "--help"), kExitUsage);
  }
  if (arguments.command == nullptr) throw Failure("no command; see nthbit --help", kExitUsage);
}

}  // namespace nthbit::cli
