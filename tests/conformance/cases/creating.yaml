# The field `create`, with which a write makes its bitmap.

every write of bits can create:
  - {op: flip, name: a, value: 1, create: {size: 11}, expect: true}
  - {op: set, name: b, value: 1, create: {size: 12}, expect: false}
  - {op: clear, name: c, value: 1, create: {size: 13}, expect: false}
  - {op: flip, name: d, values: [1, 2], create: {size: 14}, expect: [true, true]}
  - {op: set, name: e, values: [1, 2], create: {size: 15}, expect: [false, false]}
  - {op: clear, name: f, values: [], create: {size: 16}, expect: []}
  - {op: claim, name: g, count: 1, create: {size: 17}, expect: [0]}
  - {op: claim, name: h, count: 2, begin: 5, create: {size: 18}, expect: [5, 6]}
  - {op: fill, name: i, mode: set, create: {size: 19}, expect: 19}
  - {op: batch, name: j, operations: [{op: set, values: [1]}], create: {size: 20}}
  - {op: batch, name: k, operations: [{op: count, zeros: true}], create: {size: 21}, expect: [21]}
  - {op: flip_non_atomic, name: l, values: [1], create: {size: 22}, expect: [true]}
  - {op: set_non_atomic, name: m, values: [1], create: {size: 23}, expect: [false]}
  - {op: clear_non_atomic, name: n, values: [1], create: {size: 24}, expect: [false]}
  - op: stream
    max_in_flight: 2
    batches:
      - {name: o, operations: &flip [{op: flip, values: [1]}]}
      - {name: o, operations: *flip, create: {size: 25}}
      - {name: p, operations: *flip}
    expect: [&missing {error: NOT_FOUND BITMAP_NOT_FOUND}, {ok: [[true]]}, *missing]
  - {op: connect, addresses: [plain], merge: false}
  - {op: set, name: p, value: 1, create: {size: 26}, expect: false, reaches: Set}
  - {op: claim, name: q, count: 1, create: {size: 27}, expect: [0], reaches: Claim}
  - op: list
    prefix: ""
    expect: [{size: 11}, {size: 12}, {size: 13}, {size: 14}, {size: 15}, {size: 16}, {size: 17},
             {size: 18}, {size: 19}, {size: 20}, {size: 21}, {size: 22}, {size: 23}, {size: 24},
             {size: 25}, {size: 26}, {size: 27}]

without a size, the bitmap is the largest:
  - {op: set, value: 9223372036854775806, create: {}, expect: false, reaches: MultiplexBatches}
  - {op: info, expect: {size: 9223372036854775807, ones: 1, expire_time_ms: 0}}
  - {op: set, name: x, values: [1], create: {ttl_ms: 3_600_000}}
  - {op: info, name: x, expect: {size: 9223372036854775807, expire_time_ms: !after_ms 3_600_000}}

an existing bitmap keeps its size and its expiry:
  - {op: set, value: 1, create: {size: 10, ttl_ms: 3_600_000}}
  - {op: info, expect: {expire_time_ms: !after_ms 3_600_000}, save: made}
  - {op: set, value: 2, create: {size: 99, ttl_ms: 1}, expect: false}
  - {op: set, values: [3], create: {}}
  - {op: set, value: 10, create: {size: 99}, error: &past OUT_OF_RANGE POSITION_OUT_OF_RANGE}
  - {op: info, expect: {size: 10, ones: 3, expire_time_ms: $made.expire_time_ms}}

a write that fails makes no bitmap:
  - {op: set, value: 10, create: {size: 10}, error: *past}
  - {op: set, values: [1, 10], create: {size: 10}, error: *past}
  - {op: claim, count: 11, create: {size: 10}, error: FAILED_PRECONDITION NOT_ENOUGH_ZEROS}
  - {op: set, value: 1, create: {}, if_version: 1,
     error: [ABORTED VERSION_MISMATCH, NOT_FOUND BITMAP_NOT_FOUND]}
  - op: set
    value: 1
    create: {size: -1}
    error: &bad [refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED]
  - {op: set, value: 1, create: {size: 2.5}, error: *bad}
  - {op: set, value: 1, create: {ttl_ms: -1}, error: *bad}
  - {op: info, error: NOT_FOUND BITMAP_NOT_FOUND}
  - {op: set, value: 1, create: {}, if_version: 0, expect: false}
  - {op: set, value: 1, create: {}, if_version: 0, error: ABORTED VERSION_MISMATCH}

a creating write whose reply is lost is applied once:
  - {op: connect, addresses: [proxy]}
  - {op: flip, value: 1, create: {size: 9}, lose_reply: true, expect: true}
  - {op: flip, name: x, values: [1], create: {size: 9}, lose_reply: true, expect: [true]}
  # With `create`, a batch of reads is a write, and needs a request id.
  - {op: batch, name: y, operations: [{op: count}], create: {}, if_version: 0, lose_reply: true,
     expect: [0]}
  - {op: list, prefix: "", expect: [{name: b, ones: 1}, {name: x, ones: 1}, {name: y}]}

calls that create travel together:
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 20
    merges: true
    claimed: !range [0, 32]
    callers:
      - copies: 32
        steps:
          - {op: flip, value: "#", create: {size: 32, ttl_ms: 3_600_000}, expect: true}
          - {op: claim, name: seats, count: 1, create: {size: 40}}
  - op: list
    prefix: ""
    expect:
      - {name: b, size: 32, ones: 32, expire_time_ms: !after_ms 3_600_000}
      - {name: seats, size: 40, ones: 32, expire_time_ms: 0}

# No call may make the bitmap. One that took a neighbour's `create` would, or would get its error.
each concurrent call keeps its own create:
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 2
    callers:
      - copies: 6
        steps: [{op: set, value: 50, create: {size: 10}, times: 3, error: *past}]
      - copies: 6
        steps: [{op: set, value: 7, create: {size: 5}, times: 3, error: *past}]
      - copies: 6
        steps: [{op: set, value: 1, times: 3, error: NOT_FOUND BITMAP_NOT_FOUND}]
  - {op: info, error: NOT_FOUND BITMAP_NOT_FOUND}
