import fc from 'fast-check'
import t from 'tap'
import { readStartBody } from '../../dist/src/browser/start-body.js'

const read = (json, type = 'application/json') => readStartBody(type, JSON.stringify(json))
const refusal = (message) => ({ code: 'SWITCH_ONCE_BAD_REQUEST', message })

t.test('good bodies', async (t) => {
  t.strictSame(read({ user: 'a', reason: ' why ', returnTo: '/x?y=%5C#z' }), {
    user: 'a',
    reason: 'why',
    returnTo: '/x?y=%5C#z'
  })
  t.strictSame(
    read({ user: 'a', reason: ' ', returnTo: null }, 'Application/JSON; charset=utf-8'),
    { user: 'a', reason: undefined, returnTo: undefined }
  )
})

t.test('a bad body is refused by its key', async (t) => {
  for (const json of [undefined, null, [], 'a', {}, { user: 'a', returnto: '/' }]) {
    t.throws(() => read(json), refusal(/^Send \{"user"/))
  }
  for (const type of ['text/plain', 'text/plain; application/json', 'application/jsonp']) {
    t.throws(() => read({ user: 'a' }, type), refusal(/Content-Type/))
  }
  t.throws(() => readStartBody(undefined, '{"user":"a"}'), refusal(/Content-Type/))
  for (const user of ['', 7, null, ['a'], 'a\n', 'é'.repeat(129)]) {
    t.throws(() => read({ user }), refusal(/^Send user/))
  }
  for (const reason of [7, 'a\nb', 'é'.repeat(257)]) {
    t.throws(() => read({ user: 'a', reason }), refusal(/^Send reason/))
  }
  for (const returnTo of [
    '',
    ['/'],
    'x',
    'https://other.test/',
    '//other.test',
    '/\\other.test',
    '/\t/other.test',
    '/\n/other.test',
    ' //other.test',
    'javascript:1'
  ]) {
    t.throws(() => read({ user: 'a', returnTo }), refusal(/^Send returnTo/))
  }
  t.throws(() => read({ user: 'a', returnTo: '/'.padEnd(2048, 'x') }), refusal(/over 2048 bytes/))
})

t.test('no returnTo that is accepted leaves the origin', async (t) => {
  const pieces = fc.array(
    fc.constantFrom(
      '/',
      '/',
      '\\',
      '\t',
      '\n',
      '\r',
      ' ',
      '.',
      '..',
      '@',
      ':',
      '?',
      '#',
      '%2f',
      '／',
      'https:',
      'other.test'
    ),
    { maxLength: 6 }
  )
  let accepted = 0
  fc.assert(
    fc.property(pieces, (list) => {
      let returnTo
      try {
        returnTo = read({ user: 'a', returnTo: `/${list.join('')}` }).returnTo
      } catch (error) {
        return error.statusCode === 400
      }
      accepted++
      return new URL(returnTo, 'https://own.test/a/b').origin === 'https://own.test'
    }),
    { seed: 20261220, numRuns: 3000 }
  )
  t.ok(accepted > 300)
})
