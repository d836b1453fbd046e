// node examples/start.js NAME: serves an example on loopback, and prints commands to try.
import { randomBytes } from 'node:crypto'
import { createStore } from './store.js'

// Each example's login answers with a token, or sets a cookie.
const LOGINS = { jwt: 'token', session: 'cookie', passport: 'cookie', nestjs: 'token' }

const [name] = process.argv.slice(2)
if (!Object.hasOwn(LOGINS, name)) {
  console.error(`Name one of these examples: ${Object.keys(LOGINS).join(', ')}`)
  process.exit(2)
}

const password = randomBytes(12).toString('hex')
const { buildApp } = await import(`./${name}/app.js`)
const store = await createStore(password)
const app = await buildApp(store, { withPlugin: true, logger: { level: 'warn' } })
const url = await app.listen({ host: '127.0.0.1', port: 0 })

const body = JSON.stringify({ username: 'root', password })
const logIn = `curl -si ${url}/login -H 'Content-Type: application/json' -d '${body}'`
const toHeader = {
  token: String.raw`s/^{"token":"\(.*\)"}/Authorization: Bearer \1/p`,
  cookie: String.raw`s/^set-cookie: \([^;]*\).*/Cookie: \1/p`
}

console.log(`# In another shell, log in as root, and then ask as root and as mary.
LOGIN=$(${logIn} | sed -n '${toHeader[LOGINS[name]]}')
curl -i ${url}/notes -H "$LOGIN"
curl -i ${url}/notes -H "$LOGIN" -H 'X-Switch-User-Once: mary'
# The audit log follows. Ctrl-C stops the service.`)
