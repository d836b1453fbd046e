import { PassThrough } from 'node:stream'
import zlib from 'node:zlib'
import t from 'tap'
import { assertMatrix } from '../../../dist/plugins/testing.js'
import { htmlOf } from '../../../dist/src/matrix/reports/html.js'
import { junitOf } from '../../../dist/src/matrix/reports/junit.js'
import { buildService } from '../../helpers/apps.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'

const TEXT = 'Zoë\'s "plan" <a/b> 😀'
const access = (markers, extra) => ({
  users: ['bob'],
  private: markers,
  requests: [{ request: 'GET /', allow: ['bob'], ...extra }]
})
const hiddenText = access([{ text: TEXT, visibleTo: [] }])
const hiddenField = access([{ field: 'costPrice', visibleTo: [] }])
const json = JSON.stringify({ note: TEXT })
const asUnicodeEscapes = (text) =>
  text.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
const coded = (coding, body) => ({ headers: { 'content-encoding': coding }, body })
const LARGE = Buffer.alloc(9 * 1024 * 1024, 'x')

let response
const { url } = await standIn(t, () => response)
async function cellFor(given, file) {
  response = given
  return (await check(url, file)).cells[0]
}

t.test('a text is found however it is sent', async (t) => {
  for (const [name, given] of Object.entries({
    plain: { body: TEXT },
    JSON: { body: json },
    'decomposed accents': { body: json.normalize('NFD') },
    'escaped JSON': { body: `"${asUnicodeEscapes(TEXT)}"` },
    "PHP's JSON": { body: json.replaceAll('/', '\\/') },
    'JSON in JSON': { body: JSON.stringify({ payload: json }) },
    HTML: { body: 'Zo&#235;&#x27;s &quot;plan&quot; &lt;a/b&gt; &#x1F600;' },
    gzip: coded('gzip', zlib.gzipSync(json)),
    brotli: coded('BR', zlib.brotliCompressSync(json)),
    deflate: coded('deflate', zlib.deflateSync(json)),
    'raw deflate': coded('deflate', zlib.deflateRawSync(json)),
    'two codings': coded('gzip, br', zlib.brotliCompressSync(zlib.gzipSync(json))),
    'a gzip file': { body: zlib.gzipSync(json) },
    'UTF-16': { body: Buffer.from(`\uFEFF${TEXT}`, 'utf16le') },
    'a wrong charset': { headers: { 'content-type': 'text/csv; charset=latin1' }, body: TEXT },
    'a header': { headers: { 'x-note': Buffer.from(TEXT).toString('latin1') } },
    'a cookie': { headers: { 'set-cookie': ['a=1', `b=${encodeURIComponent(json)}`] } },
    'a redirect': { status: 302, headers: { location: `/?${new URLSearchParams({ q: TEXT })}` } },
    'a denial': { status: 403, body: json },
    'a fault': { status: 500, body: json },
    'the start of a large body': { body: Buffer.concat([Buffer.from(json), LARGE]) }
  })) {
    const { verdict, detail } = await cellFor(given, hiddenText)
    t.match([verdict, detail], ['unexpected-access', /shown the text of private\[0\]/], name)
  }
  t.equal((await cellFor({ body: '{"note":"Zoë"}' }, hiddenText)).verdict, 'pass')
})

t.test('a field is a key at any depth, and not a value', async (t) => {
  for (const [body, verdict] of [
    ['[{"a":{"b":[{"costPrice" : 1}]}}]', 'unexpected-access'],
    ['{"costPrice":null}', 'unexpected-access'],
    ['{"cost\\u0050rice":1}', 'unexpected-access'],
    ['{"a":1}\n{"costPrice":1}\n', 'unexpected-access'],
    ['{"sort":"costPrice","costPrices":1,"my_costPrice":1}', 'pass']
  ]) {
    t.equal((await cellFor({ body }, hiddenField)).verdict, verdict, body)
  }
  const query = access(hiddenField.private, { graphql: { query: '{ a { id costPrice } }' } })
  const withheld = '{"data":{"a":{"id":1,"costPrice":null}}}'
  t.equal((await cellFor({ body: withheld }, query)).verdict, 'pass', 'GraphQL withholds with null')
})

t.test('a body that cannot be searched is inconclusive, unless the user may see all', async (t) => {
  for (const [given, detail] of [
    [{ body: LARGE }, /over 8 MiB/],
    [coded('gzip', zlib.gzipSync(LARGE)), /over 8 MiB/],
    [coded('gzip', zlib.gzipSync(json).subarray(0, 20)), /could not be decompressed/],
    [coded('compress', 'x'), /could not be decompressed/],
    [{ headers: { 'content-type': 'text/plain; charset=ebcdic' }, body: 'x' }, /charset/],
    [{ body: 'PK\x03\x04' }, /ZIP/],
    [{ body: '%PDF-1.7' }, /PDF/]
  ]) {
    t.match(await cellFor(given, hiddenText), { verdict: 'inconclusive', detail })
  }
  const visible = access([{ text: TEXT, visibleTo: ['bob'] }])
  t.equal((await cellFor({ body: LARGE }, visible)).verdict, 'pass')
})

t.test('a body with no end is searched as far as it came', async (t) => {
  const { app, listen } = await buildService(t)
  app.get('/events/:data', async ({ params }) => {
    const stream = new PassThrough()
    stream.write(`data: ${params.data}\n\n`)
    return stream
  })
  const file = {
    users: ['mary'],
    private: [{ text: 'hush', visibleTo: [] }],
    requests: ['hush', 'news'].map((data) => ({ request: `GET /events/${data}`, allow: ['mary'] }))
  }
  const options = { token: await issuer.token('ci'), timeout: 3 }
  const results = await Promise.all([
    check(await listen(), file, options),
    assertMatrix(app, file, options).catch((error) => error)
  ])
  for (const { report } of results) {
    t.has(report.summary, { unexpectedAccess: 1, inconclusive: 1 })
  }
})

t.test("an owner's text makes a marker for each user who has the variable", async (t) => {
  response = { body: 'note-a' }
  const { cells, report } = await check(url, {
    users: ['a', 'b', 'c'],
    variables: { a: { note: 'note-a' }, b: { note: 'note-b' } },
    private: [
      { text: '{owner.note}', visibleTo: ['(owner)', 'c'] },
      { text: 'never', visibleTo: [] }
    ],
    requests: [{ request: 'GET /', allow: ['(authenticated)'] }]
  })
  t.match(cells, [{ verdict: 'pass' }, { detail: /a's text of private\[0\]/ }, { verdict: 'pass' }])
  t.equal(report.warnings.length, 1)
  t.match(report.warnings[0], /access.yaml:1: private\[0\]: nobody was shown b's text/)
  for (const format of [htmlOf, junitOf]) t.match(format(report), 'nobody was shown')
})

t.test('a field that is written as a path gets a warning, even if nobody may see it', async (t) => {
  response = { body: '{"user":{"hash":"x"}}' }
  const { report } = await check(url, access([{ field: 'user.hash', visibleTo: [] }]))
  t.match(report.warnings, [/private\[0\].field: is looked for as one key/])
})

t.test("no report holds a marker, even one that the file's requests send", async (t) => {
  response = { body: 'top secret and from-env' }
  const markers = ['top secret', '${HUSH}'].map((text) => ({ text, visibleTo: [] }))
  const file = {
    ...access(markers, { request: 'POST /?q={q}', read: true, body: { q: '{q}' } }),
    defaults: { q: 'top secret' }
  }
  file.requests.push({ request: 'GET /top secret', allow: [] })
  file.requests.push({ request: 'GET /?q=top+secret', allow: [] })
  const { report, cells } = await check(url, file, { environment: { HUSH: 'from-env' } })
  t.match(cells[0], { detail: /private\[0\], the text of private\[1\]/, curl: /\$\{PRIVATE:\?\}/ })
  t.notMatch(JSON.stringify(report), /secret|from-env/)
})
