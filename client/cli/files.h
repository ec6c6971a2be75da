// Files of the command. The path "-" is standard input or output. Every error
// throws a Failure.

#ifndef NTHBIT_CLIENT_CLI_FILES_H_
#define NTHBIT_CLIENT_CLI_FILES_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace nthbit::cli {

class InputFile {
 public:
  explicit InputFile(const std::string& path);
  ~InputFile();
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;

  // What messages call it.
  const std::string& name() const { return name_; }

  // Fills `buffer`, unless the file ends first. Returns the bytes read.
  size_t Read(std::span<char> buffer);

  // The bytes read so far.
  uint64_t offset() const { return offset_; }

  // Moves to an offset. A pipe can only stay where it is.
  void Seek(uint64_t offset);

 private:
  std::string name_;
  int descriptor_;
  uint64_t offset_ = 0;
};

// A file that appears whole, or not at all. It is written under another name,
// and an old file stays until Commit. A pipe or device is written directly.
class OutputFile {
 public:
  explicit OutputFile(const std::string& path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void Write(std::string_view bytes);
  void WriteLine(uint64_t number);

  // The bytes written so far.
  uint64_t offset() const { return flushed_ + buffer_.size(); }

  // Drops what was written after an offset. A pipe cannot drop what it has sent.
  void Truncate(uint64_t offset);

  // Writes everything out. A file is synced, and takes its name.
  void Commit();

 private:
  void Flush();

  std::string path_;
  std::string temporary_;  // Empty when writing directly.
  int descriptor_ = -1;
  std::string buffer_;
  uint64_t flushed_ = 0;
};

}  // namespace nthbit::cli

#endif  // NTHBIT_CLIENT_CLI_FILES_H_
