import { Group, keyOf, Kind, type QueryOptions, variantOf } from "./group.js";

/** The groups that have not been sent, oldest first. */
export class Queue {
  readonly #groups = new Set<Group>();
  /** Those that a call may join, by their variant and then their key. */
  readonly #joinable: (Map<string, Group> | undefined)[] = [];

  get size(): number {
    return this.#groups.size;
  }

  /** The group for a call, to which it must be added at once. Throws for a bad option. */
  groupFor(name: string, kind: Kind, options: QueryOptions): Group {
    const byKey = (this.#joinable[variantOf(kind, options)] ??= new Map<string, Group>());
    return byKey.get(keyOf(name, options)) ?? this.#add(new Group(name, kind, options), byKey);
  }

  callers() {
    return [...this.#groups].flatMap((group) => group.callers).filter(({ waiting }) => waiting);
  }

  take(most: number): Group[] {
    const taken: Group[] = [];
    for (const group of this.#groups) {
      this.#remove(group);
      if (taken.push(group) === most) break;
    }
    return taken;
  }

  #add(group: Group, byKey: Map<string, Group>): Group {
    this.#groups.add(group);
    if (group.kind !== Kind.count) byKey.set(group.key, group);
    group.onAbandoned = () => {
      this.#remove(group);
    };
    return group;
  }

  #remove(group: Group): void {
    this.#groups.delete(group);
    this.#joinable[group.variant]?.delete(group.key);
    group.onAbandoned = undefined;
  }
}
