/**
 * Makes text from a service or a log safe for a terminal: it can hold no escape sequence, line
 * break or change of direction.
 */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, toUnicodeEscape)
}

/** One UTF-16 code unit, as JSON escapes it. */
export function toUnicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** One word for a POSIX shell. */
export function shellQuote(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}

/** Rows in columns, with every cell made printable. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable))
  let widths: number[] = []
  for (const row of cells) {
    widths = row.map((cell, column) => Math.max(cell.length, widths[column] ?? 0))
  }
  const lines = cells.map((row) => {
    const padded = row.map((cell, column) => cell.padEnd(widths[column] ?? 0))
    return padded.join('  ').trimEnd()
  })
  return lines.join('\n')
}

/** For text and quoted attributes, in HTML and XML. */
export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

/**
 * Escapes markup and control characters. XML cannot hold a control character even as an entity, and
 * in HTML one could reorder the text.
 */
export function printableMarkup(text: string): string {
  return escapeMarkup(printable(text).replace(/[\uFFFE\uFFFF]/g, '\uFFFD'))
}
