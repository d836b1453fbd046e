import { cpSync, readFileSync, symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'
import t from 'tap'
import { example } from '../helpers/docs.js'
import { folderWith, readAudit, repository } from '../helpers/files.js'
import { send, serve } from '../helpers/http.js'
import { as, issuer } from '../helpers/people.js'
import { execute, start, systemProgram } from '../helpers/processes.js'

t.setTimeout(900_000)

const { devDependencies } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'))

async function succeed(cwd, file, ...args) {
  const { code, stdout, stderr } = await execute(file, args, { cwd })
  if (code !== 0) throw new Error(`${file} ${args.join(' ')} failed:\n${stdout}${stderr}`)
  return stdout
}

/** Packing builds, so it happens in a copy, where it cannot disturb the other tests. */
function copyOfSource() {
  const folder = folderWith()
  cpSync(repository, folder, {
    recursive: true,
    filter: (file) =>
      !/^(node_modules|dist|\.git|\.tap|\.demo|\.ci|coverage)$/.test(relative(repository, file))
  })
  return folder
}

const sources = {
  async 'npm pack'() {
    const folder = copyOfSource()
    symlinkSync(join(repository, 'node_modules'), join(folder, 'node_modules'))
    return join(
      folder,
      (await succeed(folder, 'npm', 'pack', '--silent')).trim().split('\n').at(-1)
    )
  },
  async 'a git URL'() {
    const folder = copyOfSource()
    const git = (...args) =>
      succeed(
        folder,
        'git',
        '-c',
        'user.name=Test',
        '-c',
        'user.email=test@example.test',
        '-c',
        'commit.gpgsign=false',
        ...args
      )
    await git('init')
    await git('add', '.')
    await git('commit', '-m', 'All')
    return `git+file://${folder}`
  }
}

const consumer = `
import Fastify from 'fastify'
import switchOnce, { SWITCH_USER_ONCE_HEADER, SwitchOnceError, type User } from 'fastify-switch-once'
import endpoints from 'fastify-switch-once/endpoints'
import { createTestIssuer } from 'fastify-switch-once/testing'

declare module 'fastify' {
  interface FastifyRequest { user: { sub: string } }
}

const issuer = createTestIssuer()
const app = Fastify()
await app.register(switchOnce, {
  authenticate: { jwt: [issuer.jwt] },
  directory: { file: 'users.yaml' },
  audit: { file: 'plugin.log' },
  toUser: (user: User) => ({ sub: user.username })
})
await app.register(endpoints)
app.switchOnce.on('switch.refused', (record) => record.code.length)
app.get('/orders', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, async (request) => [request.user.sub, request.switchOnce.caller.username])

export function mistakes(error: SwitchOnceError): void {
  // @ts-expect-error roles is a list
  app.get('/open', { config: { switchOnce: { roles: 'A' } } }, async () => '')
  // @ts-expect-error a code that does not exist
  if (error.code === 'SWITCH_ONCE_NOPE') return
}

const response = await app.inject({ url: '/orders', headers: { authorization: 'Bearer ' + await issuer.token('root'), [SWITCH_USER_ONCE_HEADER]: 'dtanner' } })
console.log(response.body)
await app.close()
`

for (const [name, source] of Object.entries(sources)) {
  t.test(
    `installed from ${name}`,
    { skip: systemProgram('git').skip, timeout: 450_000 },
    async (t) => {
      const upstream = await serve(t, (request, response) =>
        response.end(request.headers['x-auth-user'])
      )
      const project = folderWith({
        'package.json': '{ "type": "module", "private": true }',
        'consumer.ts': consumer,
        'users.yaml': example('README.md', 'users'),
        'gateway.json': JSON.stringify({
          listen: { port: 0 },
          authenticate: { jwt: [issuer.jwt] },
          directory: { file: 'users.yaml' },
          audit: { file: 'gateway.log' },
          upstream
        })
      })
      await succeed(
        project,
        'npm',
        'install',
        '--prefer-offline',
        '--no-audit',
        '--no-fund',
        await source(),
        'fastify',
        `@types/node@${devDependencies['@types/node']}`
      )

      await succeed(
        project,
        process.execPath,
        join(repository, 'node_modules/typescript/bin/tsc'),
        '--strict',
        '--module',
        'nodenext',
        '--types',
        'node',
        'consumer.ts'
      )
      t.equal(
        await succeed(project, process.execPath, 'consumer.js'),
        '["dtanner","root"]\n',
        'a TypeScript service compiles, and switches'
      )

      const command = join(project, 'node_modules/.bin/switch-once')
      const [, url] = await start(t, command, ['serve', '--config', 'gateway.json'], {
        cwd: project
      }).said(/listening on (http:[\d./:]+)/)
      t.equal(
        (await send(url, '/orders', { headers: await as('root', 'dtanner') })).text,
        'dtanner',
        'so does the command'
      )
      t.match(readAudit(join(project, 'gateway.log'))[0], {
        event: 'switch.granted',
        caller: 'root',
        target: 'dtanner'
      })
      t.equal(
        (await send(url, '/_switch-once/console')).status,
        200,
        "the console's files are in the package"
      )
      t.ok(
        await start(t, command, ['demo', '--port', '0'], { cwd: project }).said(/curl/),
        "and the demo's"
      )
    }
  )
}
