# Forward auth with Traefik 3, for its file provider. Set `forwardAuth: { flavour: traefik }` in the gateway.
# traefik-static.yaml defines the entry point, and loads this file.
#
# Traefik cannot copy headers from an allowing answer to the response, so it could not send X-Switched-User.
# Switched requests are therefore proxied by the gateway itself, which needs `upstream: http://127.0.0.1:3000`,
# and `preserveHost: true` so that the service sees the same Host either way.
# So are upgrades: a tunnel of h2c would carry requests that the gateway is never asked about.

http:
  routers:
    # A router's default priority is the length of its rule. These two must win over any other route to the service.
    # Where the entry point serves other sites too, add Host(`...`) to both rules.
    gateway:
      # Never /auth: its answer holds the assertion, which is for the service alone.
      rule: >-
        !PathPrefix(`/_switch-once/auth`) &&
        (PathPrefix(`/_switch-once/`) || HeaderRegexp(`X-Switch-User-Once`, `.*`) || HeaderRegexp(`Cookie`, `switch-once`) ||
        HeaderRegexp(`Upgrade`, `.`))
      entryPoints: [web]
      priority: 1000002
      middlewares: [switch-once-clean]
      service: gateway
    service:
      rule: PathPrefix(`/`)
      entryPoints: [web]
      priority: 1000001
      middlewares: [switch-once-clean, switch-once-ask, switch-once-strip]
      service: service

  middlewares:
    switch-once-clean:
      headers:
        # An empty value removes the header. The gateway believes these from us.
        customRequestHeaders:
          X-Forwarded-Method: ''
          X-Forwarded-Uri: ''
          X-Forwarded-Tls-Client-Cert: ''
          X-Request-Id: ''
    switch-once-ask:
      forwardAuth:
        address: http://127.0.0.1:4180/_switch-once/auth
        # Safe only after switch-once-clean. Without it, a certificate from passTLSClientCert is not sent.
        trustForwardHeader: true
        # The last two are for upstreamHeaders. Add any other name.
        authResponseHeaders:
          [X-Auth-User, X-Auth-Roles, X-Auth-Actor, Authorization, Cookie, X-Request-Id, Remote-User, Remote-Groups]
    switch-once-strip:
      headers:
        customRequestHeaders:
          X-Switch-User-Once: ''
          X-Switch-User-Reason: ''
          X-Original-URL: ''
          X-Rewrite-URL: ''
          # For authenticate.jwtHeader. Add yours if it has another name.
          Cf-Access-Jwt-Assertion: ''
          X-Goog-IAP-JWT-Assertion: ''
          X-Amzn-Oidc-Data: ''

  services:
    gateway:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:4180' }] }
    service:
      loadBalancer: { servers: [{ url: 'http://127.0.0.1:3000' }] }
