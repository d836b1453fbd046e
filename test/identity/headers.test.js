import fc from 'fast-check'
import t from 'tap'
import { cookieValues } from '../../dist/src/identity/cookies.js'
import { headerValue, parseReason, parseTarget } from '../../dist/src/identity/headers.js'
import { encodeName, isUsableName } from '../../dist/src/identity/names.js'

const settings = { seed: 3, numRuns: 2000 }
const name = fc
  .string({
    unit: fc.oneof(
      fc.constantFrom(...' ,%aA'),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })
    ),
    maxLength: 12
  })
  .filter(isUsableName)

t.test('a name that we send is printable ASCII, and reads back as itself', async (t) => {
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(name, (text) => {
        const sent = encodeName(text)
        return (
          /^[ -+\--~]+$/.test(sent) &&
          sent === sent.trim() &&
          parseTarget(sent) === text.normalize('NFC')
        )
      }),
      settings
    )
  )
})

t.test('any bytes give a usable name in NFC or BAD_HEADER, and nothing else', async (t) => {
  const byte = fc.oneof(
    fc.nat(255).map((code) => String.fromCharCode(code)),
    fc.constantFrom('%', '%0a', '%C3', '%A9', '%2C', '%25', 'a', 'b', 'c')
  )
  const outcomes = new Set()
  fc.assert(
    fc.property(fc.string({ unit: byte }), (value) => {
      try {
        const target = parseTarget(value)
        outcomes.add('read')
        return isUsableName(target) && target === target.normalize('NFC') && !value.includes(',')
      } catch (error) {
        outcomes.add(error.code)
        return true
      }
    }),
    settings
  )
  t.strictSame([...outcomes].sort(), ['SWITCH_ONCE_BAD_HEADER', 'read'])
})

t.test('a reason is free text', async (t) => {
  t.equal(parseReason('100% sure, see %20'), '100% sure, see %20')
  t.equal(parseReason(Buffer.from('für 李').toString('latin1')), 'für 李')
  t.equal(parseReason('für'), 'für')
  t.equal(parseReason('李'), '李')
  t.equal(parseReason('  '), undefined)
  t.equal(headerValue({ a: ['1', '2'] }, 'a'), '1, 2')
})

t.test('a cookie is found by its whole name, as often as it was sent', async (t) => {
  t.strictSame(cookieValues({ cookie: 'xa=1; a=2=3;a = 4; a; b=a=5' }, 'a'), ['2=3', '4'])
  t.strictSame(cookieValues({}, 'a'), [])
})

t.test('a plain target name may have 256 bytes and no more', async (t) => {
  t.equal(parseTarget('a'.repeat(256)), 'a'.repeat(256))
  t.throws(() => parseTarget('a'.repeat(257)), { message: /is over 256 bytes/ })
})
