/* The request headers that the gateway knows, by what it does with them. All are in lower case. */
import { FORWARDED_CERTIFICATE_HEADERS } from '../../authentication/certificate/forwarded.js'
import {
  REASON_HEADER,
  SWITCHED_ALIAS_HEADER,
  SWITCHED_HEADER,
  TARGET_HEADER
} from '../../identity/headers.js'
import { HOP_BY_HOP } from './hop-by-hop.js'

/** The gateway writes these itself, from what the client sent and what it knows. */
export const REWRITTEN: readonly string[] = [
  'host',
  'content-length',
  'cookie',
  'x-request-id',
  'x-forwarded-for',
  'x-forwarded-proto',
  'x-forwarded-host'
]

/** The headers in which the gateway tells the upstream who a request is for. */
export const OWN_IDENTITY: readonly string[] = [
  'x-auth-user',
  'x-auth-roles',
  'x-auth-actor',
  'authorization'
]

/** No option lets a client's copy of these through, or gives one of them another use. */
export const RESERVED: readonly string[] = [
  ...HOP_BY_HOP,
  ...REWRITTEN,
  ...OWN_IDENTITY,
  ...FORWARDED_CERTIFICATE_HEADERS,
  TARGET_HEADER,
  REASON_HEADER,
  SWITCHED_HEADER,
  SWITCHED_ALIAS_HEADER,
  'expect',
  // Some frameworks serve the path or method in these, not the one that was authorized.
  'x-original-url',
  'x-original-uri',
  'x-rewrite-url',
  'x-forwarded-uri',
  'x-original-method',
  'x-forwarded-method',
  // CGI turns it into HTTP_PROXY.
  'proxy'
]

/** What a proxy says of the client's connection. */
export const FROM_PROXIES: readonly string[] = [
  'forwarded',
  'x-forwarded',
  'x-forwarded-*',
  'x-real-ip',
  'x-client-ip',
  'client-ip',
  'true-client-ip'
]

/** Where other proxies put a user's name or token, and where applications look for one. */
export const FOREIGN_IDENTITY: readonly string[] = [
  // Apache, Authelia, Django, the Kubernetes API server and many more.
  ...['remote-user*', 'remote-group*', 'remote-role*', 'remote-name', 'remote-email'],
  ...['remote-uid', 'remote-ident', 'remoteuser', 'http-remote-user', 'redirect-remote-user'],
  ...['x-remote-user*', 'x-remote-group*', 'x-remote-role*', 'x-remote-name', 'x-remote-email'],
  ...['x-remote-uid', 'x-remote-extra-*', 'impersonate-*', 'auth-user', 'logon-user'],
  // oauth2-proxy and its relatives.
  ...['x-forwarded-user*', 'x-forwarded-email', 'x-forwarded-group*', 'x-forwarded-role*'],
  ...['x-forwarded-preferred-username', 'x-forwarded-name', 'x-forwarded-login'],
  ...['x-forwarded-access-token', 'x-forwarded-id-token', 'x-forwarded-refresh-token'],
  ...['x-forwarded-token', 'x-forwarded-auth*', 'x-original-authorization', 'gap-auth'],
  // Names that belong to no one product.
  ...['x-user', 'x-username', 'x-userid', 'x-user-id', 'x-user-name', 'x-user-email'],
  ...['x-user-role*', 'x-user-group*', 'x-email', 'x-groups', 'x-roles', 'x-authenticated-*'],
  ...['x-sso-*', 'x-access-token', 'x-id-token', 'x-refresh-token', 'x-userinfo', 'x-jwt-*'],
  // Grafana and Gitea, OpenSearch, Elasticsearch, NiFi and Kubeflow.
  ...['x-webauth-*', 'x-proxy-user', 'x-proxy-roles', 'x-proxy-ext-*', 'es-security-runas-user'],
  ...['x-proxiedentitieschain', 'x-proxiedentitygroups', 'kubeflow-userid', 'kubeflow-groups'],
  // Grafana's data source proxy, CloudBeaver, OpenStack, Sandstorm and Snowflake.
  ...['x-grafana-user', 'x-role', 'x-identity-status', 'x-sandstorm-user*'],
  ...['x-sandstorm-permissions', 'sf-context-current-user*'],
  // AWS: load balancers and Verified Access.
  ...['x-amzn-oidc-*', 'x-amzn-ava-user-context', 'x-amzn-mtls-*', 'x-amzn-lattice-identity*'],
  // Azure: App Service and Container Apps.
  ...['x-ms-client-principal*', 'x-ms-token-*', 'x-arr-clientcert'],
  // Google: IAP, App Engine, API Gateway, Endpoints and Cloud Run.
  ...['x-goog-authenticated-user-*', 'x-goog-iap-*', 'x-appengine-user-*'],
  ...['x-apigateway-api-userinfo', 'x-endpoint-api-userinfo', 'x-serverless-authorization'],
  // Cloudflare Access, authentik, Pomerium, Vouch, Teleport, Tailscale, ngrok and caddy-security.
  ...['cf-access-*', 'x-authentik-*', 'x-pomerium-*', 'x-vouch-*', 'teleport-jwt-assertion'],
  ...['x-teleport-*', 'tailscale-user-*', 'ngrok-auth-*', 'x-token-user-*', 'x-token-subject'],
  // Kong and APISIX.
  ...['x-consumer-*', 'x-credential-*', 'x-anonymous-consumer'],
  // mod_auth_openidc, mod_auth_mellon, Shibboleth, CAS, SiteMinder, WebSEAL and Oracle.
  ...['oidc-*', 'mellon-*', 'shib-*', 'eppn', 'cas-user', 'sm-user*', 'sm-universalid'],
  ...['iv-user*', 'iv-groups', 'iv-creds', 'oam-remote-user'],
  // The subject of a client certificate, as front proxies report it.
  ...['ssl-client-*', 'x-ssl-client-*', 'x-client-cert*', 'x-client-dn', 'x-client-verify']
]

/**
 * Secrets with which a client logs in to an application itself. They cannot be forged, but on a
 * switched request they would make the application act as the caller.
 */
export const APPLICATION_CREDENTIALS: readonly string[] = [
  ...['x-api-key', 'api-key', 'apikey', 'x-apikey', 'x-api-token', 'x-authorization', 'x-token'],
  ...['auth-token', 'access-token', 'x-session-token', 'x-session-id', 'private-token'],
  ...['job-token', 'x-vault-token', 'x-consul-token', 'x-nomad-token', 'x-amz-security-token'],
  ...['x-goog-api-key', 'x-functions-key', 'x-jfrog-art-api', 'x-redmine-api-key'],
  ...['x-metabase-session', 'x-parse-session-token', 'x-hasura-admin-secret', 'x-zumo-auth']
]

const UNUSUAL_CHARACTER = /[^a-z0-9-]/

/** Many upstreams read `x_auth_user`, or `x.auth.user`, as `x-auth-user`. */
export function usualSpelling(lowerCaseName: string): string {
  if (!UNUSUAL_CHARACTER.test(lowerCaseName)) return lowerCaseName
  return lowerCaseName.replace(/[^a-z0-9]/g, '-')
}
