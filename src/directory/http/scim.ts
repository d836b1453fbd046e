import { formatPath, type KeyPath } from '../../config/input-error.js'
import { pointerKeys } from '../../config/json-pointer.js'
import { foldName } from '../../identity/names.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { FaultyEntry, type Entry } from '../entry.js'
import { MAX_NAMES_BY, type Store, type StoreContext } from '../store.js'
import { JsonApi, unexpected } from './api.js'
import { Fields } from './fields.js'
import { findEach, warnOfUnreadAliases } from './look-ups.js'
import { allRecords, MAX_PAGE_BYTES, PAGE_SIZE, scanNames, type Page } from './paging.js'
import type { FieldPointers, ScimOptions } from './schema.js'
import { parseBaseUrl, withQuery, type QueryParameters } from './urls.js'

// The User resource of RFC 7643, section 4.1.
const USUAL_FIELDS = {
  username: '/userName',
  id: '/id',
  displayName: '/displayName',
  enabled: '/active',
  roles: '/roles/value',
  groups: '/groups/display'
}
const MEDIA_TYPE = 'application/scim+json'
const SEARCH_REQUEST = 'urn:ietf:params:scim:api:messages:2.0:SearchRequest'
const HINTS = {
  400: 'The service must support the filter "eq" on userName and on each alias',
  401: 'Check headers or oauth',
  403: 'Check headers or oauth',
  404: 'Check url, which must end just before /Users'
}

/** Users in a SCIM 2.0 service (RFC 7644), which is only ever read. */
export function scimStore(options: ScimOptions, at: KeyPath, context: StoreContext): Store {
  const usersUrl = `${parseBaseUrl(options.url, [...at, 'url'])}/Users`
  const map = withUsualFields(options.map)
  const fields = new Fields(map, { isScim: true })
  const accept = `${MEDIA_TYPE}, application/json`
  const service = { url: new URL(usersUrl), accept, maxBytes: MAX_PAGE_BYTES, hints: HINTS }
  const api = new JsonApi(service, options, at, context)
  const unprovenLists = (['roles', 'groups'] as const).filter((field) => options.map?.[field])
  warnOfUnreadAliases((pointer) => fields.sourceOf(pointer) !== undefined, at, context)

  // A query that finds nobody is an empty list, so a 404 is always a fault.
  async function pageAt(offset: number, parameters: QueryParameters): Promise<Page> {
    const query = { ...parameters, startIndex: offset + 1 }
    const url = withQuery(usersUrl, query)
    let answer = await api.get(url)
    // Under Express 5, SCIMMY ignores the paging in a URL, but not that in a body.
    if (offset > 0 && isObject(answer) && answer.startIndex === 1) {
      const request = { schemas: [SEARCH_REQUEST], ...query }
      answer = await api.search(new URL(`${usersUrl}/.search`), MEDIA_TYPE, request)
    }
    const list: JsonObject = isObject(answer) ? answer : {}
    const { totalResults } = list
    const records = list.Resources ?? []
    if (typeof totalResults !== 'number' || !Array.isArray(records) || !records.every(isObject)) {
      throw unexpected(url, 'a SCIM list')
    }
    return { records, isLast: offset + records.length >= totalResults }
  }

  function pageWith(pointer: string, value: string): Promise<Page> {
    const filter = `${attributePath(pointer)} eq ${quote(value)}`
    return pageAt(0, { filter, count: MAX_NAMES_BY })
  }

  async function find(name: string): Promise<(Entry | FaultyEntry)[]> {
    const { records, isLast } = await pageWith(map.username, name)
    if (!isLast) throw new Error(`${usersUrl} does not apply the filter on the username`)
    return records
      .filter((record) => foldName(fields.usernameOf(record)) === foldName(name))
      .map((record) => fields.entryOf(record))
  }

  /** SCIM leaves out an empty list, so a misspelt pointer looks like users who have none. */
  async function warnOfEmptyLists(): Promise<void> {
    const { records } = await pageAt(0, { count: PAGE_SIZE })
    const entries = records.map((record) => fields.entryOf(record))
    for (const field of unprovenLists.splice(0)) {
      if (entries.some((entry) => entry instanceof FaultyEntry || entry[field]?.length)) continue
      const problem = `none of the first ${entries.length} users has anything at ${map[field]}`
      context.log.warn({ problem }, `${formatPath([...at, 'map', field])} may be misspelt`)
    }
  }

  return {
    read: (usernames) => findEach(usernames, find),

    async namesBy(pointer, value) {
      const source = fields.sourceOf(pointer)
      if (source === undefined) return []
      return findEach([value], async (spelling) => {
        const { records, isLast } = await pageWith(source, spelling)
        // The rest could hold a second user with this alias. A full page is refused as shared.
        if (!isLast && records.length < MAX_NAMES_BY) {
          throw new Error(`${usersUrl} gave only some of the users with an alias`)
        }
        return records.map((record) => fields.usernameOf(record))
      })
    },

    // Few services support the filter "co", and some mind letter case in it, so none is sent.
    names(scan) {
      const records = allRecords((offset) => pageAt(offset, { count: PAGE_SIZE }))
      return scanNames(records, (record) => fields.entryOf(record), scan)
    },

    async ready() {
      const [first] = (await pageAt(0, { count: 1 })).records
      if (first !== undefined) await find(fields.usernameOf(first))
      if (unprovenLists.length > 0) await warnOfEmptyLists()
    }
  }
}

/** An undefined pointer keeps its default. Without `/active`, every user would count as enabled. */
function withUsualFields(given: FieldPointers = {}): FieldPointers & typeof USUAL_FIELDS {
  const stated = Object.entries(structuredClone(given)).filter(([, value]) => value !== undefined)
  return { ...USUAL_FIELDS, ...Object.fromEntries(stated) }
}

/** A JSON Pointer as a filter names it: `emails.value`, or an extension's `URN:department`. */
function attributePath(pointer: string): string {
  const [first = '', ...rest] = pointerKeys(pointer).filter((key) => !/^\d+$/.test(key))
  return first.includes(':') ? `${first}:${rest.join('.')}` : [first, ...rest].join('.')
}

/** A JSON string with no quotation mark inside it: some parsers end a string at an escaped one. */
function quote(value: string): string {
  const parts = value.split('"').map((part) => JSON.stringify(part).slice(1, -1))
  return `"${parts.join('\\u0022')}"`
}
