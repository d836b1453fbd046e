import t from 'tap'
import { parse } from 'yaml'
import { example } from '../../helpers/docs.js'
import { issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

/** The manual's options. The test's key stands in for the vendor's, so nothing is fetched. */
function documented(name) {
  const { jwt, ...rest } = parse(example('docs/reference/authentication.md', name))
  const { publicKey } = issuer.jwt
  return { ...rest, jwt: jwt.map((entry) => ({ ...entry, jwksUri: undefined, publicKey })) }
}

const OID = '690222be-ff1a-4d56-abd1-7e4f7d38e474'
const usernames = [
  'DTanner',
  `entra:${OID}`,
  'partner:ann',
  'machine:MACHINE-ID',
  'ann@example.edu'
]
const directory = { users: usernames.map((username) => ({ username })) }

const keycloak = {
  iss: 'https://sso.example.edu/realms/campus',
  aud: ['orders-api', 'account'],
  azp: 'orders-web',
  typ: 'Bearer',
  preferred_username: 'dtanner',
  realm_access: { roles: ['offline_access', 'default-roles-campus'] }
}
const keycloakJob = { ...keycloak, preferred_username: 'service-account-job' }
const entra = { aud: 'CLIENT-ID', oid: OID, tid: 'TENANT', name: 'Ann' }
const entra2 = { ...entra, iss: 'https://login.microsoftonline.com/TENANT/v2.0', ver: '2.0' }
const entra1 = { ...entra, iss: 'https://sts.windows.net/TENANT/', ver: '1.0' }
const access2 = { ...entra2, azp: 'CALLER-ID', azpacr: '0', scp: 'access_as_user' }
const access1 = { ...entra1, appid: 'CALLER-ID', appidacr: '0', scp: 'user_impersonation' }
const cognito = { iss: 'https://cognito-idp.eu-west-1.amazonaws.com/POOL', aud: undefined }
const cognitoAccess = { ...cognito, token_use: 'access', scope: 'orders/read' }

t.test("the manual's issuers accept access tokens, and say why they refuse others", async (t) => {
  const { outcome, lastReason } = await tokenService(t, documented('issuers'), { directory })
  for (const [claims, username] of [
    [keycloak, 'DTanner'],
    [{ ...keycloakJob, realm_access: { roles: ['ESAPIS_IMPERSONATE'] } }, 'service-account-job'],
    [access2, `entra:${OID}`],
    [access1, `entra:${OID}`],
    [{ ...access1, aud: 'api://CLIENT-ID' }, `entra:${OID}`],
    [{ ...cognitoAccess, client_id: 'CLIENT-ID', username: 'ann' }, 'partner:ann'],
    [{ ...cognitoAccess, client_id: 'MACHINE-ID' }, 'machine:MACHINE-ID']
  ]) {
    t.equal(await outcome(issuer.token('an-id', claims)), username)
  }
  for (const [claims, reason] of [
    [{ ...keycloak, typ: 'ID', aud: 'orders-api', azp: 'orders-api', nonce: 'n' }, /typ claim/],
    [{ ...keycloak, aud: 'account' }, /aud is not/],
    [keycloakJob, /allowedRoles/],
    [{ ...entra2, nonce: 'n', preferred_username: 'ann@example.edu' }, /azp claim/],
    [{ ...entra1, nonce: 'n', amr: ['pwd'], unique_name: 'ann@example.edu' }, /appid claim/],
    [{ ...access2, azp: 'ANOTHER-ID' }, /azp claim/],
    [{ ...access1, iss: 'https://sts.windows.net/ANOTHER/' }, /iss is not/],
    [{ ...cognito, aud: 'CLIENT-ID', token_use: 'id', 'cognito:username': 'ann' }, /client_id/],
    [{ ...cognitoAccess, client_id: 'CLIENT-ID' }, /no username at \/username/]
  ]) {
    t.equal(await outcome(issuer.token('an-id', claims)), 401)
    t.match(lastReason(), reason)
  }
})

t.test("the manual's sign-in proxies", async (t) => {
  for (const [name, header, claims] of [
    [
      'cloudflare-access',
      'cf-access-jwt-assertion',
      { iss: 'https://TEAM.cloudflareaccess.com', aud: ['APPLICATION-AUD-TAG'], type: 'app' }
    ],
    [
      'iap',
      'x-goog-iap-jwt-assertion',
      {
        iss: 'https://cloud.google.com/iap',
        aud: '/projects/PROJECT-NUMBER/global/backendServices/SERVICE-ID'
      }
    ]
  ]) {
    const { ask } = await tokenService(t, documented(name), { directory })
    const token = await issuer.token('an-id', { ...claims, email: 'ann@example.edu' })
    t.equal((await ask({ [header]: token })).json().user.username, 'ann@example.edu')
  }
})
