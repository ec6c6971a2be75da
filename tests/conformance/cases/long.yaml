# A request holds 262,144 values, and a page of a list 1,000 bitmaps.
# By default, no iterator asks for more than 65,536 positions in a page.

a scan of several pages:
  - {op: create, size: 300_000}
  - {op: fill, mode: set, begin: 5, end: 262_200}
  - {op: iterate, begin: 7, expect: !range [7, 262_200]}
  - {op: iterate, end: 262_190, reverse: true, expect: !range [262_189, 4, -1]}
  - {op: iterate, begin: 262_000, end: 290_000, zeros: true, expect: !range [262_200, 290_000]}

a scan of an expression in several pages:
  - {op: import, chunks: [{positions: [5, 6]}]}
  - op: iterate
    expression:
      operation: and_not
      operands: [{begin: 5, end: 65_600}, {name: b}, {name: absent}]
    missing_is_empty: true
    expect: !range [7, 65_600]

a list of several pages:
  - {op: create, name: "{many/#}", size: 3, times: 1001, once: true}
  - {op: create, name: other, size: 5, once: true}
  - {op: list, prefix: "{many/100", expect: [{name: "{many/1000}"}]}
  - {op: list, prefix: "{many/", expect: !repeat [{size: 3}, 1001]}
  - {op: list, prefix: none, expect: []}

long reads are split:
  - {op: create, size: 600_000}
  - {op: fill, mode: set, end: 300_000}
  - {op: rank, values: !range [0, 262_145], expect: !range [1, 262_146], reaches: StreamBatches}
  - {op: select, values: !range [0, 270_001], zeros: true, expect: !range [300_000, 570_001]}
  - {op: get, values: !range [0, 262_145], expect: !repeat [true, 262_145]}

a long read fails if its last part does:
  - {op: create, size: 262_144}
  - {op: rank, values: !range [0, 262_145], error: OUT_OF_RANGE POSITION_OUT_OF_RANGE}
  - {op: rank, value: 0, expect: 0}

a long write is refused:
  - {op: create, size: 600_000}
  - {op: flip, values: !repeat [1, 262_145], error: INVALID_ARGUMENT LIMIT_EXCEEDED}
  # This one would not fit a message either.
  - {op: set, values: !repeat [1, 530_000], error: INVALID_ARGUMENT LIMIT_EXCEEDED}
  - {op: count, expect: 0}

the longest write is atomic:
  - {op: create, size: 262_143}
  - {op: set, values: !range [0, 262_144], error: OUT_OF_RANGE POSITION_OUT_OF_RANGE}
  - {op: count, expect: 0}

a long write is split when the call says so:
  - {op: create, size: 300_000}
  - {op: flip_non_atomic, values: !range [0, 262_145], expect: !repeat [true, 262_145]}
  - {op: count, expect: 262_145}
  - {op: set_non_atomic, values: [0, 299_999], expect: [true, false]}
  - {op: clear_non_atomic, values: [0, 299_998], expect: [true, false]}
  - {op: get, values: [0, 1, 299_998, 299_999], expect: [false, true, false, true]}
  - {op: flip_non_atomic, values: [300_000], error: OUT_OF_RANGE POSITION_OUT_OF_RANGE}
