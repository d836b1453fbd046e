# Forward auth with Envoy. Set `forwardAuth: { flavour: envoy }` in the gateway.

static_resources:
  listeners:
    - address: { socket_address: { address: 127.0.0.1, port_value: 8080 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: ingress
                use_remote_address: true
                forward_client_cert_details: SANITIZE_SET
                set_current_client_cert_details: { chain: true }
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ['*']
                      routes:
                        # Its answer holds the assertion, which is for the service alone.
                        - match: { prefix: /_switch-once/auth }
                          direct_response: { status: 404 }
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        # whoami, can-i, the console and the rest.
                        - match: { prefix: /_switch-once/ }
                          route: { cluster: gateway, timeout: 0s }
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: { prefix: / }
                          # The default, 15 s for the whole response, would cut off streams and downloads.
                          route: { cluster: service, timeout: 0s }
                          request_headers_to_remove:
                            - x-switch-user-once
                            - x-switch-user-reason
                            - x-original-url
                            - x-rewrite-url
                            - x-forwarded-client-cert
                            # For authenticate.jwtHeader. Add yours if it has another name.
                            - cf-access-jwt-assertion
                            - x-goog-iap-jwt-assertion
                            - x-amzn-oidc-data
                          response_headers_to_remove: [x-switched-user, x-switched-alias]
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      status_on_error: { code: ServiceUnavailable }
                      # All of them: the gateway has to see method overrides, and other spellings of its own headers.
                      allowed_headers: { patterns: [{ safe_regex: { regex: '.*' } }] }
                      http_service:
                        server_uri: { uri: 'http://127.0.0.1:4180', cluster: gateway, timeout: 10s }
                        path_prefix: /_switch-once/auth
                        authorization_response:
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-auth-user
                              - exact: x-auth-roles
                              - exact: x-auth-actor
                              - exact: authorization
                              - exact: cookie
                              - exact: x-request-id
                              # For upstreamHeaders. Add any other name.
                              - exact: remote-user
                              - exact: remote-groups
                          allowed_client_headers_on_success:
                            patterns:
                              - exact: x-switched-user
                              - exact: x-switched-alias
                              - exact: vary
                  # This follows ext_authz, so X-Auth-Actor is the gateway's.
                  - name: envoy.filters.http.lua
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
                      default_source_code:
                        inline_string: |
                          -- For impersonation.passCookies, as in { csrftoken = true }.
                          local PASS_COOKIES = {}
                          local REMOVED = {
                            "set-cookie", -- remove with impersonation.allowCookies
                            "clear-site-data", "cache-control", "cdn-cache-control",
                            "cloudflare-cdn-cache-control", "surrogate-control", "x-accel-expires"
                          }

                          function envoy_on_request(handle)
                            local actor = handle:headers():get("x-auth-actor")
                            if actor ~= nil and actor ~= "" then
                              handle:streamInfo():dynamicMetadata():set("switch_once", "switched", true)
                            end
                          end

                          function envoy_on_response(handle)
                            if handle:streamInfo():dynamicMetadata():get("switch_once") == nil then
                              return
                            end
                            local headers = handle:headers()
                            local passed = {}
                            for index = 0, headers:getNumValues("set-cookie") - 1 do
                              local cookie = headers:getAtIndex("set-cookie", index)
                              if PASS_COOKIES[cookie:match("^[^=]*")] then
                                table.insert(passed, cookie)
                              end
                            end
                            for _, name in ipairs(REMOVED) do
                              headers:remove(name)
                            end
                            for _, cookie in ipairs(passed) do
                              headers:add("set-cookie", cookie)
                            end
                            headers:add("cache-control", "no-store")
                          end
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: gateway
      load_assignment:
        cluster_name: gateway
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 4180 } } }
    - name: service
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3000 } } }
