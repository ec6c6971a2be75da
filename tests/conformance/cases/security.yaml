TLS with a token:
  - {op: connect, addresses: [tls_tokens], ca_file: ca.crt,
     token: writer-0123456789abcdef0123456789abcdef}
  - {op: import, size: 9, chunks: [{positions: [1]}]}
  - {op: flip, value: 2, expect: true}
  - {op: stream, max_in_flight: 1, batches: [{name: b, operations: [{op: count}]}],
     expect: [{ok: [2]}]}
  - {op: connect, addresses: [tls_tokens], ca_file: ca.crt, server_name: localhost,
     token: reader-0123456789abcdef0123456789abcdef}
  - {op: export, expect: {runs: [[1, 3]]}}
  - {op: flip, value: 2, error: PERMISSION_DENIED NOT_ALLOWED}
  - {op: connect, addresses: [tls_tokens], ca_file: ca.crt, token: wrong}
  - {op: info, error: UNAUTHENTICATED INVALID_TOKEN}

a token without TLS:
  - {op: connect, addresses: [tokens], token: writer-0123456789abcdef0123456789abcdef}
  - {op: create, size: 9}
  - {op: connect, addresses: [tokens]}
  - {op: flip, value: 1, error: UNAUTHENTICATED INVALID_TOKEN}
  - {op: export, error: UNAUTHENTICATED INVALID_TOKEN}
  - {op: stream, max_in_flight: 1, batches: [{name: b, operations: [{op: flip, values: [1]}]}],
     expect: [{error: UNAUTHENTICATED INVALID_TOKEN}]}

a client certificate:
  - {op: connect, addresses: [mutual_tls], ca_file: ca.crt, cert_file: client.crt,
     key_file: client.key}
  - {op: create, size: 9}
  - {op: connect, addresses: [mutual_tls], ca_file: ca.crt, timeout_ms: 300}
  - {op: info, error: [UNAVAILABLE, DEADLINE_EXCEEDED]}

the server's certificate is checked:
  - {op: connect, addresses: [tls_tokens], ca_file: other/ca.crt, timeout_ms: 300}
  - {op: info, error: [UNAVAILABLE, DEADLINE_EXCEEDED]}
  - {op: connect, addresses: [tls_tokens], ca_file: ca.crt, server_name: other.invalid,
     timeout_ms: 300}
  - {op: info, error: [UNAVAILABLE, DEADLINE_EXCEEDED]}

queries need only the right to read:
  - {op: connect, addresses: [tokens], token: writer-0123456789abcdef0123456789abcdef}
  - {op: import, chunks: [{positions: [1]}]}
  - {op: connect, addresses: [tokens], token: reader-0123456789abcdef0123456789abcdef}
  - {op: count, expression: {name: b}, expect: 1}
  - {op: combine, expression: {name: b}, expect: 1}
  - {op: count_each, names: [b], expect: {counts: [{name: b}]}}
  - {op: transact, batches: [&read {name: b, operations: [{op: count}]}], expect: [[1]]}
  - {op: transact, batches: [*read, {name: b, operations: [{op: flip, values: [1]}]}],
     error: &denied PERMISSION_DENIED NOT_ALLOWED}
  - {op: transact, batches: [*read, {name: x, create: {}, operations: []}], error: *denied}
  - {op: batch, name: x, operations: [{op: count}], create: {}, error: *denied}
  - {op: combine, expression: {name: b}, destination: x, error: *denied}
  - {op: expire, ttl_ms: 1, error: *denied}

# The token `team` covers the names that start with `team/`, which no tagged name does.
a token must cover every name, at any depth:
  - {op: connect, addresses: [tokens], token: writer-0123456789abcdef0123456789abcdef}
  - {op: import, name: &ours !untagged team/a, replace: true, chunks: [{positions: [1, 2]}]}
  - {op: import, chunks: [{positions: [1]}]}
  - {op: connect, addresses: [tokens], token: team-0123456789abcdef0123456789abcdef}
  - {op: count, expression: {name: *ours}, expect: 2}
  - op: count
    expression: &hidden
      operation: or
      operands:
        - {name: *ours}
        - {at_least: 1, operands: [{operation: and_not, operands: [{name: *ours}, {name: b}]}]}
    error: *denied
  - {op: count, expression: {name: absent}, missing_is_empty: true, error: *denied}
  - {op: combine, expression: *hidden, destination: *ours, error: *denied}
  - {op: count_each, names: [*ours], filter: *hidden, error: *denied}
  - {op: count_each, names: [*ours, b], error: *denied}
  - {op: transact, batches: [{name: *ours, operations: [{op: flip, values: [1]}]}, *read],
     error: *denied}
  - {op: count_each, prefix: !untagged "", expect: {counts: [{name: *ours, count: 2}], more: false}}
