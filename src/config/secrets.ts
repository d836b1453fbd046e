import { basename } from 'node:path'

/*
 * A secret can land in any option or flag, through a wrong variable or a wrong paste. So an error
 * quotes a value only if it looks like a name that a person chose.
 */

const HIDDEN = '(not shown: it may be a secret)'
const MAX_NAME_LENGTH = 1024

// PEM, JSON, several lines, a password in a URL or a connection string, and an HTTP credential.
const SECRET_SYNTAX =
  /-----BEGIN|\{\s*"|[\r\n]|:[^\s/]*@|\/\/[^\s:]*:.*@|(password|passphrase|secret|token|key)[=:]\S|\b(Bearer|Basic) \S/i
const FILE_EXTENSION = /\.[A-Za-z][A-Za-z\d]{0,6}$/
const PLAIN_WORDS = /^\.?[A-Za-z][a-z]*\d*([-_. ][a-z]*\d*)*$/

/** Whether the text looks like a key, a token or a generated password. */
export function mayBeSecret(text: string): boolean {
  return hasSecretSyntax(text) || text.split(/[^A-Za-z\d+=]/).some(looksRandom)
}

/** A value for an error or a log line: the value itself, or a note that it is withheld. */
export function shown(text: string): string {
  return mayBeSecret(text) ? HIDDEN : text
}

/** Like `shown`, for what was given as a file's name. */
export function shownFile(file: string): string {
  return isOrdinaryFileName(file) ? file : '(a name that is not shown: it may be a secret)'
}

/** Takes those of the values that may be secrets out of a message that someone else has worded. */
export function withoutSecrets(message: string, values: Iterable<string>): string {
  let text = message
  for (const value of values) {
    if (!text.includes(value) || !mayBeSecret(value) || isOrdinaryFileName(value)) continue
    text = text.replaceAll(value, HIDDEN)
  }
  return text
}

export function isOrdinaryFileName(file: string): boolean {
  if (hasSecretSyntax(file)) return false
  // No key or token ends like a file, so the folders of such a name may look random.
  if (FILE_EXTENSION.test(file)) return true
  return PLAIN_WORDS.test(basename(file)) && !mayBeSecret(file)
}

function hasSecretSyntax(text: string): boolean {
  return text.length > MAX_NAME_LENGTH || SECRET_SYNTAX.test(text)
}

function looksRandom(word: string): boolean {
  const kinds = [/[a-z]/, /[A-Z]/, /\d/].filter((kind) => kind.test(word)).length
  return word.length >= 32 || (word.length >= 20 && kinds > 1) || (word.length >= 10 && kinds > 2)
}
