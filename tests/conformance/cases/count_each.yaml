the highest count comes first, and ties go by name:
  - &facets
    op: transact
    batches:
      - {name: f/red, create: {size: 10}, operations: [{op: set, values: [1, 2]}]}
      - {name: f/green, create: {size: 99}, operations: [{op: set, values: [2, 3, 4, 50]}]}
      - {name: f/blue, create: {size: 10}, operations: [{op: set, values: [4, 7]}]}
      - {name: f/none, create: {size: 10}, operations: [{op: count}]}
      - {name: hits, create: {size: 10}, operations: [{op: set, values: [1, 2, 3]}]}
  - op: count_each
    reaches: CountEach
    names: [f/red, f/none, f/blue, f/green, f/red]
    expect: &all
      counts: [{name: f/green, count: 4}, {name: f/blue, count: 2}, {name: f/red, count: 2}]
      more: false
  - {op: count_each, prefix: f/, expect: *all}
  - {op: count_each, prefix: f/, limit: 3, expect: *all}
  - {op: count_each, prefix: f/, limit: 2,
     expect: {counts: [{name: f/green}, {name: f/blue}], more: true}}
  - {op: count_each, prefix: "", limit: 2,
     expect: {counts: [{name: f/green}, {name: hits}], more: true}}
  - {op: count_each, prefix: g, expect: &nothing {counts: [], more: false}}
  - {op: count_each, names: [], expect: *nothing}

with a filter:
  - *facets
  - {op: count_each, prefix: f/, filter: {name: hits},
     expect: {counts: [{name: f/green, count: 2}, {name: f/red, count: 2}], more: false}}
  - op: count_each
    names: [f/red, f/green, f/blue]
    filter: {operation: and_not, operands: [{begin: 0, end: 10}, {name: hits}]}
    expect: {counts: [{name: f/blue, count: 2}, {name: f/green, count: 1}], more: false}
  - {op: count_each, prefix: f/, filter: {begin: 4, end: 5},
     expect: {counts: [{name: f/blue, count: 1}, {name: f/green, count: 1}], more: false}}
  - {op: count_each, prefix: f/, filter: {begin: 50, end: 51},
     expect: {counts: [{name: f/green, count: 1}], more: false}}
  - {op: count_each, prefix: f/, filter: {begin: 0, end: 0}, expect: *nothing}

a missing name:
  - *facets
  - {op: count_each, names: [hits, absent], error: NOT_FOUND BITMAP_NOT_FOUND, mentions: absent}
  - {op: count_each, prefix: f/, filter: {name: absent}, error: NOT_FOUND BITMAP_NOT_FOUND}
  - {op: count_each, names: [hits, absent], missing_is_empty: true,
     expect: {counts: [{name: hits, count: 3}], more: false}}
  - {op: count_each, prefix: f/, filter: {name: absent}, missing_is_empty: true, expect: *nothing}

a count past 2^53, and a lost reply:
  - {op: import, chunks: [{begin: 0, end: 9007199254740993}]}
  - {op: connect, addresses: [proxy]}
  - {op: count_each, names: [b], lose_reply: true,
     expect: {counts: [{name: b, count: 9007199254740993}]}}
  - {op: count_each, names: [b], timeout_ms: 100, hold_replies: true, error: DEADLINE_EXCEEDED}

the limit is 1,000 unless given:
  - op: transact
    times: 143
    once: true
    batches:
      - {name: "a#", create: {}, operations: &one [{op: set, values: [1]}]}
      - {name: "b#", create: {}, operations: *one}
      - {name: "c#", create: {}, operations: *one}
      - {name: "d#", create: {}, operations: *one}
      - {name: "e#", create: {}, operations: *one}
      - {name: "f#", create: {}, operations: *one}
      - {name: "g#", create: {}, operations: *one}
  - {op: count_each, prefix: "", expect: {counts: !repeat [{count: 1}, 1000], more: true}}
  - {op: count_each, prefix: "", limit: 1001,
     expect: {counts: !repeat [{count: 1}, 1001], more: false}}
  - {op: count_each, prefix: "", limit: 262_145, error: INVALID_ARGUMENT LIMIT_EXCEEDED}
  - {op: count_each, prefix: "", limit: -1,
     error: [refused, INVALID_ARGUMENT MALFORMED_REQUEST, INVALID_ARGUMENT LIMIT_EXCEEDED]}
