#include "support/workload.h"

#include <algorithm>

namespace nthbit::test {
namespace {

constexpr uint64_t kNames = 3;
constexpr uint64_t kCell = 1 << 18;

void Require(bool condition, const std::string& what) {
  if (!condition) throw std::runtime_error(what + " differs from the model");
}

}  // namespace

uint64_t Workload::PickSize() {
  const uint64_t sizes[] = {1 + Below(5000), 4 * kCell, 1 + Below(1 << 25), Bitmap::kMaxSize};
  return sizes[Below(4)];
}

// Often on the edge of a stored cell.
Range Workload::PickRange(uint64_t size) {
  const auto pick = [&] {
    const uint64_t position = Below(Below(4) == 0 ? size : std::min(size, 6 * kCell));
    return Below(2) == 0 ? position : std::min(size, (position / kCell + 1) * kCell - Below(2));
  };
  const uint64_t a = pick();
  const uint64_t b = pick();
  return {std::min(a, b), std::max(a, b)};
}

void Workload::Step(Backend& backend) {
  const std::string name = Name(Below(kNames));
  const uint64_t choice = Below(20);
  if (!models_.contains(name) || choice == 0) {
    Import(backend, name);
  } else if (choice == 1) {
    Combine(backend, name);
  } else if (choice == 2) {
    models_.at(name).Resize(PickSize());
    backend.Resize(name, models_.at(name).size());
  } else if (choice == 3) {
    backend.Delete(name);
    models_.erase(name);
  } else {
    RunBatches(backend, name);
  }
}

void Workload::CheckAll(Backend& backend) {
  for (uint64_t i = 0; i < kNames; ++i) {
    const auto model = models_.find(Name(i));
    const std::optional<Model> found = backend.Read(Name(i));
    Require(model == models_.end() ? !found : found == model->second, "bitmap " + Name(i));
  }
}

void Workload::Import(Backend& backend, const std::string& name) {
  const uint64_t size = PickSize();
  std::vector<v1::Chunk> chunks(2);
  std::vector<Range> runs = {PickRange(size)};
  chunks[0].mutable_run()->set_begin(runs[0].begin);
  chunks[0].mutable_run()->set_end(runs[0].end);
  auto& positions = *chunks[1].mutable_positions();
  for (uint64_t count = Below(300); count > 0; --count) {
    positions.add_positions(Below(size));
    runs.push_back({*positions.positions().rbegin(), *positions.positions().rbegin() + 1});
  }
  // Long runs that leave every cell half full, so that the journal needs several parts.
  v1::Chunk::Bits& bits = *chunks.emplace_back().mutable_bits();
  bits.mutable_data()->resize(std::min(size / 8, Below(1 << 20)));
  for (uint64_t byte = 0; byte + 4096 < bits.data().size(); byte += 8192) {
    bits.mutable_data()->replace(byte, 4096, 4096, '\xFF');
    runs.push_back({byte * 8, (byte + 4096) * 8});
  }
  backend.Import(name, size, chunks);
  models_.insert_or_assign(name, Model(size, runs));
}

void Workload::Combine(Backend& backend, const std::string& name) {
  v1::CombineRequest request;
  const uint64_t operation = Below(4);
  request.set_operation(static_cast<v1::SetOperation>(operation + 1));
  request.set_destination(name);
  std::vector<Model> sources;
  for (const auto& [source, model] : models_) {
    request.add_sources(source);
    sources.push_back(model);
  }
  models_.at(name) = Model::Combine(static_cast<SetOperation>(operation), sources);
  Require(backend.Combine(request) == models_.at(name).ones(), "the count of a Combine");
}

void Workload::RunBatches(Backend& backend, const std::string& name) {
  std::vector<v1::BatchRequest> batches(1 + Below(4));
  std::vector<v1::BatchResponse> expected(batches.size());
  for (size_t i = 0; i < batches.size(); ++i) {
    batches[i].set_name(name);
    for (uint64_t count = 1 + Below(2); count > 0; --count) {
      AddOperation(models_.at(name), *batches[i].add_operations(), *expected[i].add_results());
    }
  }
  const std::vector<v1::BatchResponse> replies = backend.Run(batches);
  for (size_t i = 0; i < batches.size(); ++i) {
    Require(replies.at(i).version() > version_, "the order of versions");
    version_ = replies[i].version();
    expected[i].set_version(version_);
    Require(replies[i].SerializeAsString() == expected[i].SerializeAsString(), "a reply");
  }
}

void Workload::AddOperation(Model& model, v1::Operation& operation, v1::OperationResult& result) {
  const Range range = PickRange(model.size());
  const uint64_t choice = Below(6);
  if (choice == 0) {
    const uint64_t mode = Below(3);
    operation.mutable_fill()->set_begin(range.begin);
    operation.mutable_fill()->set_end(range.end);
    operation.mutable_fill()->set_mode(static_cast<v1::FillMode>(mode + 1));
    result.mutable_fill()->set_changed(model.Fill(range, static_cast<FillMode>(mode)));
    return;
  }
  if (choice == 1) {
    const Values lowest = model.Scan({range.begin, model.size()}, {.limit = 9, .zeros = true});
    operation.mutable_claim()->set_begin(range.begin);
    operation.mutable_claim()->set_count(lowest.size());
    result.mutable_claim()->mutable_positions()->Add(lowest.begin(), lowest.end());
    model.Write(lowest, FillMode::kSet);
    return;
  }
  Values positions(1 + Below(20));
  for (uint64_t& position : positions) {
    position = std::min(PickRange(model.size()).end, model.size() - 1);
  }
  if (choice == 2) {
    const std::vector<bool> previous = model.Write(positions, FillMode::kSet);
    operation.mutable_set()->mutable_positions()->Add(positions.begin(), positions.end());
    for (const bool bit : previous) result.mutable_set()->add_previous(bit);
    return;
  }
  operation.mutable_flip()->mutable_positions()->Add(positions.begin(), positions.end());
  for (const bool bit : model.Write(positions, FillMode::kFlip))
    result.mutable_flip()->add_values(!bit);
}

}  // namespace nthbit::test
