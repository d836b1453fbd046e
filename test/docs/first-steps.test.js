import { readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { example } from '../helpers/docs.js'
import { folderWith, repository } from '../helpers/files.js'
import { serve } from '../helpers/http.js'
import { execute, start, systemProgram } from '../helpers/processes.js'

const curl = { skip: systemProgram('curl').skip }
const read = (file) => readFileSync(join(repository, file), 'utf8')
const { scripts } = JSON.parse(read('package.json'))

// This folder stands in for a clone that is installed and built, so that a real `.demo` is safe.
const clone = folderWith()
for (const name of ['dist', 'examples']) symlinkSync(join(repository, name), join(clone, name))
const inClone = { cwd: clone, env: { no_proxy: '*' } }
const leaveRunning = (t, line) => start(t, 'sh', ['-c', `exec ${line}`], inClone)

const demo = leaveRunning(t, `${scripts.start} --port 0`)
const [, demoUrl] = await demo.said(/gateway is at (\S+)\. /)
const shell = (script) =>
  execute('sh', ['-c', script.replaceAll('https://127.0.0.1:8443', demoUrl)], inClone)

t.test('the npm commands that a newcomer is given exist', async (t) => {
  const text = example('README.md', 'start') + read('CONTRIBUTING.md')
  const names = [...text.matchAll(/npm (?:run )?([\w:]+)/g)].map(([, name]) => name)
  t.ok(names.includes('start') && names.includes('lint'))
  t.strictSame(
    names.filter((name) => name !== 'ci' && !Object.hasOwn(scripts, name)),
    []
  )
})

t.test('the curl guide gets the answers in its comments', curl, async (t) => {
  const shown = (name) => example('docs/guides/curl.md', name)
  for (const line of shown('calls').trim().split('\n')) {
    const [, status, header] = /# (\d+), (.*)/.exec(line)
    const { stdout } = await shell(shown('function') + line)
    t.match(stdout, `HTTP/1.1 ${status}`)
    t.strictSame(stdout.match(/^x-switch[^\r]*/gim), [header])
  }
  t.match(
    (await shell(shown('audit'))).stdout,
    /root +dtanner +200 .*\n.*root +mary +403 .*\n.*root +former +TARGET_DISABLED /
  )
})

t.test('README: root may not read orders without the header', curl, async (t) => {
  const script = example('README.md', 'curl').replace("-H 'X-Switch-User-Once: dtanner'", '')
  t.match((await shell(script)).stdout, /^HTTP\/1.1 403/)
})

t.test('README: the service with a login prints commands that switch', curl, async (t) => {
  const service = leaveRunning(t, example('README.md', 'own-login'))
  await service.said(/Ctrl-C/)
  t.match((await shell(service.output.stdout)).stdout, /x-switched-user: mary/i)
})

t.test('README: the matrix passes, and fails once the file is wrong', async (t) => {
  const script = example('README.md', 'matrix')
  t.match(await shell(script), { code: 0, stdout: /all as expected/ })
  const file = join(clone, '.demo/access.yaml')
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace('allow: [dtanner, mary]', 'allow: [dtanner, mary, root]')
  )
  t.match(await shell(script), { code: 1, stdout: /GET \/orders.*root/ })
})

t.test('the gateway guide names the user to an application', curl, async (t) => {
  const shown = (name) => example('docs/guides/behind-the-gateway.md', name)
  const application = await serve(t, ({ headers }, response) =>
    response.end(JSON.stringify(headers))
  )
  writeFileSync(
    join(clone, 'gateway.yaml'),
    shown('config').replace('8080', '0').replace('http://127.0.0.1:3000', application)
  )
  const gateway = leaveRunning(t, shown('serve'))
  const [, url] = await gateway.said(/listening on (\S+)\n/)
  const { stdout } = await shell(shown('curl').replace('http://127.0.0.1:8080', url))
  t.has(JSON.parse(stdout.split('\r\n\r\n')[1]), {
    'x-auth-user': 'dtanner',
    'x-auth-roles': 'ORDERS_READ',
    'x-auth-actor': 'ci'
  })
  t.ok(await gateway.said(/"event":"switch.granted".*"caller":"ci","target":"dtanner"/))
})
