import { OptionError, type KeyPath } from '../../config/input-error.js'
import { isObject, type JsonObject } from '../../support/json.js'
import type { StoreContext } from '../store.js'
import { JsonApi, unexpected } from './api.js'
import { allRecords, MAX_PAGE_BYTES, PAGE_SIZE } from './paging.js'
import type { KeycloakOptions } from './schema.js'
import { escapeForUrl, parseBaseUrl, withQuery, type QueryParameters } from './urls.js'

const ROLES_HINT =
  "Give the client's service account the realm-management roles view-users and view-realm, " +
  'and view-clients if clients is set'
const HINTS = { 403: ROLES_HINT, 404: 'Check url and realm' }

/** The admin API of one Keycloak realm. Every call is to a list, so a 404 is always a fault. */
export class KeycloakAdmin {
  readonly #realmUrl: string
  readonly #api: JsonApi
  readonly #clients: readonly string[]
  readonly #hasRealmRoles: boolean

  constructor(options: KeycloakOptions, at: KeyPath, context: StoreContext) {
    const { realm, clientRealm = realm, clientId, clientSecret, ca } = options
    const base = parseBaseUrl(options.url, [...at, 'url'])
    if (/\/realms(\/|$)/.test(new URL(base).pathname)) {
      throw new OptionError([...at, 'url'], 'must end before /realms. The realm goes in realm')
    }
    this.#realmUrl = `${base}/admin/realms/${escapeForUrl(realm)}`
    this.#clients = [...(options.clients ?? [])]
    this.#hasRealmRoles = options.realmRoles ?? true
    const tokenUrl = `${base}/realms/${escapeForUrl(clientRealm)}/protocol/openid-connect/token`
    const url = new URL(base)
    const service = { url, accept: 'application/json', maxBytes: MAX_PAGE_BYTES, hints: HINTS }
    this.#api = new JsonApi(
      service,
      { ca, oauth: { tokenUrl, clientId, clientSecret } },
      at,
      context
    )
  }

  /** A list that comes whole. */
  async list(path: string, parameters: QueryParameters = {}): Promise<JsonObject[]> {
    const url = withQuery(`${this.#realmUrl}/${path}`, parameters)
    const answer = await this.#api.get(url)
    if (!Array.isArray(answer) || !answer.every(isObject)) throw unexpected(url, 'a list')
    return answer
  }

  /** A list that comes in pages. */
  pages(path: string, parameters: QueryParameters = {}): AsyncIterable<JsonObject> {
    return allRecords(async (first) => {
      const records = await this.list(path, { ...parameters, first, max: PAGE_SIZE })
      return { records, isLast: records.length < PAGE_SIZE }
    })
  }

  /**
   * The paths, under a user, of the effective roles that count. Keycloak leaves out in silence the
   * users and roles that the account may not view, so this also proves that it may view them.
   */
  async rolePaths(): Promise<string[]> {
    const [clientPaths, realmPaths] = await Promise.all([
      Promise.all(this.#clients.map((clientId) => this.#clientRolePath(clientId))),
      this.#realmRolePaths(),
      this.#checkUsers()
    ])
    return [...realmPaths, ...clientPaths]
  }

  async #realmRolePaths(): Promise<string[]> {
    if (!this.#hasRealmRoles) return []
    // This short list is a 403 without view-realm.
    await this.list('default-groups')
    return ['role-mappings/realm/composite']
  }

  async #clientRolePath(clientId: string): Promise<string> {
    const clients = await this.list('clients', { clientId })
    const client = clients.find((found) => found.clientId === clientId)
    if (client === undefined) {
      const index = this.#clients.indexOf(clientId)
      throw new Error(`Keycloak shows no client for clients[${index}]. Check its id. ${ROLES_HINT}`)
    }
    return `role-mappings/clients/${escapeForUrl(textIn(client, 'id'))}/composite`
  }

  async #checkUsers(): Promise<void> {
    // With `exact`, service accounts are listed too, so the list of a new realm is not empty.
    const users = await this.list('users', { exact: 'true', briefRepresentation: 'true', max: 1 })
    if (users.length === 0) throw new Error(`Keycloak shows no users. ${ROLES_HINT}`)
  }
}

export function textIn(record: JsonObject, key: string): string {
  const value = record[key]
  if (typeof value === 'string' && value !== '') return value
  throw new Error(`Keycloak sent a record without its ${key}`)
}
