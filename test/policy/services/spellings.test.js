import fc from 'fast-check'
import t from 'tap'
import { spellingsOf } from '../../../dist/src/policy/services/spellings.js'
import { example } from '../../helpers/docs.js'

t.test("the manual's table", async (t) => {
  for (const line of example('docs/reference/policy-services.md', 'spellings').trim().split('\n')) {
    const [path, ...spellings] = line.split(/ +/)
    t.same(spellingsOf(path), spellings)
  }
})

t.test('edges', async (t) => {
  t.same(spellingsOf('/'), ['/'])
  t.same(spellingsOf('/caf%c3%a9%20x'), ['/caf%C3%A9%20x'])
  t.same(spellingsOf('/100%25'), ['/100%25'])
  t.same(spellingsOf('/a%3Fb'), ['/a%3Fb', '/a'])
  t.throws(() => spellingsOf('/A//%62;c/%2F%40/'), {
    code: 'SWITCH_ONCE_BAD_PATH',
    message: /too many spellings/
  })
})

t.test(
  'a dotted I and a combining accent are also asked about as route rules fold them',
  async (t) => {
    t.strictSame(spellingsOf('/adm%C4%B0n'), ['/adm%C4%B0n', '/admi%CC%87n', '/admin'])
    t.strictSame(spellingsOf('/cafe%CC%81'), ['/cafe%CC%81', '/caf%C3%A9'])
    t.strictSame(spellingsOf('/CAFE%CC%81'), ['/CAFE%CC%81', '/cafe%CC%81', '/caf%C3%A9'])
  }
)

t.test(
  'a disguised path is refused, or asked about in its plain spelling, and always as a URL path',
  async (t) => {
    const escaped = (letter) => `%${letter.charCodeAt(0).toString(16)}`
    const letters = [...'pay'].map((letter) =>
      fc.constantFrom(
        letter,
        letter.toUpperCase(),
        escaped(letter),
        escaped(letter.toUpperCase()),
        escaped(letter).replace('%', '%25')
      )
    )
    const disguise = fc.tuple(
      fc.constantFrom('/', '//', '/%2F', '/;a/'),
      ...letters,
      fc.constantFrom('', '/', '//', ';a', '%2f', '%00', '%23a', '%3Fa')
    )
    let asked = 0
    fc.assert(
      fc.property(disguise, (parts) => {
        let spellings
        try {
          spellings = spellingsOf(parts.join(''))
        } catch (error) {
          return error.code === 'SWITCH_ONCE_BAD_PATH'
        }
        asked++
        return (
          spellings.includes('/pay') &&
          spellings.every((path) => /^\/[!-~]*$/.test(path) && !/[?#]/.test(path))
        )
      }),
      { seed: 5, numRuns: 500 }
    )
    t.ok(asked > 100)
  }
)
