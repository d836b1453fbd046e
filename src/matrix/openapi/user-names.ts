import { statSync } from 'node:fs'
import { InputError } from '../../config/input-error.js'
import { shown } from '../../config/secrets.js'
import { MIB, readTextFile } from '../../config/text-file.js'
import { foldName, isUsableName } from '../../identity/names.js'
import { ANONYMOUS } from '../file/schema.js'

const SEPARATOR = /[,;\r\n]/
const FILE_NAME = /^[.~]*[/\\]|^[a-z]:\\|^[^:]*\/|\.(txt|[ct]sv|ya?ml|json|lst|list|xlsx?)$/i
const HEADING = /^(user ?names?|users):?$/i
// The syntax of YAML, JSON, a table or an unexpanded variable.
const NOT_A_NAME = /["[\]{}]|^['$(-]|:(\s|$)|\t/

/** Reads `--users`: names between commas, semicolons or line ends, or a file of them. */
export function readUserNames(given: string): string[] {
  const text = given.trim()
  if (SEPARATOR.test(text) || text === '') return checked(text.split(SEPARATOR), '--users')
  if (FILE_NAME.test(text) || isFile(text)) return namesInFile(text)
  if (/\s|\|.*\|/.test(text)) {
    throw new InputError(
      '--users: separate the names with commas. If this is one name, put a comma after it'
    )
  }
  return checked([text], '--users')
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}

function namesInFile(file: string): string[] {
  const lines = readTextFile(file, MIB)
    .split('\n')
    .map((line) => line.replace(/(^|\s)#.*/, '').trim())
    .filter((line) => line !== '')
  const isTable = lines.length > 1 && lines.some((line) => /[,;]\s*\S/.test(line))
  if (
    isTable ||
    lines.some((line) => line !== ANONYMOUS && !SEPARATOR.test(line) && NOT_A_NAME.test(line))
  ) {
    throw new InputError(`--users: ${file}: expected one name a line, and no table, YAML or JSON`)
  }
  if (HEADING.test(lines[0] ?? '')) lines.shift()
  const names = checked(
    lines.flatMap((line) => line.split(SEPARATOR)),
    `--users: ${file}`
  )
  if (names.length === 0) throw new InputError(`--users: ${file}: holds no names`)
  return names
}

function checked(parts: readonly string[], source: string): string[] {
  const names = parts.map((name) => name.trim()).filter((name) => name !== '')
  const seen = new Set<string>()
  for (const [index, name] of names.entries()) {
    if (name !== ANONYMOUS && (!isUsableName(name) || NOT_A_NAME.test(name))) {
      throw new InputError(
        `${source}: name ${index + 1} is not a username. Write them as alice,bob,${ANONYMOUS}`
      )
    }
    if (seen.has(foldName(name))) throw new InputError(`${source}: ${shown(name)} is listed twice`)
    seen.add(foldName(name))
  }
  return names
}
