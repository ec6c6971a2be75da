a dead first address:
  - {op: connect, addresses: [dead, plain]}
  - {op: create, size: 9}
  - {op: connect, addresses: [dead, plain]}
  - {op: flip, value: 2, expect: true}
  - {op: connect, addresses: [dead, plain]}
  - {op: stream, max_in_flight: 1, batches: [{name: b, operations: [{op: flip, values: [1]}]}],
     expect: [{ok: [[true]]}]}
  - {op: connect, addresses: [dead, plain]}
  - {op: import, replace: true, chunks: [{positions: [4]}], expect: {size: 5}}
  - {op: connect, addresses: [dead, plain]}
  - {op: export, expect: {runs: [[4, 5]]}}

a first address that is not serving:
  - {op: connect, addresses: [loading, plain]}
  - {op: create, size: 9, expect: {size: 9}}
  - {op: connect, addresses: [loading, plain]}
  - {op: flip, value: 2, expect: true}
  - {op: connect, addresses: [loading, plain]}
  - {op: stream, max_in_flight: 1, batches: [{name: b, operations: [{op: flip, values: [1]}]}],
     expect: [{ok: [[true]]}]}
  - {op: connect, addresses: [loading, plain]}
  - {op: import, replace: true, chunks: [{positions: [4]}], expect: {size: 5}}
  - {op: connect, addresses: [loading, plain]}
  - {op: export, expect: {runs: [[4, 5]]}}

# `durable` lacks the bitmap, so each answer is from `plain`.
a first address that is frozen:
  - {op: import, size: 9, chunks: [{positions: [4]}]}
  - {op: connect, addresses: [durable, plain]}
  - {op: rank, value: 8, freeze: durable, expect: 1}

a first address that freezes once connected:
  - {op: import, size: 9, chunks: [{positions: [4]}]}
  - {op: connect, addresses: [durable, plain]}
  # On a busy machine, a client may pass over a server that is slow to connect.
  - {op: get, value: 4, error: [NOT_FOUND BITMAP_NOT_FOUND, OK]}
  - op: concurrent
    freeze: durable
    callers:
      - steps: [{op: get, value: 4, expect: true}]
      - steps: [{op: flip, value: 5, expect: true}]
      - steps: [{op: get, values: [4, 6], expect: [true, false]}]

no live address:
  - {op: connect, addresses: [dead], timeout_ms: 200}
  - {op: info, error: [UNAVAILABLE, DEADLINE_EXCEEDED]}
  - {op: get, value: 1, error: [UNAVAILABLE, DEADLINE_EXCEEDED]}

deadlines:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy], timeout_ms: 600_000}
  - {op: info}
  - {op: get, value: 1, timeout_ms: 200, hold_replies: true, error: DEADLINE_EXCEEDED}
  - {op: get, values: [1, 2], timeout_ms: 200, hold_replies: true, error: DEADLINE_EXCEEDED}
  - {op: export, timeout_ms: 200, hold_replies: true, error: DEADLINE_EXCEEDED}
  - {op: get, value: 1, expect: false}

a deadline on a stream:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy], timeout_ms: 1000}
  - {op: stream, max_in_flight: 1, batches: [{name: b, operations: [{op: count}]}],
     hold_replies: true, expect: [{error: DEADLINE_EXCEEDED}]}

a large import waits longer for its commit:
  - {op: connect, addresses: [proxy], timeout_ms: 1500}
  - {op: import, delay_ms: 1600, expect: {ones: 4_000_000},
     chunks: [{begin: 0, hex: !repeat_text ["01", 4_000_000]}]}

a flip whose reply is lost is applied once:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy]}
  - {op: flip, value: 3, lose_reply: true, expect: true}
  - {op: connect, addresses: [proxy], merge: false}
  - {op: flip, value: 4, lose_reply: true, expect: true}
  - {op: iterate, expect: [3, 4]}

a merged write whose retry fails is not sent again under a new request id:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy]}
  - {op: flip, value: 9, lose_reply: true, error: OUT_OF_RANGE POSITION_OUT_OF_RANGE,
     mentions: "operations[0].flip"}

every other write is applied once too:
  - {op: connect, addresses: [proxy]}
  - {op: create, size: 9, lose_reply: true}
  - {op: claim, count: 2, lose_reply: true, expect: [0, 1]}
  - {op: fill, mode: flip, end: 3, lose_reply: true, expect: 3}
  - {op: batch, operations: [{op: flip, values: [5]}], lose_reply: true, expect: [[true]]}
  - {op: flip_non_atomic, values: [7], lose_reply: true, expect: [true]}
  - {op: import, name: x, chunks: [{positions: [8]}], lose_reply: true, expect: {ones: 1}}
  - {op: combine, operation: xor, sources: [b, x], destination: b, lose_reply: true, expect: 4}
  - {op: iterate, lose_reply: true, expect: [2, 5, 7, 8]}
  - {op: export, name: x, lose_reply: true, expect: {runs: [[8, 9]]}}
  - {op: delete, lose_reply: true}

flips on a stream whose reply is lost are applied once:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy]}
  - op: stream
    lose_reply: true
    max_in_flight: 3
    batches:
      - {name: b, operations: [{op: flip, values: [1]}]}
      - {name: b, operations: [{op: flip, values: [2]}, {op: count}]}
      - {name: b, operations: [{op: flip, values: [1, 3]}]}
      - {name: b, operations: [{op: flip, values: [4]}]}
    expect: [{ok: [[true]]}, {ok: [[true], 2]}, {ok: [[false, true]]}, {ok: [[true]]}]
  - {op: iterate, expect: [2, 3, 4]}

a long read survives a lost reply:
  - {op: import, chunks: [{begin: 0, end: 300_000}]}
  - {op: connect, addresses: [proxy]}
  - {op: rank, values: !range [0, 262_145], lose_reply: true, expect: !range [1, 262_146]}

without retries, a lost reply is an error:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy], retry: false}
  - {op: flip, value: 3, lose_reply: true, error: [UNAVAILABLE, CANCELLED]}
  - {op: connect, addresses: [proxy], retry: false, merge: false}
  - {op: flip, value: 4, lose_reply: true, error: [UNAVAILABLE, CANCELLED]}
  - {op: connect, addresses: [plain]}
  - {op: iterate, expect: [3, 4]}

a refusal after a lost reply does not say that the write failed:
  - {op: create, size: 9}
  - {op: connect, addresses: [proxy], timeout_ms: 2000, merge: false}
  - {op: flip, value: 4, lose_reply: true, then: tokens,
     error: [UNAVAILABLE, UNAVAILABLE INVALID_TOKEN]}
  - {op: connect, addresses: [proxy], timeout_ms: 2000}
  - {op: flip, value: 3, lose_reply: true, then: tokens,
     error: [UNAVAILABLE, UNAVAILABLE INVALID_TOKEN]}
  - {op: connect, addresses: [plain]}
  - {op: iterate, expect: [3, 4]}
