# The demo copies this file beside the keys that it generates, and sets the variables.
listen:
  host: 127.0.0.1
  tls: { cert: server.pem, key: server.key, clientCa: ca.pem }
authenticate:
  jwt:
    - issuer: https://demo-issuer.test
      audience: orders-api
      publicKey: issuer.pem
  jwtCookie: demo-login
  certificate: { username: CN }
directory:
  file: users.yaml
  groupRoles:
    administrators: [ESAPIS_IMPERSONATE, SWITCH_ONCE_ADMIN, REPORTS_READ]
impersonation:
  browser: { secret: '${DEMO_COOKIE_SECRET}' }
audit: { file: audit.log }
upstream: ${DEMO_UPSTREAM}
routes:
  - { path: /status, public: true }
  - { path: /login, public: true, impersonation: false }
  - { path: /favicon.ico, public: true }
  - { path: /orders/*, methods: [GET], roles: [ORDERS_READ] }
  - { path: /orders/*, methods: [DELETE], roles: [ORDERS_WRITE] }
  - { path: /reports } # the API checks this one's role itself
  - { path: /tokens/*, impersonation: false }
  - { path: / }
