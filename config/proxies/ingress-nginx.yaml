# Forward auth with ingress-nginx. Set `forwardAuth: { flavour: ingress-nginx }` in the gateway, and put the addresses of
# the controller's pods in `trustedProxies`. It expects the Services `switch-once` and `service`.

apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: service
  annotations:
    nginx.ingress.kubernetes.io/auth-url: http://switch-once.default.svc.cluster.local:4180/_switch-once/auth
    # Each of these replaces the client's header, or removes it where the answer has none.
    # Add any other name in upstreamHeaders or authenticate.jwtHeader.
    nginx.ingress.kubernetes.io/auth-response-headers: >-
      X-Auth-User, X-Auth-Roles, X-Auth-Actor, Authorization, Cookie, Remote-User, Remote-Groups,
      X-Switch-User-Once, X-Switch-User-Reason, X-Original-URL, X-Rewrite-URL, X-Auth-Request-Redirect,
      Cf-Access-Jwt-Assertion, X-Goog-IAP-JWT-Assertion, X-Amzn-Oidc-Data
    # The answer repeats the client's cookies, beside the identity.
    nginx.ingress.kubernetes.io/proxy-buffer-size: 64k
    # The controller must allow snippets. Without this one, clients cannot see that a switch took place.
    nginx.ingress.kubernetes.io/configuration-snippet: |
      if ($http_upgrade !~* "^(websocket)?$") { return 400; }
      auth_request_set $switch_once_target $upstream_http_x_switched_user;
      auth_request_set $switch_once_alias $upstream_http_x_switched_alias;
      auth_request_set $switch_once_error $upstream_http_x_switch_user_error;
      auth_request_set $switch_once_vary $upstream_http_vary;
      proxy_hide_header X-Switched-User;
      proxy_hide_header X-Switched-Alias;
      add_header X-Switched-User $switch_once_target always;
      add_header X-Switched-Alias $switch_once_alias always;
      add_header X-Switch-User-Error $switch_once_error always;
      add_header Vary $switch_once_vary always;
spec:
  ingressClassName: nginx
  rules:
    - host: orders.example.edu
      http:
        paths:
          - { path: /, pathType: Prefix, backend: { service: { name: service, port: { number: 3000 } } } }
---
# whoami, can-i, the console and the rest. The gateway takes nothing that is relayed this way for a question.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: switch-once
spec:
  ingressClassName: nginx
  rules:
    - host: orders.example.edu
      http:
        paths:
          - { path: /_switch-once, pathType: Prefix, backend: { service: { name: switch-once, port: { number: 4180 } } } }
