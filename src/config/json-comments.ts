import { parseJson } from '../support/json.js'

// A string is matched too, so that the slashes in one start no comment. Whatever is not closed runs
// to the end, which keeps the search linear.
const STRING_OR_COMMENT = /"[^"\\]*(?:\\[^][^"\\]*)*"?|\/\/.*|\/\*[^]*?(?:\*\/|$)/g
const TRAILING_COMMA = /,(?=\s*[\]}])/g

/**
 * JSON with its comments turned into spaces, so that every offset and line stays. Any other text is
 * returned as it is, since `//` and `/*` mean nothing special in YAML.
 */
export function withoutJsonComments(text: string): string {
  if (!/^\s*[{[/]/.test(text) || !/\/[/*]/.test(text)) return text
  const blanked = blankComments(text)
  if (blanked === text) return text
  return parseJson(blanked.replace(TRAILING_COMMA, '')) === undefined ? text : blanked
}

/** As `withoutJsonComments`, for text that is meant as JSON, however broken it is. */
export function blankComments(text: string): string {
  return text.replace(STRING_OR_COMMENT, (match) => {
    const isComment = match.startsWith('//') || (match.startsWith('/*') && match.endsWith('*/'))
    return isComment ? match.replace(/[^\r\n]/g, ' ') : match
  })
}
