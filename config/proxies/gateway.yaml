# The gateway that the front proxies in this folder expect.
listen: { host: 127.0.0.1, port: 4180 }
trustedProxies: [127.0.0.1]
forwardAuth: { flavour: nginx } # or caddy, traefik, envoy, ingress-nginx
# upstream: http://127.0.0.1:3000 # for Traefik alone
# preserveHost: true # for Traefik alone
authenticate:
  jwt:
    - issuer: https://sso.example.edu
      audience: orders-api
directory: { file: users.yaml }
routes:
  - { path: /status, public: true }
  - { path: /orders/*, roles: [ORDERS_READ] }
  - { path: /tokens/*, impersonation: false }
