mistakes in a request:
  - {op: create, size: 0, error: INVALID_ARGUMENT MALFORMED_REQUEST}
  - {op: create, name: "", size: 1, error: INVALID_ARGUMENT MALFORMED_REQUEST}
  - {op: get, value: 0, error: NOT_FOUND BITMAP_NOT_FOUND}
  - {op: create, size: 10}
  - {op: create, size: 10, error: ALREADY_EXISTS BITMAP_EXISTS}
  - {op: flip, values: [1, 77], error: OUT_OF_RANGE POSITION_OUT_OF_RANGE, mentions: is 77}
  - {op: select, value: 0, error: OUT_OF_RANGE INDEX_OUT_OF_RANGE}
  - {op: count, begin: 8, end: 0, error: INVALID_ARGUMENT MALFORMED_REQUEST}
  - {op: scan, limit: 262_145, error: INVALID_ARGUMENT LIMIT_EXCEEDED}
  - {op: claim, count: 11, error: FAILED_PRECONDITION NOT_ENOUGH_ZEROS}
  - {op: iterate, name: absent, error: NOT_FOUND BITMAP_NOT_FOUND}

versions:
  - {op: create, size: 10, if_version: 0, save: created}
  - {op: flip, value: 1, if_version: 0, error: ABORTED VERSION_MISMATCH}
  - {op: flip, value: 1, if_version: $created.version, expect: true}
  - {op: flip, values: [1], if_version: $created.version, error: ABORTED VERSION_MISMATCH}
  - {op: batch, operations: [{op: flip, values: [1]}], if_version: $created.version,
     error: ABORTED VERSION_MISMATCH}
  - {op: delete, if_version: $created.version, error: ABORTED VERSION_MISMATCH}
  - {op: info, save: flipped}
  - {op: delete, if_version: $flipped.version}

the caller's own request id:
  - {op: create, size: 10}
  - {op: flip, value: 1, request_id: mine, expect: true}
  - {op: flip, value: 1, request_id: mine, request_age_ms: 5, expect: true}
  - {op: flip, value: 2, request_id: mine, error: INVALID_ARGUMENT REQUEST_ID_REUSED}
  - {op: flip, value: 1, request_id: old, request_age_ms: 86_400_000,
     error: FAILED_PRECONDITION REQUEST_ID_EXPIRED}
  - {op: iterate, expect: [1]}

bad positions are neither wrapped nor rounded:
  - {op: create, size: 9223372036854775807}
  - op: set
    value: -1
    error: &bad [refused, INVALID_ARGUMENT MALFORMED_REQUEST, OUT_OF_RANGE POSITION_OUT_OF_RANGE]
  - {op: set, values: [1, -1], error: *bad}
  - {op: set, value: -9223372036854775807, error: *bad}
  - {op: set, value: -18446744073709551615, error: *bad}
  - {op: set, value: 1.5, error: *bad}
  - {op: set, values: [1, 2.5], error: *bad}
  - {op: set, value: 9223372036854775808, error: *bad}
  - {op: set, value: 18446744073709551617, error: *bad}
  - {op: set, values: [1, 18446744073709551616], error: *bad}
  - {op: set_non_atomic, values: [-1], error: *bad}
  - {op: rank, values: [0.5], error: *bad}
  - {op: fill, mode: set, begin: -1, error: *bad}
  - {op: fill, mode: set, end: -1, error: *bad}
  - {op: fill, mode: set, end: 2.5, error: *bad}
  - {op: fill, mode: set, end: 18446744073709551621, error: *bad}
  - {op: batch, operations: [{op: set, values: [18446744073709551617]}], error: *bad}
  - {op: count, expect: 0}

full memory:
  - {op: connect, addresses: [small_memory]}
  - {op: create, size: 1_000_000_000_000}
  - {op: claim, count: 262_144, random: true, error: RESOURCE_EXHAUSTED MEMORY_FULL}
  - {op: delete}

a full disk:
  - {op: connect, addresses: [full_disk]}
  - {op: create, size: 9, error: RESOURCE_EXHAUSTED JOURNAL_FULL}

an overloaded server:
  - {op: connect, addresses: [one_bitmap]}
  - {op: create, size: 9}
  - {op: create, name: second, size: 9, error: RESOURCE_EXHAUSTED OVERLOADED}
  - {op: delete}

a server that is loading:
  - {op: connect, addresses: [loading], retry: false}
  - {op: info, error: UNAVAILABLE NOT_SERVING}

a pending upgrade is not retried:
  - {op: connect, addresses: [upgrading]}
  - {op: expire, ttl_ms: 1000, error: FAILED_PRECONDITION UPGRADE_PENDING}
  - {op: transact, batches: [{name: x, operations: [{op: flip, values: [1]}]}],
     error: FAILED_PRECONDITION UPGRADE_PENDING}
