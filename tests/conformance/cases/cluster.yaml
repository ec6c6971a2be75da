# These run only against the cluster.

a combine needs one tag:
  - {op: import, name: "{x}a", chunks: [{positions: [1, 2]}]}
  - {op: import, name: "{x}b", chunks: [{positions: [2, 3]}]}
  - {op: import, name: "{y}c", chunks: [{positions: [4]}]}
  - {op: combine, operation: or, sources: ["{x}a", "{x}b"], destination: "{x}d", expect: 3}
  - {op: combine, operation: or, sources: ["{x}a", "{y}c"], error: FAILED_PRECONDITION CROSS_SHARD}
  - {op: combine, operation: or, sources: ["{x}a"], destination: "{y}c",
     error: FAILED_PRECONDITION CROSS_SHARD}
  - {op: iterate, name: "{y}c", expect: [4]}

a list merges the shards:
  - {op: create, name: "{#}", size: 3, times: 12}
  - op: list
    prefix: "{00"
    expect: [{name: "{0000}"}, {name: "{0001}"}, {name: "{0002}"}, {name: "{0003}"},
             {name: "{0004}"}, {name: "{0005}"}, {name: "{0006}"}, {name: "{0007}"},
             {name: "{0008}"}, {name: "{0009}"}, {name: "{0010}"}, {name: "{0011}"}]

a stream keeps its order across shards:
  - {op: create, name: "{#}", size: 9, times: 8}
  - op: stream
    max_in_flight: 16
    batches:
      - {name: "{0000}", operations: [{op: claim, count: 1}]}
      - {name: "{0001}", operations: [{op: claim, count: 1, begin: 1}]}
      - {name: "{0002}", operations: [{op: count, zeros: true}]}
      - {name: "{0003}", operations: [{op: claim, count: 1, begin: 3}]}
      - {name: "{0004}", operations: [{op: flip, values: [9]}]}
      - {name: "{0005}", operations: [{op: claim, count: 1, begin: 5}]}
      - {name: "{0006}", operations: [{op: count}]}
      - {name: "{0007}", operations: [{op: claim, count: 1, begin: 7}]}
      - {name: "{0000}", operations: [{op: scan}]}
    expect:
      - ok: [[0]]
      - ok: [[1]]
      - ok: [9]
      - ok: [[3]]
      - error: OUT_OF_RANGE POSITION_OUT_OF_RANGE
      - ok: [[5]]
      - ok: [0]
      - ok: [[7]]
      - ok: [{positions: [0]}]

the names of an expression need one tag:
  - &a {op: import, name: "{x}a", chunks: [{positions: [1, 2]}]}
  - &c {op: import, name: "{y}c", chunks: [{positions: [4]}]}
  - op: count
    expression: &mixed
      operation: or
      operands: [{name: "{x}a"}, {at_least: 1, operands: [{begin: 0, end: 1}, {name: "{y}c"}]}]
    error: &cross FAILED_PRECONDITION CROSS_SHARD
  - {op: query, expression: *mixed, missing_is_empty: true, operations: [], error: *cross}
  - {op: combine, expression: *mixed, error: *cross}
  - {op: combine, expression: {name: "{x}a"}, destination: "{y}c", error: *cross}
  - {op: iterate, name: "{y}c", expect: [4]}

a count of each needs one tag:
  - *a
  - *c
  - {op: count_each, prefix: "{x}", expect: {counts: [{name: "{x}a", count: 2}]}}
  - {op: count_each, names: ["{x}a", "{y}c"], error: *cross}
  - {op: count_each, names: ["{x}a"], filter: {name: "{y}c"}, error: *cross}
  - {op: count_each, prefix: "{x}", filter: {name: "{y}c"}, error: *cross}
  - {op: count_each, prefix: "{x", error: *cross}
  - {op: count_each, prefix: !untagged "", error: *cross}

a transaction needs one tag:
  - *a
  - *c
  - op: transact
    batches:
      - {name: "{x}a", operations: [{op: clear, values: [1]}]}
      - {name: "{y}c", operations: [{op: set, values: [1]}]}
    error: *cross
  - {op: iterate, name: "{x}a", expect: [1, 2]}

each request finds the shard of its tag:
  - {op: transact, times: 8, expect: [[[false]]],
     batches: [{name: "{#}a", create: {}, operations: [{op: set, values: [1]}]}]}
  - {op: count, expression: {operation: and, operands: [{begin: 0, end: 9}, {name: "{#}a"}]},
     times: 8, expect: 1}
  - {op: combine, expression: {begin: 0, end: 3}, destination: "{#}b", times: 8, expect: 3}
  - {op: count_each, prefix: "{#}", times: 8, expect: {counts: [{name: "{#}b"}, {name: "{#}a"}]}}
