import { randomUUID } from 'node:crypto'
import { formatPath, OptionError, type KeyPath } from '../../config/input-error.js'
import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { MIB } from '../../config/text-file.js'
import { foldName } from '../../identity/names.js'
import { isObject } from '../../support/json.js'
import { aliasesAt, ID_POINTER } from '../aliases.js'
import { FaultyEntry, type Entry } from '../entry.js'
import { MAX_NAMES_BY, type Store, type StoreContext } from '../store.js'
import { JsonApi, unexpected } from './api.js'
import { Fields } from './fields.js'
import { findEach, sharedCheck, warnOfUnreadAliases } from './look-ups.js'
import type { HttpOptions } from './schema.js'
import { parseTemplate, type UrlTemplate } from './urls.js'

const CREDENTIAL_HINT = 'Check headers or oauth'

/** Users behind an API that has a URL for each. It can neither list nor change them. */
export function httpStore(options: HttpOptions, at: KeyPath, context: StoreContext): Store {
  const { map, enabledValues, knownUser } = structuredClone(options)
  if (enabledValues !== undefined && map.enabled === undefined) {
    throw new OptionError([...at, 'enabledValues'], 'needs map.enabled')
  }
  const userUrl = parseTemplate(options.url, '{name}', [...at, 'url'])
  const fields = new Fields(map, { enabledValues })
  const aliases = [...new Set([ID_POINTER, ...context.aliases])]
  const mappedAliases = aliases.filter((pointer) => fields.sourceOf(pointer) !== undefined)
  const aliasUrls = parseAliasUrls(options, userUrl, mappedAliases, at)
  const hints = { 401: CREDENTIAL_HINT, 403: CREDENTIAL_HINT }
  const service = { url: userUrl.sample, accept: 'application/json', maxBytes: MIB, hints }
  const api = new JsonApi(service, options, at, context)
  const checkUrls = sharedCheck(findKnownUser, context.now)
  const unsaidRisks = risksOf(options)
  warnOfUnreadAliases((pointer) => mappedAliases.includes(pointer), at, context)

  async function find(name: string): Promise<(Entry | FaultyEntry)[]> {
    const url = userUrl.fill(name)
    const answer = url && (await api.find(url))
    if (url === undefined || answer === undefined) return []
    if (!isObject(answer)) throw unexpected(url, 'a JSON object')
    const entry = fields.entryOf(answer)
    const folded = foldName(name)
    if (foldName(entry.username) === folded) return [entry]
    // A service may know a user by an alias too. That entry counts only under its own name.
    if (!(entry instanceof FaultyEntry)) {
      if (aliases.some((pointer) => aliasesAt(entry, pointer).includes(folded))) return [entry]
    }
    return [new FaultyEntry(name, `the answer is about ${JSON.stringify(entry.username)}`)]
  }

  /** A wrong URL is a 404 for everyone, so each URL must find the known user. */
  async function findKnownUser(): Promise<void> {
    if (knownUser === undefined) return
    const [entry] = await findEach([knownUser], find)
    if (entry === undefined) throw new Error('the service answers 404 for knownUser. Check url')
    if (entry instanceof FaultyEntry) throw entry
    for (const pointer of aliasUrls.keys()) {
      const [value] = [valueAt(entry, pointerKeys(pointer))].flat()
      if (typeof value !== 'string' && typeof value !== 'number') continue
      if ((await namesAt(pointer, String(value))).includes(entry.username)) continue
      throw new Error(`the service does not find knownUser by ${pointer}. Check aliasUrls`)
    }
  }

  async function namesAt(pointer: string, value: string): Promise<string[]> {
    const template = aliasUrls.get(pointer)
    if (template === undefined) return (await find(value)).map((user) => user.username)
    const url = template.fill(value)
    const answer = url && (await api.find(url))
    return answer === undefined ? [] : fields.usernamesIn(answer)
  }

  async function namesBy(pointer: string, value: string): Promise<string[]> {
    if (!mappedAliases.includes(pointer)) return []
    const names = await findEach([value], (spelling) => namesAt(pointer, spelling))
    if (names.length === 0) await checkUrls()
    return names.slice(0, MAX_NAMES_BY)
  }

  return {
    async read(usernames) {
      const found = await findEach(usernames, find)
      if (found.length === 0) await checkUrls()
      return found
    },
    // A store that has `namesBy` promises to find every user by their id.
    namesBy: map.id === undefined || aliasUrls.has(ID_POINTER) ? namesBy : undefined,
    async ready() {
      if (knownUser !== undefined) {
        await findKnownUser()
      } else if ((await find(`switch-once-${randomUUID()}`)).length > 0) {
        throw new Error('the service must answer 404 for an unknown name')
      }
      // Readiness is asked again and again, and each of these is logged once.
      for (const problem of unsaidRisks.splice(0)) {
        context.log.warn({ problem }, `${formatPath(at)} may mislead`)
      }
    }
  }
}

function risksOf({ knownUser, map }: HttpOptions): string[] {
  const risks: string[] = []
  if (knownUser === undefined) {
    risks.push('without knownUser, a wrong url that answers 404 looks like an unknown user')
  }
  if (map.enabled === undefined) {
    risks.push('without map.enabled, a user is enabled unless the answer has "enabled": false')
  }
  return risks
}

function parseAliasUrls(
  { aliasUrls = {} }: HttpOptions,
  userUrl: UrlTemplate,
  mappedAliases: readonly string[],
  at: KeyPath
): Map<string, UrlTemplate> {
  const templates = new Map<string, UrlTemplate>()
  for (const [pointer, text] of Object.entries(aliasUrls)) {
    const path = [...at, 'aliasUrls', pointer]
    if (!mappedAliases.includes(pointer)) {
      throw new OptionError(path, 'must be /id or one of directory.aliases, and be in map')
    }
    const template = parseTemplate(text, '{value}', path)
    if (template.sample.origin !== userUrl.sample.origin) {
      throw new OptionError(path, 'must have the scheme, host and port of url')
    }
    templates.set(pointer, template)
  }
  if (templates.size > 0 && mappedAliases.includes(ID_POINTER) && !templates.has(ID_POINTER)) {
    throw new OptionError([...at, 'aliasUrls'], 'needs a URL for /id too, since map.id is set')
  }
  return templates
}
