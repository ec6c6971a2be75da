whatever makes a bitmap takes a ttl:
  - {op: create, size: 9, ttl_ms: 3_600_000, expect: &hour {expire_time_ms: !after_ms 3_600_000}}
  - {op: import, name: c, ttl_ms: 3_600_000, chunks: [{positions: [1]}], expect: *hour}
  - {op: combine, operation: or, sources: [c], destination: d, ttl_ms: 3_600_000}
  - {op: combine, expression: {name: c}, destination: e, ttl_ms: 3_600_000}
  - {op: create, name: f, size: 9, expect: &never {expire_time_ms: 0}}
  - {op: list, prefix: "", expect: [*hour, *hour, *hour, *hour, *never]}
  - {op: export, expect: {bitmap: *hour}}

an expiry is set, moved and removed:
  - {op: expire, ttl_ms: 3_600_000, error: &gone NOT_FOUND BITMAP_NOT_FOUND}
  - {op: import, size: 9, chunks: [{positions: [1]}], expect: *never, save: made}
  - {op: expire, ttl_ms: 3_600_000, if_version: $made.version, reaches: ExpireBitmap,
     expect: {name: b, size: 9, ones: 1, expire_time_ms: !after_ms 3_600_000}}
  - {op: expire, ttl_ms: 0, if_version: $made.version, error: ABORTED VERSION_MISMATCH}
  # 100 years.
  - {op: expire, ttl_ms: 3_155_760_000_001, expect: {expire_time_ms: !after_ms 3_155_760_000_001}}
  - {op: expire, ttl_ms: 0, expect: *never}
  - {op: info, expect: *never}

writes keep an expiry, and a replacement drops it:
  - {op: create, size: 9, ttl_ms: 3_600_000, save: made}
  - {op: set, value: 1}
  - {op: resize, size: 20, expect: {expire_time_ms: $made.expire_time_ms}}
  - {op: combine, operation: or, sources: [b], destination: b}
  - {op: info, expect: *never}
  - {op: expire, ttl_ms: 3_600_000}
  - {op: import, replace: true, chunks: [], expect: *never}

an expired bitmap is gone:
  - {op: import, name: kept, chunks: [{positions: [1]}], ttl_ms: 3_600_000}
  - {op: import, chunks: [{positions: [2]}]}
  - {op: expire, ttl_ms: 1}
  - {op: create, name: made, size: 9, ttl_ms: 1}
  - {op: set, name: written, value: 1, create: {ttl_ms: 1}, expect: false}
  - {op: info, eventually: true, error: *gone}
  - {op: info, name: made, eventually: true, error: *gone}
  - {op: get, name: written, value: 1, eventually: true, error: *gone}
  - {op: list, prefix: "", expect: [{name: kept}]}
  - {op: count_each, prefix: "", expect: {counts: [{name: kept}]}}
  - {op: count, expression: {name: b}, error: *gone}
  - {op: expire, ttl_ms: 0, error: *gone}
  - {op: set, value: 2, error: *gone}
  - {op: set, value: 2, create: {size: 5}, expect: false}
  - {op: info, expect: {size: 5, ones: 1, expire_time_ms: 0}}

a bad ttl is neither wrapped nor taken for never:
  - {op: create, size: 9, ttl_ms: 3_600_000, save: made}
  - op: expire
    ttl_ms: -1
    error: &bad [refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED]
  - {op: expire, ttl_ms: 10_000_000_000_001, error: [refused, INVALID_ARGUMENT LIMIT_EXCEEDED]}
  - {op: create, name: x, size: 9, ttl_ms: -1, error: *bad}
  - {op: import, name: x, chunks: [], ttl_ms: -1, error: *bad}
  - {op: combine, operation: or, sources: [b], destination: x, ttl_ms: -1, error: *bad}
  - {op: list, prefix: "", expect: [{name: b, expire_time_ms: $made.expire_time_ms}]}

an expire whose reply is lost is applied once:
  - {op: create, size: 9, save: made}
  - {op: connect, addresses: [proxy]}
  - {op: expire, ttl_ms: 3_600_000, if_version: $made.version, lose_reply: true, expect: *hour}
