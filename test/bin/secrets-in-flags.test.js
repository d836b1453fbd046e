import t from 'tap'
import { fileWith, folderWith } from '../helpers/files.js'
import { serve } from '../helpers/http.js'
import { switchOnce } from '../helpers/processes.js'

const MARK = 'Zq7Marker9Xv3Kp2Lm8Wt5Rb'
const SECRET = `ab/${MARK}//c+d=`
const url = await serve(t, (_request, response) => response.writeHead(404).end())
const env = { SWITCH_ONCE_TOKEN: MARK, SWITCH_ONCE_PASSPHRASE: MARK }
const matrix = fileWith(
  'access.yaml',
  'users: [mary]\nrequests: [{ request: GET /a, allow: [mary] }]\n'
)
const openapi = fileWith('api.yaml', 'openapi: 3.0.0\npaths: { /a: { get: {} } }\n')

/** What each command needs besides the flag under test. A later flag overrides an earlier one. */
const COMMANDS = {
  demo: [],
  serve: [],
  check: ['--config', 'missing.yaml'],
  whoami: ['--url', url],
  'can-i': ['GET', '/a', '--url', url],
  'users list': ['--url', url],
  'users disable': ['mary', '--url', url],
  matrix: [matrix, '--url', url],
  'matrix init': [openapi, '--force'],
  audit: [fileWith('audit.log', '')],
  'database migrate': []
}

async function isSilent(t, words) {
  const { code, stdout, stderr } = await switchOnce(words, { cwd: folderWith(), env })
  // With exit 0 the value was taken for what it was given as, such as a user's name.
  t.notMatch(code === 0 ? stderr : stdout + stderr, new RegExp(MARK, 'i'), words.join(' '))
}

// Several commands share their flags, which are tried once.
const tried = new Set()
for (const [command, rest] of Object.entries(COMMANDS)) {
  await t.test(`no flag of ${command} echoes a secret`, async (t) => {
    const words = command.split(' ')
    const { stdout: help } = await switchOnce([...words, '--help'])
    t.match(help, `Usage: switch-once ${command}`)
    for (const [line, flag] of help.matchAll(/^ {2}(--[\w-]+) <.*/gm)) {
      const meaning = line.replace(/ +/g, ' ').slice(0, 30)
      if (!tried.has(meaning)) await isSilent(t, [...words, ...rest, flag, SECRET])
      tried.add(meaning)
    }
  })
}

t.test('nor does an argument, an unknown flag or a password in a URL', async (t) => {
  for (const words of [
    [SECRET],
    ['audit', SECRET],
    ['matrix', SECRET, '--url', url],
    ['matrix', 'init', SECRET],
    ['can-i', SECRET, '/a', '--url', url],
    ['whoami', '--url', url, `--passphrase=${MARK}`],
    ['whoami', '--url', url, `-p${MARK}`],
    ['whoami', '--url', url, `--timeout=${SECRET}`],
    ['whoami', '--url', url.replace('//', `//me:${MARK}@`)],
    ['whoami', '--url', url.replace('http', 'https'), '--cert', SECRET, '--key', SECRET]
  ]) {
    await isSilent(t, words)
  }
})

t.test('a missing file with an ordinary name is named', async (t) => {
  const { stderr } = await switchOnce(['whoami', '--url', url, '--ca', 'Company-CA.crt'])
  t.match(stderr, '--ca: Company-CA.crt: cannot be read: no such file')
})
