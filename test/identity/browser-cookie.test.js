import fc from 'fast-check'
import t from 'tap'
import { BrowserCookie } from '../../dist/src/identity/browser-cookie.js'
import { secret } from '../helpers/browser-mode.js'

const runs = { seed: 20261220, numRuns: 500 }
const cookie = new BrowserCookie({ secret })
const text = fc.string({ unit: 'binary', maxLength: 40 })
const contents = fc.record(
  {
    caller: text,
    target: text,
    reason: text,
    returnTo: text,
    expiresAt: fc.integer({ min: 1, max: 2 ** 50 })
  },
  { requiredKeys: ['caller', 'target', 'expiresAt'], noNullPrototype: true }
)
const valueOf = (content, signer = cookie) =>
  /^switch-once=([^;]*)/.exec(signer.set(content, false))[1]

/** What the cookie says, or the words of its refusal. Any other error escapes. */
function outcome(header, caller, now = 0) {
  try {
    return cookie.read({ cookie: header }, caller, now)
  } catch (error) {
    if (error.code !== 'SWITCH_ONCE_NOT_PERMITTED' || error.check !== 'cookie') throw error
    return /cookie (.*?),/.exec(error.message)[1]
  }
}

const holds = (name, ...property) =>
  t.test(name, async (t) => t.doesNotThrow(() => fc.assert(fc.property(...property), runs)))

holds('any content comes back as it went in, among other cookies', contents, (content) => {
  const value = valueOf(content)
  return (
    /^[\w-]+\.[\w-]+$/.test(value) &&
    JSON.stringify(outcome(`a=1; switch-once=${value}; b=2`, content.caller)) ===
      JSON.stringify(content)
  )
})

holds(
  'any edit of it is refused',
  contents,
  fc.nat(),
  fc.nat(2),
  fc.stringMatching(/^[\w.=+/%"é-]{0,2}$/),
  (content, at, removed, added) => {
    const value = valueOf(content)
    const index = at % (value.length + 1)
    const edited = value.slice(0, index) + added + value.slice(index + removed)
    fc.pre(edited !== value)
    return outcome(`switch-once=${edited}`, content.caller) === 'is not valid'
  }
)

holds("one cookie's signature does not fit another's content", contents, contents, (one, other) => {
  fc.pre(valueOf(one) !== valueOf(other))
  return (
    outcome(
      `switch-once=${valueOf(one).split('.')[0]}.${valueOf(other).split('.')[1]}`,
      one.caller
    ) === 'is not valid'
  )
})

holds(
  'any other text is refused, and never crashes the reader',
  fc.oneof(text, fc.base64String(), fc.json()),
  (value) => outcome(`switch-once=${value}`, 'root') === 'is not valid'
)

holds('it is for its caller alone', contents, text, (content, caller) => {
  fc.pre(caller !== content.caller)
  return outcome(`switch-once=${valueOf(content)}`, caller) === "is someone else's"
})

holds(
  'it lasts until its time, to the millisecond',
  contents,
  fc.integer({ min: -2, max: 2 }),
  (content, late) =>
    (outcome(`switch-once=${valueOf(content)}`, content.caller, content.expiresAt + late) ===
      'has expired') ===
    late >= 0
)

t.test('near misses', async (t) => {
  const content = { caller: 'root', target: 'mary', expiresAt: 1 }
  const value = valueOf(content)
  t.equal(outcome(`switch-once=${value}`, 'Root'), "is someone else's")
  t.equal(outcome(`switch-once=${value}; switch-once=${value}`, 'root'), 'is not valid')
  t.equal(
    outcome(`switch-once=${valueOf(content, new BrowserCookie({ secret: `${secret}!` }))}`, 'root'),
    'is not valid'
  )
  // The last character of the signature has two spare bits.
  const respelt = value.slice(0, -1) + String.fromCharCode(value.charCodeAt(value.length - 1) + 1)
  t.equal(outcome(`switch-once=${respelt}`, 'root'), 'is not valid')
})
