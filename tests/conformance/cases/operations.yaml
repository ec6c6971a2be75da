the paper's example:
  - {op: create, size: 17, expect: {name: b, size: 17, ones: 0}, reaches: CreateBitmap}
  - {op: set, values: [1, 2, 4, 5, 7, 9, 11, 13, 14, 15], expect: !repeat [false, 10], reaches: Set}
  - {op: rank, value: 7, expect: 5}
  - {op: select, value: 7, expect: 13}
  - {op: flip, values: [3, 6], expect: [true, true], reaches: Flip}
  - {op: rank, value: 7, expect: 7}
  - {op: select, value: 7, expect: 9}
  - {op: info, expect: {name: b, size: 17, ones: 12}, reaches: GetBitmap}

one value:
  - {op: create, size: 8}
  - {op: set, value: 5, expect: false}
  - {op: set, value: 5, expect: true}
  - {op: get, value: 5, expect: true, reaches: MultiplexBatches}
  - {op: get, value: 0, expect: false}
  - {op: rank, value: 2, zeros: true, expect: 3}
  - {op: select, value: 5, zeros: true, expect: 6}
  - {op: flip, value: 0, expect: true}
  - {op: flip, value: 0, expect: false}
  - {op: clear, value: 5, expect: true}
  - {op: clear, value: 5, expect: false}

one value, without merging:
  - {op: connect, addresses: [plain], merge: false}
  - {op: create, size: 8}
  - {op: set, value: 5, expect: false, reaches: Set}
  - {op: get, value: 5, expect: true, reaches: Get}
  - {op: rank, value: 5, expect: 1, reaches: Rank}
  - {op: rank, value: 2, zeros: true, expect: 3}
  - {op: select, value: 0, expect: 5, reaches: Select}
  - {op: select, value: 5, zeros: true, expect: 6}
  - {op: flip, value: 0, expect: true, reaches: Flip}
  - {op: claim, count: 1, expect: [1], reaches: Claim}
  - {op: count, expect: 3, reaches: Count}
  - {op: clear, value: 5, expect: true, reaches: Clear}

many values apply in order:
  - {op: create, size: 8}
  - {op: flip, values: [3, 3, 5], expect: [true, false, true]}
  - {op: set, values: [1, 1, 5], expect: [false, true, true]}
  - {op: get, values: [5, 3, 1], expect: [true, false, true]}
  - {op: rank, values: [7, 0, 1], expect: [2, 0, 1]}
  - {op: rank, values: [7, 0], zeros: true, expect: [6, 1]}
  - {op: select, values: [1, 0], expect: [5, 1]}
  - {op: select, values: [1, 0], zeros: true, expect: [2, 0]}
  - {op: clear, values: [5, 5], expect: [true, false]}

no values:
  - {op: create, size: 8}
  - {op: flip, values: [], expect: []}
  - {op: get, values: [], expect: []}
  - {op: rank, values: [], expect: []}
  - {op: set_non_atomic, values: [], expect: []}
  - {op: batch, operations: [], expect: []}
  - {op: sample, count: 0, expect: []}
  - {op: claim, count: 0, expect: []}
  - {op: iterate, expect: []}
  - {op: rank, name: absent, values: [], error: NOT_FOUND BITMAP_NOT_FOUND}

ranges:
  - {op: create, size: 100}
  - {op: fill, mode: set, begin: 10, end: 20, expect: 10, reaches: Fill}
  - {op: fill, mode: flip, begin: 15, end: 25, expect: 10}
  - {op: fill, mode: clear, begin: 23, expect: 2}
  - {op: count, expect: 8, reaches: MultiplexBatches}
  - {op: count, begin: 12, end: 21, expect: 4}
  - {op: count, begin: 12, zeros: true, expect: 82}

an end of 0 is not an absent end:
  - {op: create, size: 9}
  - {op: fill, mode: set, end: 0, expect: 0}
  - {op: claim, count: 1, end: 0, error: FAILED_PRECONDITION NOT_ENOUGH_ZEROS}
  - {op: count, end: 0, zeros: true, expect: 0}
  - {op: scan, end: 0, zeros: true, expect: {positions: [], more: false}}
  - {op: iterate, end: 0, zeros: true, expect: []}
  - {op: sample, count: 1, end: 0, zeros: true, expect: []}

scan:
  - {op: create, size: 10}
  - {op: set, values: [0, 3, 4, 8, 9]}
  - {op: scan, expect: {positions: [0, 3, 4, 8, 9], more: false}, reaches: Scan}
  - {op: scan, skip: 1, limit: 2, expect: {positions: [3, 4], more: true}}
  - {op: scan, begin: 1, end: 9, reverse: true, expect: {positions: [8, 4, 3], more: false}}
  - {op: scan, zeros: true, limit: 3, expect: {positions: [1, 2, 5], more: true}}
  - {op: iterate, reverse: true, expect: [9, 8, 4, 3, 0]}
  - {op: iterate, begin: 2, end: 7, zeros: true, expect: [2, 5, 6]}

sample:
  - {op: create, size: 1_000_000}
  - {op: set, values: [3, 14, 159]}
  - {op: sample, count: 9, expect: !any_order [3, 14, 159], reaches: Sample}
  - {op: sample, count: 9, begin: 2, end: 6, zeros: true, expect: !any_order [2, 4, 5]}
  - {op: sample, count: 5, zeros: true, seed: 0, save: drawn}
  - {op: sample, count: 5, zeros: true, seed: 0, expect: $drawn}

claim:
  - {op: create, size: 10}
  - {op: set, values: [0, 2]}
  - {op: claim, count: 2, expect: [1, 3], reaches: Claim}
  - {op: claim, count: 3, begin: 6, end: 9, random: true, expect: !any_order [6, 7, 8]}
  - {op: count, expect: 7}

a contiguous claim:
  - {op: import, size: 20, chunks: [{positions: [1, 4, 8, 15]}]}
  - {op: claim, count: 3, contiguous: true, expect: [5, 6, 7], reaches: Claim}
  - {op: claim, count: 2, begin: 3, contiguous: true, expect: [9, 10]}
  - {op: claim, count: 4, end: 14, contiguous: true, error: FAILED_PRECONDITION NOT_ENOUGH_ZEROS}
  - {op: claim, count: 5, contiguous: true, error: FAILED_PRECONDITION NOT_ENOUGH_ZEROS}
  - {op: claim, count: 1, contiguous: true, random: true,
     error: [refused, INVALID_ARGUMENT MALFORMED_REQUEST]}
  - {op: batch, operations: [{op: claim, count: 2, contiguous: true}, {op: claim, count: 2}],
     expect: [[2, 3], [0, 11]]}
  - {op: count, expect: 13}

resize and delete:
  - {op: create, size: 10}
  - {op: set, value: 9}
  - {op: resize, size: 20, expect: {size: 20, ones: 1}, reaches: ResizeBitmap}
  - {op: resize, size: 5, error: FAILED_PRECONDITION WOULD_DROP_ONES}
  - {op: resize, size: 5, force: true, expect: {size: 5, ones: 0}}
  - {op: delete, expect: null, reaches: DeleteBitmap}
  - {op: info, error: NOT_FOUND BITMAP_NOT_FOUND}

combine:
  - {op: import, name: x, size: 10, chunks: [{positions: [1, 2, 3]}]}
  - {op: import, name: y, size: 20, chunks: [{positions: [3, 4, 15, 16]}]}
  - {op: combine, operation: and, sources: [x, y], expect: 1, reaches: Combine}
  - {op: combine, operation: or, sources: [x, y], expect: 6}
  - {op: combine, operation: xor, sources: [x, y], expect: 5}
  - {op: combine, operation: and_not, sources: [x, y], destination: b, if_version: 0, expect: 2}
  - {op: iterate, expect: [1, 2]}
  - {op: combine, operation: or, sources: [x], destination: b, if_version: 0,
     error: ABORTED VERSION_MISMATCH}

positions past 2^53:
  - {op: create, size: 9223372036854775807, expect: {size: 9223372036854775807}}
  - {op: set, value: 9007199254740993}
  - {op: flip, values: [33383002443812481, 9223372036854775806], expect: [true, true]}
  - {op: get, values: [9007199254740992, 9007199254740993], expect: [false, true]}
  - {op: select, value: 0, expect: 9007199254740993}
  - {op: select, values: [1, 2], expect: [33383002443812481, 9223372036854775806]}
  - {op: rank, value: 9223372036854775806, zeros: true, expect: 9223372036854775804}
  - {op: count, begin: 9007199254740993, end: 33383002443812481, zeros: true,
     expect: 24375803189071487}
  - {op: iterate, begin: 9007199254740994, expect: [33383002443812481, 9223372036854775806]}
  - {op: scan, zeros: true, skip: 9007199254740993, limit: 1,
     expect: {positions: [9007199254740994]}}
  - {op: claim, count: 1, begin: 9223372036854775805, expect: [9223372036854775805]}
  - {op: batch, operations: [{op: select, values: [0]}], expect: [[9007199254740993]]}
  - {op: fill, mode: set, end: 9007199254740993, expect: 9007199254740993}
  - op: export
    expect:
      bitmap: {ones: 9007199254740997}
      runs:
        - [0, 9007199254740994]
        - [33383002443812481, 33383002443812482]
        - [9223372036854775805, 9223372036854775807]

names outside ASCII:
  - {op: create, name: "größe/座席 🎟%41", size: 9, expect: {name: "größe/座席 🎟%41"}}
  - {op: flip, name: "größe/座席 🎟%41", values: [1], expect: [true]}
  - {op: stream, max_in_flight: 1, expect: [{ok: [1]}],
     batches: [{name: "größe/座席 🎟%41", operations: [{op: count}]}]}
  - {op: list, prefix: "größe/座", expect: [{name: "größe/座席 🎟%41", ones: 1}], reaches: ListBitmaps}
  - {op: info, name: "нет 🎟", error: NOT_FOUND BITMAP_NOT_FOUND, mentions: "нет 🎟"}
