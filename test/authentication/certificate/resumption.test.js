import { randomBytes } from 'node:crypto'
import { Agent } from 'node:https'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { revoke } from '../../../dist/src/testing/signing.js'
import { buildService } from '../../helpers/apps.js'
import { authority, client, root, rootList } from '../../helpers/certificate-cases.js'
import { send } from '../../helpers/http.js'

const servers = await createTestAuthority()
const server = { ...(await servers.server()), ticketKeys: randomBytes(48) }
const middle = await authority('middle', root)
const mary = await client(middle)
const credentials = { ca: servers.ca, cert: mary.cert + middle.cert, key: mary.key }

async function start(t, trust) {
  const https = { ...server, ...trust, requestCert: true, rejectUnauthorized: false }
  const options = {
    authenticate: { certificate: {} },
    directory: { users: [{ username: 'mary' }] }
  }
  const service = await buildService(t, options, { https })
  return { url: await service.listen(), server: service.app.server }
}

/** Asks as a client that offers its last session to every server. */
function resumingClient() {
  const agent = new Agent()
  agent.getName = () => 'any'
  return ({ url }) => send(url, '/me', { ...credentials, agent })
}

t.test('a session from another process does not get past a newer list', async (t) => {
  const revoking = async (revoked) =>
    start(t, { ca: root.cert, crl: [rootList, await revoke(middle, revoked)] })
  const ask = resumingClient()
  t.equal((await ask(await revoking([]))).status, 200)
  t.match(await ask(await revoking([mary])), { status: 401, json: { message: /resumed/ } })
})

t.test('a session does not outlive its CA', async (t) => {
  const service = await start(t, { ca: root.cert })
  const ask = resumingClient()
  t.equal((await ask(service)).status, 200)
  service.server.setSecureContext({ ...server, ca: servers.ca })
  t.match(await ask(service), { status: 401, json: { message: /resumed/ } })
})
