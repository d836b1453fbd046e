import { Agent } from 'node:https'
import { createSecureContext } from 'node:tls'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { revoke } from '../../../dist/src/testing/signing.js'
import { buildService } from '../../helpers/apps.js'
import { authority, client, root, rootList } from '../../helpers/certificate-cases.js'
import { send } from '../../helpers/http.js'

const servers = await createTestAuthority()
const server = await servers.server()
const middle = await authority('middle', root)
const other = await authority('other', root)
const mary = await client(middle)
const credentials = { ca: servers.ca, cert: mary.cert + middle.cert, key: mary.key }
const admitsMary = { ca: [root.cert, middle.cert], crl: [rootList, await revoke(middle, [])] }

/** The server's own CAs and lists admit mary. `named` are those for the name localhost. */
async function start(t, named, how) {
  const https = { ...server, ...admitsMary, requestCert: true, rejectUnauthorized: false }
  const context = createSecureContext({ ...server, ...named })
  if (how === 'SNICallback') https.SNICallback = (_name, done) => done(null, context)
  const options = {
    authenticate: { certificate: {} },
    directory: { users: [{ username: 'mary' }] }
  }
  const service = await buildService(t, options, { https })
  if (how === 'addContext') service.app.server.addContext('localhost', context)
  const url = await service.listen()
  // The agent offers its last session, so a second request resumes the first one's.
  const agent = new Agent()
  return async (servername) =>
    (await send(url, '/me', { ...credentials, agent, servername })).status
}

const REFUSING = {
  'has another CA, with a list': { ca: other.cert, crl: await revoke(other, []) },
  'has only the intermediate, and revokes her': {
    ca: middle.cert,
    crl: await revoke(middle, [mary])
  },
  'lacks a list': { ca: root.cert, crl: rootList }
}

for (const how of ['SNICallback', 'addContext']) {
  for (const [what, named] of Object.entries(REFUSING)) {
    t.test(`${how}: the refusal stands of a context that ${what}`, async (t) => {
      const ask = await start(t, named, how)
      t.equal(await ask('localhost'), 401)
      t.equal(await ask('localhost'), 401, 'on a second connection too')
      t.equal(await ask(''), 200, "with no name, the server's own CAs judge")
    })
  }

  t.test(`${how}: a context that trusts her lets her in`, async (t) => {
    const ask = await start(t, admitsMary, how)
    t.equal(await ask('localhost'), 200)
  })
}
