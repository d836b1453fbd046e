// Configurations for nginx and HAProxy.

/** The proxies' upstream. It is nginx because it must share a core with wrk. */
export function upstreamConfig(folder, port) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${folder};`)
    .join(' ')
  return `daemon off; master_process off; pid ${folder}/nginx.pid; error_log stderr;
events {}
http {
  access_log off; keepalive_requests 100000000; default_type application/json; ${temporary}
  server {
    listen 127.0.0.1:${port};
    return 200 '{"user":"$http_x_auth_user","orders":[{"id":1,"item":"Oscilloscope"}]}';
  }
}`
}

const haproxyStart = (mode) => `global
  nbthread 1
  maxconn 1000
defaults
  mode ${mode}
  timeout connect 5s
  timeout client 30s
  timeout server 30s`

/**
 * The same switch in HAProxy: it verifies the token and checks both users' roles, and writes no
 * audit log.
 */
export function haproxyConfig({ port, upstream, algorithm, issuer, keyFile, rolesFile }) {
  return `${haproxyStart('http')}
listen switch
  bind 127.0.0.1:${port}
  http-request set-var(txn.token) http_auth_bearer
  http-request set-var(txn.now) date
  http-request set-var(txn.caller) var(txn.token),jwt_payload_query('$.sub')
  http-request set-var(txn.target) req.hdr(x-switch-user-once)
  http-request deny unless { var(txn.token),jwt_verify(${algorithm},"${keyFile}") -m int 1 }
  http-request deny unless { var(txn.token),jwt_payload_query('$.iss') -m str ${issuer.issuer} }
  http-request deny unless { var(txn.token),jwt_payload_query('$.aud') -m str ${issuer.audience} }
  http-request set-var(txn.exp) var(txn.token),jwt_payload_query('$.exp','int')
  http-request deny unless { var(txn.exp),sub(txn.now) -m int gt 0 }
  http-request deny unless { var(txn.caller),map(${rolesFile}) -m str ESAPIS_IMPERSONATE }
  http-request deny unless { var(txn.target),map(${rolesFile}) -m str ORDERS_READ }
  http-request del-header authorization
  http-request set-header x-auth-user %[var(txn.target)]
  http-request set-header x-auth-actor %[var(txn.caller)]
  http-response set-header x-switched-user %[var(txn.target)]
  http-reuse always
  server upstream ${new URL(upstream).host}
`
}

/**
 * wrk cannot present a client certificate, so this adds TLS, and one where given, to each of its
 * connections.
 */
export function tunnelConfig(port, serverPort, caFile, clientFile) {
  const client = clientFile === undefined ? '' : `crt ${clientFile}`
  return `${haproxyStart('tcp')}
listen tunnel
  bind 127.0.0.1:${port}
  server tls 127.0.0.1:${serverPort} ssl verify required ca-file ${caFile} ${client}
`
}
