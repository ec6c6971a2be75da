#include "arguments.h"

#include <absl/strings/str_join.h>

#include <CLI/CLI.hpp>

#include "commands.h"
#include "expiry.h"
#include "failure.h"

namespace nthbit::cli {
namespace {

constexpr char kFooter[] =
    R"(Numbers may be written 1000000, 1e9 or 2^32. A token comes from $NTHBIT_TOKEN.

Examples:
  echo 3,14,159 | nthbit import seats - --size 1e9
  nthbit rank seats 100
  nthbit count --expr '(monday | tuesday) - banned'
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

bool HasFlag(Words words, const std::string& flag) {
  return std::any_of(words.begin(), std::ranges::find(words, "--"), [&](const std::string& word) {
    return word == flag || word.starts_with(flag + "=");
  });
}

// In a list of operands, CLI11 takes "[a]" for "a", and "{}" for none. Both are names, so a zero
// byte, which no argument has, hides such a word from it.
void Parse(CLI::App& app, Words words) {
  std::vector<std::string> reversed(words.rbegin(), words.rend());
  for (std::string& word : reversed) {
    if (word == "{}" || (word.starts_with('[') && word.ends_with(']'))) word += '\0';
  }
  const auto reveal = [](const std::string& word) { return word.substr(0, word.find('\0')); };
  std::vector<CLI::App*> apps = app.get_subcommands([](CLI::App*) { return true; });
  apps.push_back(&app);
  for (CLI::App* each : apps) {
    for (CLI::Option* option : each->get_options()) option->transform(reveal);
  }
  app.parse(reversed);
}

}  // namespace

Command Commands::Add(const std::string& name, void (*run)(const Arguments&),
                      const std::string& help) const {
  CLI::App& command = *app.add_subcommand(name, help);
  command.group("Commands")->callback([&chosen = arguments.command, run] { chosen = run; });
  return {command, arguments, words};
}

bool Command::Has(const std::string& flag) const { return HasFlag(words_, flag); }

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

Command& Command::Needs(const std::string& flag, const std::string& other) {
  app_.get_option(flag)->needs(other);
  return *this;
}

Command& Command::Ttl(const std::string& name, const std::string& help) {
  const auto parse = [name, &a = arguments_](const std::string& text) {
    a.ttl = ParseTtl(name, text);
    a.ttl_given = true;
  };
  return Parsed(name, "TTL", parse, help);
}

Command& Command::Expression(const std::string& help) {
  const auto parse = [&a = arguments_](const std::string& text) {
    a.expression = ParseExpression(text);
  };
  return Parsed("--expr", "EXPR", parse,
                help +
                    ". It may hold |, &, ^, -, parentheses, [10,20), "
                    "at-least(2,a,b,c) and \"a name\".")
      .Switch("--missing-is-empty", arguments_.missing_is_empty,
              "A name without a bitmap has no ones, and is no error");
}

Command& Command::NameOrExpression() {
  if (!Has("--expr")) Name();
  return Expression("In place of NAME, an expression").Needs("--missing-is-empty", "--expr");
}

Command& Command::Prefix(const std::string& help) {
  return Parsed(
      "--prefix", "PREFIX", [&a = arguments_](const std::string& text) { a.prefix = text; }, help);
}

Command& Command::NamesOrPrefix() {
  if (!Has("--prefix")) Values("NAME", "Bitmaps");
  return Prefix("In place of NAME, all names that start so");
}

Command& Command::Creates() {
  const auto parse_size = [&a = arguments_](const std::string& text) {
    a.size = ParseNumber("--size", text);
    if (a.size == 0) throw Failure("--size is 0, but a bitmap has at least one bit", kExitUsage);
  };
  return Switch("--create", arguments_.create, "Make the bitmap if it is missing")
      .Parsed("--size", "N", parse_size, "The bits of a bitmap so made (default the most)")
      .Ttl("--ttl", "Delete a bitmap so made after this long, as in 30d")
      .Needs("--size", "--create")
      .Needs("--ttl", "--create");
}

void ParseArguments(int argc, char** argv, Arguments& arguments) {
  const std::vector<std::string> words(argv + std::min(argc, 1), argv + argc);
  arguments.json = std::ranges::find(words, "--json") <
                   std::ranges::find(words, "--");  // For an error in the arguments too.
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
  for (const auto declare :
       {DeclareBitmapCommands, DeclareBitCommands, DeclareSetCommands, DeclareTransactCommand,
        DeclareTransferCommands, DeclareDumpCommands, DeclareClusterCommand, DeclareBenchCommand}) {
    declare({app, arguments, words});
  }
  app.footer(kFooter);
  try {
    Parse(app, words);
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

std::string ParseStep(const std::vector<std::string>& words, Arguments& arguments) {
  CLI::App app;
  app.set_help_flag();
  app.require_subcommand(1);
  DeclareBitCommands({app, arguments, words});
  const auto is_named = [&](CLI::App* command) {
    return !words.empty() && command->get_name() == words[0];
  };
  if (app.get_subcommands(is_named).empty()) {
    throw Failure(
        "it must start with flip, set, clear, get, rank, select, count, scan, sample, claim or "
        "fill",
        kExitUsage);
  }
  try {
    Parse(app, words);
  } catch (const CLI::Error& error) {
    throw Failure(Text(error.what(), "; see nthbit ", words[0], " --help"), kExitUsage);
  }
  return words[0];
}

}  // namespace nthbit::cli
