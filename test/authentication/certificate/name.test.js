import fc from 'fast-check'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { behindProxy, forwardedAs, outcomeOf } from '../../helpers/certificates.js'

const { ca, client } = await createTestAuthority()
const seeded = { seed: 5280, numRuns: 60 }

async function nameIn(username, options) {
  const { cert } = await client('unused', options)
  const authenticate = await behindProxy({ format: 'nginx', ca }, { username })
  return outcomeOf(() => authenticate(forwardedAs.nginx([cert])))
}

t.test('each kind of name', async (t) => {
  const all = {
    subject: { O: ['Example'], CN: ['Mary Kelly'], UID: ['mary'] },
    emails: ['mary@example.edu'],
    uris: ['spiffe://example.edu/mary']
  }
  t.equal(await nameIn(undefined, all), 'Mary Kelly')
  t.equal(await nameIn('UID', all), 'mary')
  t.equal(await nameIn('email', all), 'mary@example.edu')
  t.equal(await nameIn('uri', all), 'spiffe://example.edu/mary')
  t.equal(
    await nameIn('email', { subject: { E: ['mary@example.edu'] } }),
    'mary@example.edu',
    'an address in the subject'
  )
  t.equal(
    await nameIn('email', { subject: { E: ['mary@example.edu'] }, emails: ['mary@example.edu'] }),
    'mary@example.edu',
    'the same in both places'
  )
})

t.test('none, or several, is refused', async (t) => {
  t.match(await nameIn('CN', { subject: { O: ['CN=root'] } }), /^401 .* has 0 CN names/)
  t.match(await nameIn('CN', { subject: {}, uris: ['urn:root'] }), /^401 .* has 0 CN names/)
  t.match(await nameIn('CN', { subject: { CN: ['mary', 'root'] } }), /^401 .* has 2 CN names/)
  t.match(await nameIn('uri', { uris: ['urn:a', 'urn:b'] }), /^401 .* has 2 uri names/)
  t.match(
    await nameIn('email', { subject: { E: ['a@example.edu'] }, emails: ['b@example.edu'] }),
    /^401 .* has 2 email names/
  )
})

const pieces = [
  'root',
  ', ',
  ',',
  '+',
  '=',
  '"',
  "'",
  '\\',
  '/',
  '\n',
  '\0',
  ' ',
  '#',
  'CN=',
  'URI:',
  'email:',
  '\\u002c'
]
const textOf = (...more) =>
  fc
    .array(fc.constantFrom(...pieces, ...more), { minLength: 1, maxLength: 6 })
    .map((parts) => parts.join(''))

t.test('a name in the subject is read exactly, whatever it and its neighbours hold', async (t) => {
  const text = textOf('é', '名', '🙂')
  await t.resolves(
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom('CN', 'UID'),
        text,
        text,
        async (field, name, other) =>
          (await nameIn(field, { subject: { O: [other], [field]: [name], OU: [other] } })) === name
      ),
      seeded
    )
  )
})

t.test('so is an alternative name', async (t) => {
  await t.resolves(
    fc.assert(
      fc.asyncProperty(textOf(), textOf(), async (email, uri) => {
        const options = { emails: [email], uris: [uri] }
        return (await nameIn('email', options)) === email && (await nameIn('uri', options)) === uri
      }),
      seeded
    )
  )
})
