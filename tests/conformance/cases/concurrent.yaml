# Many callers on one client. Where the proxy delays the replies, calls pile up and must merge.

each call has its own answer or error:
  - {op: import, size: 100, chunks: [{begin: 0, end: 50}]}
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 2
    callers:
      - copies: 8
        steps:
          - {op: select, value: "#", expect: "#"}
          - {op: rank, value: "#", zeros: true, expect: 0}
          - {op: set, value: "#", expect: true}
          - {op: count, end: "#", expect: "#"}
          - {op: get, value: 99, expect: false}
      - copies: 3
        steps:
          - {op: select, value: 77, error: OUT_OF_RANGE INDEX_OUT_OF_RANGE, mentions: is 77}
          - {op: rank, value: 123, zeros: true, error: &past OUT_OF_RANGE POSITION_OUT_OF_RANGE,
             mentions: is 123}
          - {op: set, value: 456, error: *past, mentions: is 456}
          - {op: count, begin: 8, end: 0, error: INVALID_ARGUMENT MALFORMED_REQUEST}
          - {op: get, value: 789, error: *past, mentions: is 789}
      - copies: 3
        steps:
          - {op: select, value: 0, zeros: true, expect: 50}
          - {op: rank, value: 70, expect: 50}
          - {op: set, value: 654, error: *past, mentions: is 654}
          - {op: count, begin: 40, zeros: true, expect: 50}
          - {op: get, value: "#", expect: true}
  - {op: count, expect: 50}

calls on many bitmaps:
  - {op: import, name: "{#}", size: 20, chunks: [{positions: ["#"]}], times: 8}
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 2
    callers:
      - copies: 8
        steps:
          - {op: select, name: "{#}", value: 0, expect: "#"}
          - {op: flip, name: "{#}", value: 19, expect: true}
          - {op: count, name: "{#}", expect: 2}
      - copies: 4
        steps:
          - {op: select, name: "{#}", value: 5, error: OUT_OF_RANGE INDEX_OUT_OF_RANGE}
          - {op: flip, name: "{#}", value: 20, error: OUT_OF_RANGE POSITION_OUT_OF_RANGE}
      - copies: 2
        steps:
          - {op: flip, name: "absent#", value: 1, error: NOT_FOUND BITMAP_NOT_FOUND,
             mentions: "absent#"}
          - {op: get, name: "", value: 1, error: INVALID_ARGUMENT MALFORMED_REQUEST}
      # The server refuses this name, or the client does.
      - steps:
          - {op: get, name: !repeat_text [n, 300], value: 1,
             error: [refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED]}

calls travel together, unless merging is off:
  - {op: create, size: 32}
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 20
    merges: true
    callers: &flips_and_ranks
      - copies: 32
        steps:
          - {op: flip, value: "#", expect: true}
          - {op: rank, value: "#"}
          - {op: flip, value: "#", expect: false}
  - {op: connect, addresses: [plain], merge: false}
  - {op: concurrent, merges: false, callers: *flips_and_ranks}

a caller sees its own writes:
  - {op: create, size: 32}
  - op: concurrent
    callers:
      - copies: 32
        steps:
          - {op: set, value: "#", expect: false}
          - {op: get, value: "#", expect: true}
          - {op: clear, value: "#", expect: true}
          - {op: get, values: ["#", "#"], expect: [false, false]}
          - {op: flip, values: ["#", "#", "#"], expect: [true, false, true]}
          - {op: get, value: "#", expect: true}

claims run out of zeros:
  - {op: create, size: 37}
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    delay_ms: 2
    claimed: !range [0, 37]
    callers:
      - copies: 16
        steps: [{op: claim, count: 1, times: 3, error: [OK, FAILED_PRECONDITION NOT_ENOUGH_ZEROS]}]

contiguous claims go alone:
  - {op: create, size: 16}
  - op: concurrent
    merges: false
    claimed: !range [0, 16]
    callers: [{copies: 16, steps: [{op: claim, count: 1, contiguous: true}]}]

a request id and a version keep their meaning:
  - {op: create, size: 16}
  - {op: create, name: guarded, size: 16, save: created}
  - op: concurrent
    claimed: [0]
    callers:
      - copies: 8
        steps:
          - {op: flip, value: "#", request_id: "mine#", expect: true}
          - {op: flip, value: "#", request_id: "mine#", request_age_ms: 1, expect: true}
          - {op: flip, value: 15, request_id: "mine#", error: INVALID_ARGUMENT REQUEST_ID_REUSED}
      - copies: 8
        steps:
          - {op: claim, name: guarded, count: 1, if_version: $created.version,
             error: [OK, ABORTED VERSION_MISMATCH]}
      - copies: 8
        steps: [{op: flip, value: 14, times: 3}]
  - {op: iterate, expect: !range [0, 8]}

a cancellation or a short deadline leaves the other calls alone:
  - {op: create, size: 16}
  - {op: create, name: release, size: 1}
  - {op: connect, addresses: [proxy]}
  - {op: get, value: 0}
  - op: concurrent
    hold_replies: true
    callers:
      - copies: 4
        steps:
          - {op: set, value: 15, cancel_ms: 50, error: [CANCELLED, DEADLINE_EXCEEDED]}
          - {op: info, name: release}
      - copies: 4
        steps:
          - {op: set, value: 14, timeout_ms: 50, error: DEADLINE_EXCEEDED}
          - {op: info, name: release}
      - copies: 12
        steps:
          - {op: set, value: "#", expect: false}
          - {op: get, value: "#", expect: true}
  - {op: iterate, end: 14, expect: !range [0, 12]}

merged writes whose reply is lost are applied once:
  - {op: create, size: 16}
  - {op: create, name: seats, size: 100}
  - {op: connect, addresses: [proxy]}
  - op: concurrent
    interrupt: lost_reply
    delay_ms: 2
    claimed: !range [0, 80]
    callers:
      - copies: 16
        steps:
          - &on {op: flip, value: "#", expect: true}
          - &off {op: flip, value: "#", expect: false}
          - *on
          - *off
          - *on
      - copies: 16
        steps: [{op: claim, name: seats, count: 1, times: 5}]
  - {op: count, expect: 16}
  - {op: count, name: seats, expect: 80}

claims across a restart by SIGTERM:
  - {op: connect, addresses: [proxy to durable]}
  - {op: create, size: 1000}
  - op: concurrent
    interrupt: sigterm
    claimed: !range [0, 500]
    callers: &claims [{copies: 50, steps: [{op: claim, count: 1, times: 10}]}]
  - {op: count, expect: 500}

claims across a restart by SIGKILL:
  - {op: connect, addresses: [proxy to durable]}
  - {op: create, size: 1000}
  - {op: concurrent, interrupt: sigkill, claimed: !range [0, 500], callers: *claims}
  - {op: count, expect: 500}

claims across a failover:
  - {op: connect, addresses: [proxy to follower]}
  - {op: create, size: 1000}
  - {op: concurrent, interrupt: failover, claimed: !range [0, 500], callers: *claims}
  - {op: count, expect: 500}
