// import and export: between the formats and the server's chunks.

#include <bit>
#include <map>

#include "commands.h"
#include "connect.h"
#include "expiry.h"
#include "failure.h"
#include "files.h"
#include "formats/spool.h"
#include "output.h"
#include "progress.h"

namespace nthbit::cli {
namespace {

// An error of the call goes back to the client library, which may retry.
class ImportSink final : public OnesSink {
 public:
  struct Stopped {
    absl::Status status;
  };

  explicit ImportSink(client::ImportWriter& writer) : writer_(writer) {}

  void AddPositions(std::span<const uint64_t> positions) override {
    Go(writer_.AddPositions(positions));
  }
  void AddBits(uint64_t begin, std::string_view bytes) override {
    Go(writer_.AddBits(begin, bytes));
  }
  void AddRun(uint64_t begin, uint64_t end) override { Go(writer_.AddRun(begin, end)); }

 private:
  static void Go(const absl::Status& status) {
    if (!status.ok()) throw Stopped{status};
  }

  client::ImportWriter& writer_;
};

// The file of an import.
class ImportFile {
 public:
  explicit ImportFile(const std::string& path) : file_(path), length_(file_.Length()) {}

  const std::string& name() const { return file_.name(); }

  // The length of a pipe is known only once it has all been put aside.
  uint64_t Measure() {
    if (length_) return *length_;
    Progress progress("reading", !file_.IsTerminal());
    spool_.emplace();
    std::string buffer(size_t{1} << 18, '\0');
    for (size_t count = buffer.size(); count == buffer.size();) {
      count = file_.Read(buffer);
      spool_->Write({buffer.data(), count});
      progress.Show(0, 0, spool_->size());
    }
    return length_.emplace(spool_->size());
  }

  // Starts from the beginning each time.
  Notes ReadInto(const ReadOptions& options, OnesSink& sink) {
    if (!spool_) file_.Seek(0);
    Progress progress("importing", !file_.IsTerminal());
    uint64_t offset = 0;
    const auto read = [&](std::span<char> buffer) {
      const size_t count = spool_ ? spool_->Read(offset, buffer) : file_.Read(buffer);
      offset += count;
      progress.Show(offset, length_.value_or(0), offset);
      return count;
    };
    try {
      return ReadOnes(read, options, sink);
    } catch (const FormatError& error) {
      throw Failure(Text(name(), ": ", error.what()));
    }
  }

 private:
  InputFile file_;
  std::optional<uint64_t> length_;
  std::optional<Spool> spool_;
};

// Writes one version of a bitmap to a file.
class Exporter {
 public:
  Exporter(const Arguments& a, OutputFile& file, const v1::BitmapInfo& info)
      : format_(a.file.format.value_or(Format::kText)),
        file_(file),
        info_(info),
        progress_("exporting", !file.IsTerminal()) {
    const auto write = [this](std::string_view bytes) {
      file_.Write(bytes);
      Show();
    };
    writer_ = a.json && file.IsStandardOutput() ? MakeJsonWriter(write)
                                                : MakeWriter(format_, info.size(), write);
    // A full bitmap of 2^60 bits takes no memory, but would fill any disk.
    const uint64_t bytes = LeastBytes(format_, info.size(), info.ones());
    file.RequireRoom(bytes);
    if (format_ == Format::kRoaring64) RequireRoom(Spool::directory(), bytes);
  }

  const v1::BitmapInfo& info() const { return info_; }

  void Write(const v1::Chunk& chunk) {
    if (chunk.has_bits()) writer_->AddBits(chunk.bits().begin(), chunk.bits().data());
    const auto& positions = chunk.positions().positions();
    writer_->AddPositions({positions.data(), static_cast<size_t>(positions.size())});
    // In parts, so that the bar moves.
    for (uint64_t begin = chunk.run().begin(); begin < chunk.run().end(); Show()) {
      const uint64_t length = std::min<uint64_t>(chunk.run().end() - begin, 1 << 22);
      writer_->AddRun(begin, begin + length);
      begin += length;
      ones_ += length;
    }
    ones_ += OnesOf(chunk) - (chunk.run().end() - chunk.run().begin());
    Show();
  }

  void Finish() {
    if (ones_ != info_.ones()) {
      throw Failure(Text("the server sent ", ones_, " of the ", info_.ones(), " ones"));
    }
    writer_->Finish();
    file_.Commit();
  }

 private:
  void Show() {
    const bool plain = IsPlainBits(format_);
    progress_.Show(plain ? file_.offset() * 8 : ones_, plain ? info_.size() : info_.ones(),
                   file_.offset());
  }

  const Format format_;
  OutputFile& file_;
  const v1::BitmapInfo info_;
  Progress progress_;
  std::unique_ptr<Writer> writer_;
  uint64_t ones_ = 0;
};

void Import(const Arguments& a) {
  const ReadOptions& options = a.file;
  if ((options.column || options.all_columns || options.thousands) &&
      options.format.value_or(Format::kText) != Format::kText) {
    throw Failure("--column, --all-columns and --thousands are only for text", kExitUsage);
  }
  if (options.size == 0) throw Failure("--size is 0, but a bitmap has at least one bit");
  ImportFile file(a.path);
  const client::RemoteBitmap bitmap = Connect(a).Bitmap(a.name);
  // A pipe can be read only once, so wait here for a server that is still loading.
  const absl::Status up = bitmap.Info().status();
  if (absl::IsUnavailable(up) || absl::IsUnauthenticated(up)) Check(up);

  client::ImportOptions import = {options.size, a.replace, a.ttl};
  if (!options.size && IsPlainBits(options.format)) {
    const uint64_t bits = std::max<uint64_t>(file.Measure() * 8, 1);
    import.size = options.format == Format::kRedis ? std::min(bits, kMaxRedisBits) : bits;
  }
  Notes notes;
  const auto produce = [&](client::ImportWriter& writer) {
    try {
      ImportSink sink(writer);
      notes = file.ReadInto(options, sink);
      return absl::OkStatus();
    } catch (const ImportSink::Stopped& stopped) {
      return stopped.status;
    }
  };
  const absl::StatusOr<v1::BitmapInfo> info = bitmap.Import(import, produce, CallOf(a));
  if (absl::IsAlreadyExists(info.status())) {
    throw Failure(Text(std::string(info.status().message()), "; pass --replace to replace it"),
                  kExitFailure, client::ReasonOf(info.status()));
  }
  Fields fields = Describe(Check(info), a.json);
  if (a.ttl) RequireExpiry(*info);
  if (a.json) {
    fields.AddLiteral("notes", JsonArray(notes, JsonString));
  } else {
    for (const std::string& note : notes) Tell(Text(file.name(), ": ", note));
  }
  fields.Print();
}

void Export(const Arguments& a) {
  OutputFile file(a.path);
  if (a.file.format.value_or(Format::kText) != Format::kText) {
    if (file.IsTerminal()) {
      throw Failure("that format is not for a terminal; name a file, or use a pipe", kExitUsage);
    }
    if (a.json && file.IsStandardOutput()) {
      throw Failure("--json and that format cannot share standard output", kExitUsage);
    }
  }
  std::optional<Exporter> exporter;
  const auto begin = [&](const v1::BitmapInfo& info) {
    file.Truncate(0);
    exporter.emplace(a, file, info);
    return absl::OkStatus();
  };
  const auto consume = [&](const v1::Chunk& chunk) {
    exporter.value().Write(chunk);
    return absl::OkStatus();
  };
  try {
    Check(Connect(a).Bitmap(a.name).Export(begin, consume));
    exporter.value().Finish();
  } catch (const FormatError& error) {
    throw Failure(Text("bitmap ", JsonString(a.name), ": ", error.what()));
  }
  const Fields fields = Describe(exporter->info(), true);
  exporter.reset();
  if (a.json && !file.IsStandardOutput()) fields.Print();
}

// Adds --format. `fallback` says what happens without it.
Command DeclareFormat(Command command, ReadOptions& file, const std::string& fallback) {
  static constexpr char kNames[] = "text, raw, redis, roaring or roaring64";
  static const std::map<std::string, Format> formats = {{"text", Format::kText},
                                                        {"raw", Format::kRaw},
                                                        {"redis", Format::kRedis},
                                                        {"roaring", Format::kRoaring},
                                                        {"roaring64", Format::kRoaring64}};
  const auto parse = [&file](const std::string& name) {
    if (!formats.contains(name)) {
      throw Failure(Text("--format is ", Quoted(name), ", but must be ", kNames,
                         "; CSV, TSV and JSON are text"),
                    kExitUsage);
    }
    file.format = formats.at(name);
  };
  return command.Parsed("--format", "FORMAT", parse, Text(kNames, " (default ", fallback, ")"));
}

}  // namespace

uint64_t OnesOf(const v1::Chunk& chunk) {
  uint64_t ones = chunk.positions().positions_size() + (chunk.run().end() - chunk.run().begin());
  for (std::string_view bytes = chunk.bits().data(); !bytes.empty();) {
    uint64_t word = 0;
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&word), sizeof(word)));
    ones += std::popcount(word);
  }
  return ones;
}

void DeclareTransferCommands(const Commands& commands) {
  Arguments& a = commands.arguments;
  const auto parse_column = [&a](const std::string& column) {
    if (column.empty()) throw Failure("--column is empty", kExitUsage);
    a.file.column = column;
  };
  DeclareFormat(commands.Add("import", Import, "Make a bitmap from a file"), a.file,
                "text or Roaring, by content")
      .Examples({"seq 0 7 1000 | nthbit import sevens - --size 2^20",
                 "nthbit import buyers orders.csv --column customer_id",
                 "nthbit import buyers buyers.roaring --replace",
                 "redis-cli GET k | nthbit import k - --format redis \\",
                 "  --size $((8 * $(redis-cli STRLEN k)))"})
      .Name()
      .Text("FILE", a.path, "A list, JSON array, CSV, TSV or bitmap; - is standard input")
      .Parsed("--column", "C", parse_column, "The column of a table, by name, or by number from 1")
      .Switch("--thousands", a.file.thousands, "1,234 is one number")
      .Switch("--all-columns", a.file.all_columns, "Every cell of a table is a position")
      .Excludes("--all-columns", "--column")
      .Excludes("--all-columns", "--thousands")
      .Number("--size", a.file.size, "Bits (default what fits the content)")
      .Switch("--replace", a.replace, "Replace a bitmap of that name")
      .Ttl("--ttl", "Delete it after this long, as in 30d")
      .Writes();
  DeclareFormat(commands.Add("export", Export, "Write a bitmap to a file"), a.file, "text")
      .Examples({"nthbit export seats - | head", "nthbit export seats seats.bin --format roaring",
                 "nthbit export k k.bin --format redis && redis-cli -x SET k < k.bin"})
      .Name()
      .Text("FILE", a.path, "- is standard output");
}

}  // namespace nthbit::cli
