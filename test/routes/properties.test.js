import { posix } from 'node:path'
import { unescape } from 'node:querystring'
import fc from 'fast-check'
import t from 'tap'
import { compileRules } from '../../dist/src/routes/rules.js'
import { oddPaths } from '../helpers/paths.js'

const settings = { seed: 20_260_301, numRuns: 5000 }
const words = ['admin', 'docs', 'keys']

const patterns = fc.uniqueArray(
  fc
    .tuple(fc.array(fc.constantFrom(...words, 'Docs', ':id'), { maxLength: 3 }), fc.boolean())
    .map(([segments, subtree]) => `/${[...segments, ...(subtree ? ['*'] : [])].join('/')}`),
  { minLength: 1, maxLength: 5 }
)

// Models of servers, which share no code with the readings.
const servers = [
  (path) => path,
  (path) => unescape(path),
  (path) => posix.normalize(unescape(path.split('#')[0])),
  (path) => posix.normalize(unescape(path.replace(/;[^/]*/g, ''))),
  (path) => posix.normalize(unescape(unescape(path)).replaceAll('\\', '/').split('\0')[0]),
  (path) => (URL.canParse(path, 'http://host') ? new URL(path, 'http://host').pathname : path)
]

function firstMatch(list, path, isLax) {
  const regExpOf = (pattern) =>
    new RegExp(
      `^${pattern.replaceAll(':id', '[^/]+').replace(/\/\*$/, '(/.*)?')}$`,
      isLax ? 'is' : 's'
    )
  const trimmed = (text) => (isLax ? text.replace(/\/$/, '') : text)
  return list.find((pattern) => regExpOf(trimmed(pattern)).test(trimmed(path)))
}

function ruleFor(list, path) {
  try {
    return compileRules(list.map((pattern) => ({ path: pattern })))
      .match(['GET'], path)[0]
      .rule?.slice('ANY '.length)
  } catch (error) {
    if (error.code === 'SWITCH_ONCE_BAD_PATH') return error
    throw error
  }
}

t.test('a path that is accepted meets the same rule at every kind of server', async (t) => {
  let oddOnesAccepted = 0
  fc.assert(
    fc.property(patterns, oddPaths(words), (list, path) => {
      const rule = ruleFor(list, path)
      if (rule instanceof Error) return true
      if (rule !== undefined && /[^a-z/]/.test(path)) oddOnesAccepted++
      return servers.every((read) =>
        [false, true].every((isLax) => firstMatch(list, read(path), isLax) === rule)
      )
    }),
    settings
  )
  t.ok(oddOnesAccepted > 200, 'and that is not for refusing them all')
})

t.test('a plain path is never refused by plain rules', async (t) => {
  const paths = fc
    .array(fc.constantFrom(...words, 'a.txt'), { maxLength: 4 })
    .map((segments) => `/${segments.join('/')}`)
  const plain = patterns.map((list) => list.map((pattern) => pattern.toLowerCase()))
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(
        plain,
        paths,
        (list, path) => ruleFor(list, path) === firstMatch(list, path, false)
      ),
      settings
    )
  )
})

t.test('any bytes give a rule or BAD_PATH', async (t) => {
  const pieces = fc.oneof(
    fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code)),
    fc.constantFrom('/', '%', '25', '2e', ';', '.')
  )
  const paths = fc.string({ unit: pieces, maxLength: 40 }).map((rest) => `/${rest}`)
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(patterns, paths, (list, path) => void ruleFor(list, path)),
      settings
    )
  )
})
