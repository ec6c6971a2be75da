// Runs requests on a store. Each must succeed or fail with a reason, and the
// journal's records must then give the same bitmaps: so a failure changed nothing.

#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/stubs/logging.h>

#include <future>

#include "access/rights.h"
#include "fuzz/fuzz.h"
#include "rpc/parts.h"
#include "store/store.h"

namespace nthbit::test {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

void Generate(FuzzedDataProvider& input, Message& message);

std::string PickText(FuzzedDataProvider& input, const FieldDescriptor& field) {
  if (field.type() == FieldDescriptor::TYPE_STRING) return input.PickValueInArray(kNames);
  const std::string pattern = input.ConsumeRandomLengthString(8);
  std::string bytes;
  for (uint64_t i = PickNumber(input) % 8192; i > 0; --i) bytes += pattern;
  return bytes;
}

void AddValues(FuzzedDataProvider& input, Message& message, const FieldDescriptor& field) {
  const auto& fields = *message.GetReflection();
  for (int count = input.ConsumeIntegralInRange(1, 4); count > 0; --count) {
    if (field.message_type() != nullptr) {
      Generate(input, *fields.AddMessage(&message, &field));
    } else if (field.cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
      fields.AddString(&message, &field, PickText(input, field));
    } else {
      // Long enough, at times, to burst a list.
      const uint64_t first = PickNumber(input);
      const uint64_t step = PickNumber(input);
      for (uint64_t i = 0; i < (step % 7 == 1 ? 1500U : 1U); ++i) {
        fields.AddUInt64(&message, &field, first + i * step);
      }
    }
  }
}

void SetValue(FuzzedDataProvider& input, Message& message, const FieldDescriptor& field) {
  const auto& fields = *message.GetReflection();
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return Generate(input, *fields.MutableMessage(&message, &field));
    case FieldDescriptor::CPPTYPE_STRING:
      return fields.SetString(&message, &field, PickText(input, field));
    case FieldDescriptor::CPPTYPE_BOOL:
      return fields.SetBool(&message, &field, true);
    case FieldDescriptor::CPPTYPE_ENUM:
      return fields.SetEnumValue(&message, &field, input.ConsumeIntegralInRange(0, 5));
    case FieldDescriptor::CPPTYPE_UINT32:
      return fields.SetUInt32(&message, &field, static_cast<uint32_t>(PickNumber(input)));
    default:
      return fields.SetUInt64(&message, &field, PickNumber(input));
  }
}

// Random fields would seldom make a nested expression that passes its checks.
void GenerateSound(FuzzedDataProvider& input, v1::Expression& expression, int depth) {
  const int kind = input.ConsumeIntegralInRange(0, depth > 17 ? 1 : 6);
  if (kind == 0) return expression.set_name(input.PickValueInArray(kNames));
  if (kind == 1) {
    expression.mutable_range()->set_begin(PickNumber(input));
    return expression.mutable_range()->set_end(expression.range().begin() + PickNumber(input));
  }
  if (kind == 2) expression.mutable_at_least()->set_count(input.ConsumeIntegralInRange(1, 4));
  if (kind > 2) expression.mutable_combination()->set_operation(v1::SetOperation(kind - 2));
  for (int count = input.ConsumeIntegralInRange(1, 4); count > 0; --count) {
    GenerateSound(input,
                  *(kind == 2 ? expression.mutable_at_least()->add_operands()
                              : expression.mutable_combination()->add_operands()),
                  depth + 1);
  }
}

void Generate(FuzzedDataProvider& input, Message& message) {
  const auto& type = *message.GetDescriptor();
  if (type.field_count() == 0) return;
  if (&type == v1::Expression::descriptor() && input.ConsumeIntegral<uint8_t>() < 240) {
    return GenerateSound(input, static_cast<v1::Expression&>(message), 0);
  }
  // An Expression holds itself, and each of these takes some of the input.
  if (input.remaining_bytes() == 0) return;
  if (&type == v1::BatchRequest::descriptor()) {
    static_cast<v1::BatchRequest&>(message).set_name(input.PickValueInArray(kNames));
  }
  for (int count = input.ConsumeIntegralInRange(1, 4); count > 0; --count) {
    const FieldDescriptor& field =
        *type.field(input.ConsumeIntegralInRange(0, type.field_count() - 1));
    (field.is_repeated() ? AddValues : SetValue)(input, message, field);
  }
}

// The wall clock, which the input moves.
std::atomic<uint64_t> now_ms;

class Session {
 public:
  explicit Session(FuzzedDataProvider& input)
      : input_(input),
        state_({.kernel = PickKernel(input),
                .max_memory = input.PickValueInArray<uint64_t>({300'000, 4'000'000}),
                .receipt_memory = 4096,
                .wall_ms = [] { return now_ms.load(); }}) {
    now_ms = 1000;
    for (const char* name : {"a", "b"}) {
      v1::CreateBitmapRequest request;
      request.set_name(name);
      request.set_size(PickNumber(input));
      Call<v1::CreateBitmapResponse>(request);
    }
  }

  ~Session() {
    state_.AwaitIdle();
    for (const char* name : kNames) {
      mirror_.RequireSame(*state_.catalog.AcquireBlocking(name, server::Access::kRead));
    }
  }

  void Step() {
    switch (input_.ConsumeIntegralInRange(0, 21)) {
      case 0:
        return Call<v1::CreateBitmapResponse>(Next<v1::CreateBitmapRequest>());
      case 1:
        return Call<v1::GetBitmapResponse>(Next<v1::GetBitmapRequest>());
      case 2:
        return Call<v1::ListBitmapsResponse>(Next<v1::ListBitmapsRequest>());
      case 3:
        return Call<v1::ResizeBitmapResponse>(Next<v1::ResizeBitmapRequest>());
      case 4:
        return Call<v1::DeleteBitmapResponse>(Next<v1::DeleteBitmapRequest>());
      case 5:
        return Call<v1::CombineResponse>(Next<v1::CombineRequest>());
      case 6:
        return Import();
      case 7:
        return Export();
      case 8:
        return Call<v1::ExpireBitmapResponse>(Next<v1::ExpireBitmapRequest>());
      case 9:
        return Call<v1::QueryResponse>(Next<v1::QueryRequest>());
      case 10:
        return Call<v1::CountEachResponse>(Next<v1::CountEachRequest>());
      case 11:
      case 12:
        return Call<v1::TransactResponse>(Next<v1::TransactRequest>());
      case 13:
        now_ms = PickNumber(input_) >> 8;
        return void(input_.ConsumeBool() && store_.ExpireSome(2) > 0);
      default:
        return Call<v1::BatchResponse>(Next<v1::BatchRequest>());
    }
  }

 private:
  // Raw bytes at times, but mostly fields, as bytes seldom get past the parser.
  template <class Request>
  Request Next() {
    Request request;
    if (input_.ConsumeIntegral<uint8_t>() >= 240) {
      const std::string bytes = input_.ConsumeRandomLengthString(256);
      google::protobuf::io::ArrayInputStream stream(bytes.data(), static_cast<int>(bytes.size()));
      const uint64_t parts = server::CountParts(stream, *Request::descriptor());
      NTHBIT_REQUIRE(parts <= bytes.size() || parts > server::kMaxParts);
      return request.ParseFromString(bytes) ? request : Request();
    }
    if constexpr (requires { request.name(); }) request.set_name(input_.PickValueInArray(kNames));
    Generate(input_, request);
    return request;
  }

  template <class Start>
  static bool Succeeds(Start start) {
    auto promise = std::make_shared<std::promise<absl::Status>>();
    start(
        [promise](absl::Status status, server::Ticket) { promise->set_value(std::move(status)); });
    const absl::Status status = promise->get_future().get();
    NTHBIT_REQUIRE(status.ok() || !server::ReasonOf(status).empty());
    const std::string message(status.message());
    NTHBIT_REQUIRE(server::Escaped(message, false) == message);
    return status.ok();
  }

  template <class Response, class Request>
  void Call(Request request) {
    const uint64_t set_aside = server::RowOf(request).reply_bytes;
    Request copy = request;
    const bool only_reads =
        server::CheckRights({.may_write = false}, server::RowOf(copy).names).ok();
    // Any request may delete a bitmap that has expired, which takes a version.
    const uint64_t version = state_.last_version - state_.expired;
    Response response;
    const bool ok = Succeeds([&](auto done) { store_.Call(request, response, done); });
    NTHBIT_REQUIRE(state_.last_version - state_.expired == version || (ok && !only_reads));
    NTHBIT_REQUIRE(!ok || response.ByteSizeLong() <= set_aside + 512);
  }

  void Import() {
    server::Import import(Next<v1::ImportBitmapRequest::Header>());
    bool ok = Succeeds([&](auto done) { store_.BeginImport(import, done); });
    while (ok && input_.ConsumeBool()) {
      const auto chunk = Next<v1::Chunk>();
      ok = Succeeds([&](auto done) { store_.AddToImport(import, chunk, done); });
    }
    v1::ImportBitmapResponse response;
    if (ok) Succeeds([&](auto done) { store_.CommitImport(import, response, done); });
  }

  void Export() {
    const auto request = Next<v1::ExportBitmapRequest>();
    server::Export source;
    if (!Succeeds([&](auto done) { store_.BeginExport(request, source, done); })) return;
    Bitmap copy(source.info.size());
    for (v1::Chunk chunk; source.chunks->Next(chunk);) {
      NTHBIT_REQUIRE(server::AddChunk(chunk, false, copy).ok());
    }
    NTHBIT_REQUIRE(copy.ones() == source.info.ones());
  }

  FuzzedDataProvider& input_;
  server::State state_;
  Mirror mirror_;
  server::Store store_{state_, mirror_};
};

}  // namespace
}  // namespace nthbit::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  google::protobuf::SetLogHandler(nullptr);
  FuzzedDataProvider input(data, size);
  nthbit::test::Session session(input);
  while (input.remaining_bytes() > 0) session.Step();
  return 0;
}
