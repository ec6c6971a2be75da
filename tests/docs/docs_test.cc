// The examples in the docs do what the docs say.

#include <regex>

#include "support/server.h"

namespace nthbit::test {
namespace {

// The fenced blocks of a language in a page.
std::vector<std::string> Blocks(const std::string& page, const std::string& language) {
  const std::string text = ReadFile(fs::path(SOURCE_DIR) / page);
  const std::string fence = "```" + language + "\n";
  std::vector<std::string> blocks;
  for (size_t at = 0; (at = text.find(fence, at)) != std::string::npos;) {
    at += fence.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  return blocks;
}

// A console block has commands after "$ ", and their output. In that, a line of
// "..." stands for any lines, and a "?" for any number.
void ExpectTranscript(const Server& server, const std::string& block) {
  std::string script =
      "set -eo pipefail\nPATH=" + fs::path(NTHBIT).parent_path().string() + ":$PATH\n";
  std::string pattern;
  std::istringstream lines(block);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("$ ")) {
      script += line.substr(2) + "\n";
    } else {
      line = std::regex_replace(line, std::regex(R"([()\[\]])"), R"(\$&)");
      pattern += line == "..." ? "(.*\n)*"
                               : std::regex_replace(line, std::regex(R"(\?)"), "[0-9]+") + "\n";
    }
  }
  const Finished finished =
      RunCommand({"env", "NTHBIT_SERVER=" + server.address(), "bash", "-c", script});
  EXPECT_EQ(finished.exit_code, 0) << block << finished.err;
  EXPECT_TRUE(std::regex_match(finished.out, std::regex(pattern))) << block << finished.out;
}

TEST(DocsTest, TheRecipesAndTheReadmeGiveTheirOutput) {
  for (const char* page : {"README.md", "docs/recipes.md"}) {
    const Server server;
    const std::vector<std::string> blocks = Blocks(page, "console");
    EXPECT_FALSE(blocks.empty());
    for (const std::string& block : blocks) ExpectTranscript(server, block);
  }
}

}  // namespace
}  // namespace nthbit::test
