each kind of expression:
  - &x {op: import, name: x, size: 10, chunks: [{positions: [1, 2, 3, 7]}]}
  - &y {op: import, name: y, size: 20, chunks: [{positions: [3, 4, 7, 15]}]}
  - &z {op: import, name: z, size: 16, chunks: [{positions: [2, 7, 9, 15]}]}
  - {op: iterate, expression: &X {name: x}, expect: [1, 2, 3, 7], reaches: Query}
  - {op: iterate, expression: {begin: 3, end: 6}, expect: [3, 4, 5]}
  - {op: iterate, expression: {operation: and, operands: [*X, &Y {name: y}]}, expect: [3, 7]}
  - {op: iterate, expression: {operation: or, operands: &all [*X, *Y, &Z {name: z}]},
     expect: [1, 2, 3, 4, 7, 9, 15]}
  - {op: iterate, expression: {operation: xor, operands: *all}, expect: [1, 4, 7, 9]}
  - {op: iterate, expression: {operation: and_not, operands: *all}, expect: [1]}
  - {op: iterate, expression: {at_least: 2, operands: *all}, expect: [2, 3, 7, 15]}
  - {op: iterate, expression: {at_least: 3, operands: *all}, expect: [7]}
  - {op: iterate, expression: {at_least: 4, operands: *all}, expect: []}
  - {op: iterate, expression: {operation: and_not, operands: [*X]}, expect: [1, 2, 3, 7]}
  - {op: iterate, expression: {operation: and_not, operands: [{begin: 0, end: 6}, *X]},
     expect: [0, 4, 5]}
  - {op: iterate, expression: {operation: and, operands: [*Y, {begin: 4, end: 15}]}, expect: [4, 7]}

nesting and repeats keep their meaning:
  - *x
  - *y
  - *z
  - op: iterate
    expression: {operation: and_not, operands: [{operation: and_not, operands: [*X, *Y]}, *Z]}
    expect: [1]
  - op: iterate
    expression: {operation: and_not, operands: [*X, {operation: and_not, operands: [*Y, *Z]}]}
    expect: [1, 2, 7]
  - op: iterate
    expression: {operation: and, operands: [{operation: or, operands: [*X, *Y]}, *Z]}
    expect: [2, 7, 15]
  - op: iterate
    expression: {operation: xor, operands: [*X, {operation: xor, operands: [*Y, *X]}]}
    expect: [3, 4, 7, 15]
  - op: iterate
    expression: {at_least: 2, operands: [{at_least: 2, operands: [*X, *Y]}, *Z]}
    expect: [7]
  - {op: iterate, expression: {at_least: 2, operands: [*X, *X, *Y]}, expect: [1, 2, 3, 7]}

# The ones are 1, 3 and 4, and the size is 20.
every read on an expression:
  - *x
  - *y
  - *z
  - op: get
    expression: &e {operation: and_not, operands: [{operation: or, operands: [*X, *Y]}, *Z]}
    value: 3
    expect: true
    reaches: Query
  - {op: get, expression: *e, values: [2, 4, 19], expect: [false, true, false]}
  - {op: get, expression: *e, values: [], expect: []}
  - {op: rank, expression: *e, value: 3, expect: 2}
  - {op: rank, expression: *e, value: 3, zeros: true, expect: 2}
  - {op: rank, expression: *e, values: [19, 0], expect: [3, 0]}
  - {op: rank, expression: *e, values: [19, 0], zeros: true, expect: [17, 1]}
  - {op: select, expression: *e, value: 2, expect: 4}
  - {op: select, expression: *e, value: 2, zeros: true, expect: 5}
  - {op: select, expression: *e, values: [1, 0], expect: [3, 1]}
  - {op: select, expression: *e, values: [16, 1], zeros: true, expect: [19, 2]}
  - {op: count, expression: *e, expect: 3}
  - {op: count, expression: *e, begin: 2, end: 4, expect: 1}
  - {op: count, expression: *e, begin: 2, zeros: true, expect: 16}
  - {op: count, expression: *e, end: 0, zeros: true, expect: 0}
  - {op: scan, expression: *e, expect: {positions: [1, 3, 4], more: false}}
  - {op: scan, expression: *e, skip: 1, limit: 1, expect: {positions: [3], more: true}}
  - {op: scan, expression: *e, begin: 1, end: 7, zeros: true, reverse: true,
     expect: {positions: [6, 5, 2], more: false}}
  - {op: iterate, expression: *e, reverse: true, expect: [4, 3, 1]}
  - {op: iterate, expression: *e, begin: 2, end: 7, zeros: true, expect: [2, 5, 6]}
  - {op: sample, expression: *e, count: 9, expect: !any_order [1, 3, 4]}
  - {op: sample, expression: *e, count: 9, begin: 2, end: 6, zeros: true, expect: !any_order [2, 5]}
  - {op: get, expression: *e, value: 20, error: OUT_OF_RANGE POSITION_OUT_OF_RANGE, mentions: is 20}
  - {op: select, expression: *e, value: 3, error: OUT_OF_RANGE INDEX_OUT_OF_RANGE}

several reads in one query:
  - *x
  - *y
  - *z
  - op: query
    reaches: Query
    expression: *e
    operations:
      - {op: get, values: [1, 2]}
      - {op: rank, values: [10], zeros: true}
      - {op: select, values: [2]}
      - {op: count}
      - {op: scan, limit: 2}
      - {op: sample, count: 5, begin: 4}
    expect: {size: 20, results: [[true, false], [8], [4], 3, {positions: [1, 3], more: true}, [4]]}
  - {op: query, expression: {operation: and, operands: [*X, {begin: 0, end: 33}]}, operations: [],
     expect: {size: 33, results: []}}
  - {op: query, expression: *X, operations: [{op: count}, {op: get, values: [10]}],
     error: OUT_OF_RANGE POSITION_OUT_OF_RANGE, mentions: "operations[1]"}
  - {op: query, expression: *X, operations: [{op: set, values: [0]}],
     error: &malformed [refused, INVALID_ARGUMENT MALFORMED_REQUEST]}
  - {op: count, name: x, expect: 4}

a seeded sample is that of the stored result:
  - *x
  - {op: combine, expression: &wide {operation: xor, operands: [*X, {begin: 0, end: 1_000_000}]},
     destination: b}
  - {op: sample, count: 5, seed: 0, save: drawn}
  - {op: sample, expression: *wide, count: 5, seed: 0, expect: $drawn}

an expression past 2^53:
  - {op: import, name: x, chunks: [{positions: [9007199254740994]}]}
  - op: query
    expression:
      operation: and_not
      operands: [{begin: 9007199254740993, end: 9223372036854775807}, *X]
    operations: [{op: count}, {op: scan, limit: 2}]
    expect:
      size: 9223372036854775807
      results: [9214364837600034813, {positions: [9007199254740993, 9007199254740995]}]

a missing name:
  - *x
  - {op: count, expression: &partly {operation: or, operands: [*X, &absent {name: absent}]},
     error: &missing NOT_FOUND BITMAP_NOT_FOUND, mentions: absent}
  - {op: iterate, expression: *partly, error: *missing}
  - {op: query, expression: *partly, operations: [], error: *missing}
  - {op: get, expression: *partly, missing_is_empty: true, value: 1, expect: true}
  - {op: rank, expression: *partly, missing_is_empty: true, values: [9], expect: [4]}
  - {op: select, expression: *partly, missing_is_empty: true, value: 3, expect: 7}
  - {op: iterate, expression: *partly, missing_is_empty: true, expect: [1, 2, 3, 7]}
  - {op: query, expression: {operation: and, operands: [*X, *absent]}, missing_is_empty: true,
     operations: [{op: count}], expect: {size: 10, results: [0]}}

an expression of size 0:
  - {op: count, expression: *absent, missing_is_empty: true, begin: 5, end: 9, expect: 0}
  - {op: scan, expression: *absent, missing_is_empty: true, zeros: true,
     expect: {positions: [], more: false}}
  - {op: iterate, expression: *absent, missing_is_empty: true, reverse: true, expect: []}
  - {op: sample, expression: *absent, missing_is_empty: true, count: 3, expect: []}
  - {op: get, expression: *absent, missing_is_empty: true, value: 0,
     error: OUT_OF_RANGE POSITION_OUT_OF_RANGE}
  - {op: query, expression: {begin: 0, end: 0}, operations: [{op: count}],
     expect: {size: 0, results: [0]}}
  - {op: combine, expression: *absent, missing_is_empty: true, expect: 0}
  - {op: combine, expression: *absent, missing_is_empty: true, destination: b, error: *missing}

mistakes in an expression:
  - *x
  - {op: count, expression: {name: ""}, error: *malformed}
  - {op: count, expression: {begin: 5, end: 4}, error: *malformed}
  - {op: count, expression: {operation: or, operands: []}, error: *malformed}
  - {op: count, expression: {at_least: 1, operands: []}, error: *malformed}
  - {op: count, expression: {at_least: 0, operands: [*X]}, error: *malformed}
  - op: count
    expression: {begin: 0, end: -1}
    error: &bad [refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED,
                 OUT_OF_RANGE POSITION_OUT_OF_RANGE]
  - {op: count, expression: {begin: 0.5, end: 4}, error: *bad}
  - {op: count, expression: {begin: 0, end: 18446744073709551621}, error: *bad}
  # Cut to 32 bits, this count would be 1.
  - {op: count, expression: {at_least: 4294967297, operands: [*X]}, expect: 0,
     error: [OK, refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED]}

the limits of an expression:
  - *x
  - {op: count, expression: !nested [{name: x}, 16], expect: 4}
  - {op: count, expression: !nested [{name: x}, 17], error: &limit INVALID_ARGUMENT LIMIT_EXCEEDED}
  # This is deeper than protobuf parses.
  - {op: count, expression: &deep !nested [{name: x}, 60], error: *limit}
  - {op: combine, expression: *deep, error: *limit}
  - {op: count_each, names: [x], filter: *deep, error: *limit}
  - {op: count, expression: &widest {operation: or, operands: !repeat [{name: x}, 1024]}, expect: 4}
  - {op: count, expression: {operation: and, operands: [*widest, {begin: 0, end: 5}]},
     error: *limit}
  - {op: combine, operation: or, sources: !repeat [x, 1024], expect: 4}
  - {op: combine, operation: or, sources: !repeat [x, 1025], error: *limit}
  - {op: scan, expression: *X, limit: 262_145, error: *limit}

combine with an expression:
  - *x
  - *y
  - *z
  - {op: combine, expression: *e, expect: 3, reaches: Combine}
  - {op: combine, expression: *e, destination: b, if_version: 0, expect: 3}
  - {op: export, expect: {bitmap: {size: 20}, runs: [[1, 2], [3, 5]]}}
  - {op: combine, expression: *e, destination: b, if_version: 0, error: ABORTED VERSION_MISMATCH}
  - {op: combine, expression: {at_least: 2, operands: *all}, destination: x, expect: 4}
  - {op: iterate, name: x, expect: [2, 3, 7, 15]}
  - {op: combine, expression: {begin: 2, end: 5}, destination: b, expect: 3}
  - {op: info, expect: {size: 5, ones: 3}}

combine with a missing name:
  - *x
  - {op: combine, expression: *partly, destination: b, error: *missing}
  - {op: combine, expression: *partly, missing_is_empty: true, expect: 4}
  - {op: combine, operation: or, sources: [b, x], destination: b, error: *missing}
  - {op: combine, operation: or, sources: [b, x], destination: b, missing_is_empty: true, expect: 4}
  - {op: info, expect: {size: 10, ones: 4}}

a lost reply about an expression:
  - *x
  - *y
  - {op: connect, addresses: [proxy]}
  - {op: count, expression: &either {operation: xor, operands: [*X, *Y]}, lose_reply: true,
     expect: 4}
  - {op: query, expression: *either, operations: [{op: count}], lose_reply: true,
     expect: {results: [4]}}
  - {op: combine, expression: *either, destination: x, lose_reply: true, expect: 4}
  - {op: iterate, name: x, expect: [1, 2, 4, 15]}
  - {op: count, expression: *either, timeout_ms: 100, hold_replies: true, error: DEADLINE_EXCEEDED}
