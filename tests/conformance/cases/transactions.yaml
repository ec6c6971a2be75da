batches run in order, and a name may repeat:
  - &todo {op: import, name: todo, size: 10, chunks: [{positions: [1, 2]}], save: todo}
  - &done {op: create, name: done, size: 10, save: done}
  - op: transact
    reaches: Transact
    batches:
      - {name: todo, operations: [{op: clear, values: [1]}, {op: count}]}
      - {name: done, operations: [{op: set, values: [1]}]}
      - {name: todo, operations: [{op: claim, count: 2}, {op: scan}]}
    expect: [[[true], 1], [[false]], [[0, 1], {positions: [0, 1, 2], more: false}]]
  - {op: info, name: todo, expect: {ones: 3}, save: after}
  - {op: info, name: done, expect: {ones: 1, version: $after.version}}

a transaction of reads changes no version:
  - *todo
  - *done
  - op: transact
    batches:
      - {name: todo, operations: [{op: count}]}
      - {name: done, operations: [{op: get, values: [1]}]}
    expect: [[2], [[false]]]
  - {op: info, name: todo, expect: {version: $todo.version}}

a failure undoes every batch:
  - *todo
  - op: transact
    batches:
      - {name: todo, operations: [{op: clear, values: [1]}]}
      - {name: made, create: {size: 5}, operations: [{op: set, values: [1]}]}
      - {name: todo, operations: [{op: flip, values: [2]}, {op: get, values: [10]}]}
    error: OUT_OF_RANGE POSITION_OUT_OF_RANGE
    mentions: "batches[2]"
  - op: transact
    batches:
      - {name: todo, operations: [{op: clear, values: [1]}]}
      - {name: made, operations: [{op: count}]}
    error: NOT_FOUND BITMAP_NOT_FOUND
    mentions: "batches[1]"
  - {op: info, name: todo, expect: {ones: 2, version: $todo.version}}

each batch has its own if_version:
  - *todo
  - *done
  - op: transact
    batches:
      - {name: todo, if_version: $todo.version, operations: &flip [{op: flip, values: [5]}]}
      - {name: done, if_version: 0, operations: []}
    error: ABORTED VERSION_MISMATCH
    mentions: "batches[1]"
  - op: transact
    batches: &guarded
      - {name: done, if_version: $done.version, operations: []}
      - {name: todo, if_version: $todo.version, operations: *flip}
      - {name: todo, if_version: $todo.version, operations: *flip}
    expect: [[], [[true]], [[false]]]
  - {op: transact, batches: *guarded, error: ABORTED VERSION_MISMATCH, mentions: "batches[1]"}
  - {op: info, name: done, expect: {version: $done.version}}

each batch has its own create:
  - *todo
  - op: transact
    batches:
      - {name: todo, create: {size: 99}, operations: *flip}
      - {name: x, create: {size: 6, ttl_ms: 3_600_000}, if_version: 0, operations: *flip}
      - {name: y, create: {}, operations: []}
      - {name: x, operations: [{op: count, zeros: true}]}
    expect: [[[true]], [[true]], [], [5]]
  - op: list
    prefix: ""
    expect:
      - {name: todo, size: 10, expire_time_ms: 0}
      - {name: x, size: 6, expire_time_ms: !after_ms 3_600_000}
      - {name: y, size: 9223372036854775807, expire_time_ms: 0}

the caller's own request id:
  - *todo
  - *done
  - op: transact
    request_id: mine
    batches: &both [{name: todo, operations: *flip}, {name: done, operations: *flip}]
    expect: &flipped [[[true]], [[true]]]
  - {op: transact, batches: *both, request_id: mine, request_age_ms: 5, expect: *flipped}
  - {op: transact, batches: [{name: todo, operations: *flip}], request_id: mine,
     error: INVALID_ARGUMENT REQUEST_ID_REUSED}
  - {op: transact, batches: *both, request_id: old, request_age_ms: 86_400_000,
     error: FAILED_PRECONDITION REQUEST_ID_EXPIRED}
  - {op: iterate, name: done, expect: [5]}

a transaction whose reply is lost is applied once:
  - *todo
  - *done
  - {op: connect, addresses: [proxy]}
  - {op: transact, batches: *both, lose_reply: true, expect: *flipped}
  # A write is one whichever batch writes, and even if that only creates.
  - op: transact
    lose_reply: true
    batches: [&count {name: todo, operations: [{op: count}]}, {name: done, operations: *flip}]
    expect: [[3], [[false]]]
  - op: transact
    lose_reply: true
    batches: [*count, {name: made, create: {}, if_version: 0, operations: []}]
    expect: [[3], []]
  - {op: transact, batches: [*count, {name: done, operations: [{op: count}]}], lose_reply: true,
     expect: [[3], [0]]}
  - {op: transact, batches: [*count], timeout_ms: 100, hold_replies: true, error: DEADLINE_EXCEEDED}

the limits are for the whole:
  - {op: create, size: 10}
  - {op: transact, batches: [], error: [refused, INVALID_ARGUMENT MALFORMED_REQUEST]}
  - {op: transact, batches: !repeat [{name: b, operations: [{op: count}]}, 64],
     expect: !repeat [[0], 64]}
  - {op: transact, batches: !repeat [{name: b, operations: [{op: count}]}, 65],
     error: &limit INVALID_ARGUMENT LIMIT_EXCEEDED}
  - {op: transact, batches: !repeat [{name: b, operations: [{op: scan, limit: 131_073}]}, 2],
     error: *limit}
