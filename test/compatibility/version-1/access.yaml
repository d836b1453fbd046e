# Who may do what in the demo. Whoever is not in `allow` must be denied.
users: [dtanner, mary, root, (anonymous)]
reason: access matrix
variables:
  dtanner: { order: 1 }
  mary: { order: 2 }
requests:
  - request: GET /status
    allow: [dtanner, mary, root, (anonymous)]
  - request: GET /orders
    allow: [dtanner, mary]
  # Each may read their own order, and nobody else's.
  - request: GET /orders/{owner.order}
    owners: [dtanner, mary]
    allow: [(owner)]
  # Not sent without --send-writes: the gateway's rules answer instead.
  - request: DELETE /orders/2
    allow: [mary]
  - request: GET /reports
    allow: [mary, root]
  # No one may mint or list tokens in another's name.
  - request: GET /tokens
    impersonation: false
    allow: []
