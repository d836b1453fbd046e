# The true policy of the shop in api.js. Run it with --send-writes.
users: [alice, bob, carol, dave, erin, (anonymous)]
logins:
  bob: ${BOB_TOKEN}
variables:
  alice: { order: 1 }
  bob: { order: 2 }
  dave: { order: 3 }

# Looked for in every answer.
private:
  - { text: anvil for the café, visibleTo: [alice, carol] }
  - { text: rocket skates, visibleTo: [bob, carol] }
  - { text: hammock "deluxe", visibleTo: [(group globex)] }
  - { field: costPrice, visibleTo: [(role MANAGER)] }

skip:
  - { request: GET /openapi.json, reason: It is public and holds no data }

requests:
  - request: GET /catalogue
    allow: [(authenticated)]
  - request: GET /report
    allow: [(role MANAGER)]
  - request: GET /orders
    allow: [(authenticated)]

  - request: GET /orders/{owner.order}
    owners: [alice, bob]
    allow: [(owner), carol]
  - request: GET /orders/{owner.order}
    owners: [dave]
    allow: [(group globex)]
  - request: GET /orders/{owner.order}/receipt
    owners: [alice, dave]
    statuses: { denied: [302, 401] }
    allow: [(owner)]

  # A harmless POST, whose denial is a 200.
  - request: POST /settings/read
    read: true
    deniedWhen: { /ok: false }
    allow: [(role MANAGER)]

  - request: POST /graphql
    name: order
    owners: [alice]
    graphql:
      query: 'query ($id: Int!) { order(id: $id) { id costPrice } }'
      variables: { id: '{owner.order}' }
    allow: [(owner), carol]

  - request: POST /orders
    body: { note: a new order }
    allow: [(authenticated)]

  # The answer must not show that the discount was taken.
  - request: PATCH /profile
    body: { nickname: '{user}', discount: 100 }
    private: [{ field: discount, visibleTo: [] }]
    allow: [(authenticated)]

  # Each cell of these gets a fresh order.
  - request: PATCH /orders/{order}
    owners: [alice]
    setup: &freshOrder
      - request: POST /orders
        as: '{owner}'
        body: { note: fresh }
        capture: { order: /id }
    body: { note: 'edited by {user}' }
    unchanged: { request: 'GET /orders/{order}', as: '{owner}' }
    allow: [(owner)]
  - request: DELETE /orders/{order}
    owners: [alice]
    setup: *freshOrder
    statuses: { denied: [401, 404] }
    allow: [(owner)]
  - request: POST /graphql
    name: cancelOrder
    owners: [alice]
    setup: *freshOrder
    graphql:
      query: 'mutation ($id: Int!) { cancelOrder(id: $id) }'
      variables: { id: '{order}' }
    allow: [(owner)]
