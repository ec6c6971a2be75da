#include "cluster/leader_map.h"

#include <absl/strings/str_cat.h>

#include <algorithm>

namespace nthbit::server {

const cluster::Member* LeaderMap::Choose(const ShardCensus& shard) const {
  const auto found = std::ranges::find_if(shard.members, [&](const cluster::Member& member) {
    if (member.address() == options_.advertise) return false;
    if (!shard.head.address().empty()) return member.address() == shard.head.address();
    return member.in_step() && SeemsAlive(member);
  });
  return found == shard.members.end() ? nullptr : &*found;
}

void LeaderMap::Update(const std::vector<ShardCensus>& census) {
  const std::shared_ptr<const Certificates> own = credentials_.certificates();
  for (size_t i = 0; i < shards_.size(); ++i) {
    const cluster::Head& head = census[i].head;
    const Shard old = shards_[i];
    Shard now = {.led = !head.address().empty() && head.address() == options_.advertise};
    if (const cluster::Member* member = Choose(census[i])) {
      now.led = !head.address().empty();
      now.who = absl::StrCat(head.term(), " ", member->address(), " ", member->replica());
      now.how = absl::StrCat(member->format(), member->fingerprint(), own ? own->fingerprint : "");
      now.peer = now.who == old.who && now.how == old.how
                     ? old.peer
                     : std::make_shared<Peer>(identity_.config(), *member, own.get());
    }
    now.earlier = old.earlier;
    if (old.peer != nullptr && old.peer != now.peer) now.earlier.push_back(old.peer);
    if (now.who != old.who) {
      for (const auto& peer : std::exchange(now.earlier, {})) peer->Retire();
    }
    const std::lock_guard lock(mutex_);
    shards_[i] = std::move(now);
  }
}

std::shared_ptr<Peer> LeaderMap::Find(int shard, bool stale) const {
  const std::lock_guard lock(mutex_);
  return shards_[shard].led || stale ? shards_[shard].peer : nullptr;
}

int LeaderMap::led() const {
  const std::lock_guard lock(mutex_);
  return static_cast<int>(std::ranges::count_if(shards_, &Shard::led));
}

}  // namespace nthbit::server
