#include "files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <charconv>
#include <csignal>
#include <filesystem>

#include "failure.h"

namespace nthbit::cli {
namespace {

namespace fs = std::filesystem;

constexpr size_t kBufferBytes = size_t{1} << 16;

std::atomic<const char*> unfinished_file = nullptr;

void RemoveUnfinishedFile(int signal) {
  if (const char* path = unfinished_file) unlink(path);
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void SyncDirectoryOf(const std::string& path) {
  const fs::path directory = fs::absolute(path).parent_path();
  const int descriptor = open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0 || fsync(descriptor) != 0) throw FileFailure("sync", directory);
  close(descriptor);
}

}  // namespace

InputFile::InputFile(const std::string& path)
    : name_(path == "-" ? "standard input" : path),
      descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) throw FileFailure("open", name_);
}

InputFile::~InputFile() { close(descriptor_); }

size_t InputFile::Read(std::span<char> buffer) {
  size_t filled = 0;
  while (filled < buffer.size()) {
    const ssize_t count = read(descriptor_, buffer.data() + filled, buffer.size() - filled);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw FileFailure("read", name_);
    if (count > 0) filled += count;
  }
  offset_ += filled;
  return filled;
}

void InputFile::Seek(uint64_t offset) {
  if (offset != offset_ && lseek(descriptor_, static_cast<off_t>(offset - offset_), SEEK_CUR) < 0) {
    throw Failure("the connection was lost, and " + name_ + " cannot be read again for a retry",
                  kExitUnreachable);
  }
  offset_ = offset;
}

OutputFile::OutputFile(const std::string& path) : path_(path == "-" ? "standard output" : path) {
  struct stat old = {};
  const bool exists = path != "-" && stat(path.c_str(), &old) == 0;
  if (path == "-") {
    descriptor_ = dup(STDOUT_FILENO);
  } else if (exists && !S_ISREG(old.st_mode)) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    if (exists) path_ = fs::canonical(path);  // A link stays a link.
    temporary_ = path_ + ".partial-" + std::to_string(getpid());
    descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                       exists ? old.st_mode & 0777 : 0666);
  }
  if (descriptor_ < 0) throw FileFailure("write", path_);
  if (temporary_.empty()) return;
  unfinished_file = temporary_.c_str();
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, RemoveUnfinishedFile);
}

OutputFile::~OutputFile() {
  close(descriptor_);
  if (temporary_.empty()) return;
  unlink(temporary_.c_str());
  unfinished_file = nullptr;
}

void OutputFile::Write(std::string_view bytes) {
  buffer_ += bytes;
  if (buffer_.size() >= kBufferBytes) Flush();
}

void OutputFile::WriteLine(uint64_t number) {
  char line[21];
  char* end = std::to_chars(line, line + 20, number).ptr;
  *end++ = '\n';
  Write({line, end});
}

void OutputFile::Flush() {
  for (std::string_view rest = buffer_; !rest.empty();) {
    const ssize_t count = write(descriptor_, rest.data(), rest.size());
    if (count < 0 && errno != EINTR) throw FileFailure("write", path_);
    if (count > 0) rest.remove_prefix(count);
  }
  flushed_ += buffer_.size();
  buffer_.clear();
}

void OutputFile::Truncate(uint64_t offset) {
  if (offset < flushed_) {
    if (temporary_.empty()) {
      throw Failure("the connection was lost, and what went to " + path_ + " is incomplete",
                    kExitUnreachable);
    }
    const auto length = static_cast<off_t>(offset);
    if (ftruncate(descriptor_, length) != 0 || lseek(descriptor_, length, SEEK_SET) < 0) {
      throw FileFailure("write", path_);
    }
    flushed_ = offset;
  }
  buffer_.resize(offset - flushed_);
}

void OutputFile::Commit() {
  Flush();
  if (temporary_.empty()) return;
  if (fsync(descriptor_) != 0 || rename(temporary_.c_str(), path_.c_str()) != 0) {
    throw FileFailure("write", path_);
  }
  SyncDirectoryOf(path_);
}

}  // namespace nthbit::cli
