import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connect } from 'node:tls'
import t from 'tap'
import { check } from '../../dist/plugins/gateway/check.js'
import { validityProblem } from '../../dist/src/gateway/listener/expiry.js'
import { inDays, issue } from '../../dist/src/testing/signing.js'
import { optionsWith } from '../helpers/apps.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { startServe } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { until } from '../helpers/wait.js'

const upstream = 'http://127.0.0.1:9'
const certificate = (name, from, to) =>
  issue({ subject: { CN: [name] }, extensions: [], notBefore: inDays(from), notAfter: inDays(to) })
const expiryOf = ({ cert }) => Date.parse(new X509Certificate(cert).validTo) / 1000

async function servedName(url) {
  const socket = connect({ host: '127.0.0.1', port: new URL(url).port, rejectUnauthorized: false })
  await once(socket, 'secureConnect')
  const { subject } = socket.getPeerCertificate()
  socket.destroy()
  return subject.CN
}

t.test('check warns of a certificate that clients refuse, or soon will', async (t) => {
  const warningsFor = ({ cert, key }) =>
    check(
      fileWith(
        'gateway.json',
        JSON.stringify(optionsWith({ upstream, listen: { tls: { cert, key } } }))
      )
    )
  const good = await certificate('good', -1, 89)
  const expired = await certificate('expired', -90, -1)
  t.same(await warningsFor(good), [])
  t.match(await warningsFor(expired), [/listen\.tls: .* expired at 20/])
  t.match(await warningsFor({ ...good, cert: good.cert + expired.cert }), [/expired at/])
  t.match(await warningsFor(await certificate('soon', -80, 10)), [/expires at .* Renew it/])
  t.match(await warningsFor(await certificate('early', 1, 90)), [/is not valid until/])
})

t.test('a short-lived certificate is warned of only when its renewal is overdue', async (t) => {
  const hour = 3_600_000
  t.equal(validityProblem({ from: 0, to: 24 * hour }, 16 * hour), undefined)
  t.match(validityProblem({ from: 0, to: 24 * hour }, 20 * hour), 'Renew it')
})

for (const workers of [1, 2]) {
  t.test(`a renewal on disk is picked up, with ${workers} process(es)`, async (t) => {
    // Kubernetes lays a Secret out like this, and renews it by swapping the link to the folder.
    const folder = folderWith()
    function mount(name, { cert, key }) {
      mkdirSync(join(folder, name))
      writeFileSync(join(folder, name, 'tls.crt'), cert)
      writeFileSync(join(folder, name, 'tls.key'), key)
      symlinkSync(name, join(folder, 'next'))
      renameSync(join(folder, 'next'), join(folder, 'data'))
    }
    const expired = await certificate('expired', -90, -1)
    mount('first', expired)
    const tls = { cert: join(folder, 'tls.crt'), key: join(folder, 'tls.key') }
    symlinkSync('data/tls.crt', tls.cert)
    symlinkSync('data/tls.key', tls.key)

    const server = await startServe(t, { upstream, workers, listen: { tls }, metrics: { port: 0 } })
    const [, metrics] = await server.said(/metrics at (\S+)\/metrics/)
    const metric = async () =>
      Number(
        /^switch_once_tls_certificate_expiry_timestamp_seconds (\d+)$/m.exec(
          (await send(metrics, '/metrics')).text
        )[1]
      )
    const logged = (text) => server.log().filter(({ msg }) => msg.includes(text))
    // Workers take connections in turn.
    const names = async () => [await servedName(server.url), await servedName(server.url)]
    t.match(server.output.stderr, /^warning: .*expired at/m)
    t.equal(await metric(), expiryOf(expired))

    const swapped = await certificate('swapped', -1, 60)
    mount('second', swapped)
    if (workers > 1) {
      const [{ pid }] = await until(() => logged('renewed').length > 0 && logged('renewed'))
      process.kill(pid, 'SIGKILL')
      await server.said(/a new worker is listening/)
    }
    await until(async () => (await metric()) === expiryOf(swapped))
    t.same(await names(), ['swapped', 'swapped'])

    const written = await certificate('written', -1, 90)
    writeFileSync(tls.key, written.key)
    await until(() => logged('the old ones stay').length === workers)
    t.same(await names(), ['swapped', 'swapped'], 'half a renewal changes nothing')
    writeFileSync(tls.cert, written.cert)
    await until(async () => (await metric()) === expiryOf(written))
    t.same(await names(), ['written', 'written'])

    const moved = await certificate('moved', -1, 120)
    const cert = fileWith('both.pem', written.cert + written.key)
    await server.reload({ listen: { port: 0, tls: { cert } } })
    writeFileSync(cert, moved.cert + moved.key)
    await until(async () => (await metric()) === expiryOf(moved))
    t.same(await names(), ['moved', 'moved'], 'the files that a reload names are followed')
  })
}
