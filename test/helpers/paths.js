import fc from 'fast-check'

const escaped = (text) =>
  [...Buffer.from(text)].map((byte) => `%${byte.toString(16).padStart(2, '0')}`).join('')

/** Paths made of these words, in the spellings that servers disagree on. */
export function oddPaths(words) {
  const plain = fc.constantFrom(...words)
  const spellings = [
    (word) => word.toUpperCase(),
    (word) => escaped(word[0]) + word.slice(1),
    (word) => escaped(word).replaceAll('%', '%25'),
    ...[';a=1', '%3Ba', '%3F', '%23', '#', '%00', '%20', '.', '%'].map(
      (ending) => (word) => word + ending
    )
  ]
  const odd = fc.tuple(plain, fc.constantFrom(...spellings)).map(([word, spell]) => spell(word))
  const dots = fc.constantFrom('', '.', '..', '%2e%2E', '.%2e', '..;', '%252e%252e')
  const segment = fc.oneof({ arbitrary: plain, weight: 6 }, { arbitrary: odd, weight: 2 }, dots)
  const separator = fc.oneof(
    { arbitrary: fc.constant('/'), weight: 5 },
    fc.constantFrom('//', '%2F', '%2f', '%252F', '\\', '%5C')
  )
  return fc
    .array(fc.tuple(segment, separator), { minLength: 1, maxLength: 4 })
    .map((parts) => `/${parts.flat().slice(0, -1).join('')}`)
}
