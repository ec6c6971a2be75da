#ifndef NTHBIT_TESTS_SUPPORT_FILES_H_
#define NTHBIT_TESTS_SUPPORT_FILES_H_

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>
#include <string>

namespace nthbit::test {

namespace fs = std::filesystem;

// A new directory, removed with this.
class TempDir {
 public:
  TempDir() {
    std::string pattern = fs::temp_directory_path() / "nthbit-test-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("mkdtemp failed");
    path_ = pattern;
  }
  ~TempDir() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;

  const fs::path& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ / name; }

 private:
  fs::path path_;
};

inline std::string ReadFile(const fs::path& path) {
  std::ostringstream content;
  content << std::ifstream(path, std::ios::binary).rdbuf();
  return content.str();
}

inline void WriteFile(const fs::path& path, const std::string& content) {
  std::ofstream(path, std::ios::binary) << content;
}

// Every path under a directory, with its content.
inline std::map<std::string, std::string> ReadTree(const fs::path& directory) {
  std::map<std::string, std::string> files;
  for (const auto& file : fs::recursive_directory_iterator(directory)) {
    files[file.path()] = file.is_regular_file() ? ReadFile(file) : "";
  }
  return files;
}

// Files may come and go while it counts.
inline uint64_t TreeBytes(const fs::path& directory) {
  uint64_t bytes = 0;
  for (const auto& file : fs::recursive_directory_iterator(directory)) {
    std::error_code error;
    const uint64_t size = file.file_size(error);
    bytes += error ? 0 : size;
  }
  return bytes;
}

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_FILES_H_
