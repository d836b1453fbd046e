import { copyFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createTestAuthority, createTestIssuer } from '../../dist/plugins/testing.js'
import { replayDockerfile } from '../helpers/dockerfile.js'
import { example } from '../helpers/docs.js'
import { freePort, send, serve } from '../helpers/http.js'
import { untilListening } from '../helpers/nginx.js'
import { users } from '../helpers/people.js'
import { execute, start } from '../helpers/processes.js'

t.setTimeout(900_000)

t.test(
  "the Dockerfile's steps, replayed",
  { skip: process.platform === 'win32' && 'needs a POSIX shell', timeout: 900_000 },
  async (t) => {
    const stages = await replayDockerfile()
    const image = stages.at(-1)
    t.same(
      stages.map((stage) => stage.image),
      ['node:24-slim', 'node:24-slim']
    )
    t.ok(image.user[0] > 0, 'its user is not root')
    t.equal(image.exposed, image.env.SWITCH_ONCE_PORT)
    for (const name of ['src', 'node_modules/typescript', 'node_modules/tap']) {
      t.notOk(existsSync(join(image.cwd, name)), `it has no ${name}`)
    }

    // Root's own Node may be out of another user's reach. Anyone else stays who they are.
    const isRoot = process.getuid() === 0
    const node = isRoot ? join(image.root, 'node') : process.execPath
    if (isRoot) copyFileSync(process.execPath, node)
    const inImage = ([program, ...args], env) => [
      program === 'node' ? node : program,
      args,
      {
        cwd: image.cwd,
        env: { ...image.env, SWITCH_ONCE_HOST: '127.0.0.1', ...env },
        ...(isRoot && { uid: image.user[0], gid: image.user[1] })
      }
    ]

    const [, mountPoint] = /-v "[^:]+:([^"]+)"/.exec(example('docs/guides/container.md', 'run'))
    const mount = (name, content) =>
      writeFileSync(join(image.root, mountPoint, name), JSON.stringify(content))
    mkdirSync(join(image.root, mountPoint))
    mount('users.yaml', { users })

    const issuerUrl = await serve(t, ({ url }, response) => {
      response
        .setHeader('content-type', 'application/json')
        .end(
          JSON.stringify(
            url === '/keys' ? issuer.jwks : { issuer: issuerUrl, jwks_uri: `${issuerUrl}/keys` }
          )
        )
    })
    const issuer = createTestIssuer({ issuer: issuerUrl })
    const upstream = await serve(t, ({ headers }, response) => response.end(headers['x-auth-user']))

    await t.test('with its own command', async (t) => {
      const command = [...image.entrypoint, ...image.command]
      t.match(await execute(...inImage(command)), {
        code: 2,
        stderr: /SWITCH_ONCE_ISSUER is not set/
      })

      const port = await freePort()
      const env = {
        SWITCH_ONCE_PORT: port,
        SWITCH_ONCE_ISSUER: issuerUrl,
        SWITCH_ONCE_AUDIENCE: issuer.jwt.audience,
        SWITCH_ONCE_UPSTREAM: upstream
      }
      const gateway = start(t, ...inImage(command, env))
      await untilListening(gateway, port)
      t.match(await execute(...inImage(image.healthCheck, env)), { code: 0 })

      const headers = {
        authorization: `Bearer ${await issuer.token('root')}`,
        'x-switch-user-once': 'dtanner'
      }
      t.equal((await send(`http://127.0.0.1:${port}`, '/orders', { headers })).text, 'dtanner')
      await gateway.said(/"switch\.granted"/)

      gateway.child.kill('SIGTERM')
      t.has(await gateway.exited, { code: 0 })
      t.match(await execute(...inImage(image.healthCheck, env)), {
        code: 1,
        stdout: /ECONNREFUSED/
      })
    })

    await t.test('with a mounted configuration that turns on TLS', async (t) => {
      const { ca, server } = await createTestAuthority()
      const port = await freePort()
      const listen = {
        host: '127.0.0.1',
        port,
        tls: { ...(await server(['gateway.test'])), clientCa: ca }
      }
      mount('gateway.yaml', {
        listen,
        authenticate: { certificate: {} },
        directory: { file: 'users.yaml' },
        upstream
      })
      await untilListening(
        start(t, ...inImage([...image.entrypoint, 'serve', '--config', 'config/gateway.yaml'])),
        port
      )
      t.match(await execute(...inImage(image.healthCheck, { SWITCH_ONCE_PORT: port })), { code: 0 })
    })
  }
)
