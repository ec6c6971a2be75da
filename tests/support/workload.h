// Seeded random writes, with every reply checked against a model. A write that
// is lost or applied twice makes a later reply, or the final state, differ.

#ifndef NTHBIT_TESTS_SUPPORT_WORKLOAD_H_
#define NTHBIT_TESTS_SUPPORT_WORKLOAD_H_

#include <map>
#include <optional>
#include <random>

#include "support/protos.h"

namespace nthbit::test {

// Where the writes go. Each method retries until it succeeds, or throws.
class Backend {
 public:
  virtual ~Backend() = default;

  // Sends all the batches before it waits for any.
  virtual std::vector<v1::BatchResponse> Run(std::vector<v1::BatchRequest> batches) = 0;
  virtual void Import(const std::string& name, uint64_t size,
                      const std::vector<v1::Chunk>& chunks) = 0;
  virtual uint64_t Combine(const v1::CombineRequest& request) = 0;
  virtual void Resize(const std::string& name, uint64_t size) = 0;
  virtual void Delete(const std::string& name) = 0;
  virtual std::optional<Model> Read(const std::string& name) = 0;
};

// It owns three bitmaps, whose names start with its seed. It throws at the first
// difference from the model.
class Workload {
 public:
  explicit Workload(uint64_t seed) : seed_(seed), random_(seed) {}

  void Step(Backend& backend);
  void CheckAll(Backend& backend);

 private:
  uint64_t Below(uint64_t bound) { return random_() % bound; }
  std::string Name(uint64_t i) const { return std::to_string(seed_) + "/" + std::to_string(i); }
  uint64_t PickSize();
  Range PickRange(uint64_t size);
  void Import(Backend& backend, const std::string& name);
  void Combine(Backend& backend, const std::string& name);
  void RunBatches(Backend& backend, const std::string& name);
  void AddOperation(Model& model, v1::Operation& operation, v1::OperationResult& result);

  const uint64_t seed_;
  std::mt19937_64 random_;
  std::map<std::string, Model> models_;
  uint64_t version_ = 0;
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_WORKLOAD_H_
