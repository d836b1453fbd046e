import { listUsers, type Listing, type User } from './api.js'

const PAGE_SIZE = 25
const MAX_CALLS_A_PAGE = 20
const FIRST_PAGE_CURSOR = ''

export interface Page extends Listing {
  readonly number: number
}

/**
 * Numbered pages of one search for users. Cursors only go forward, so it keeps those that it has
 * passed, and fetches page after page to reach any other.
 */
export class Paginator {
  /** The cursor of each page from the second on, as far as they are known. */
  readonly #cursors: string[] = []

  constructor(
    readonly q: string,
    readonly status: string
  ) {}

  /** That page, or the last if there are fewer. */
  async get(wanted: number): Promise<Page> {
    const known = this.#cursors.slice(0, wanted - 1)
    let cursor = known.at(-1) ?? FIRST_PAGE_CURSOR
    for (let number = known.length + 1; ; number++) {
      const page = await this.#fill(cursor)
      // The list may have changed, so the cursors of later pages are dropped.
      this.#cursors.splice(number - 1)
      if (page.next !== null) this.#cursors.push(page.next)
      if (page.users.length === 0 && page.next === null && number > 1) return this.get(number - 1)
      if (number === wanted || page.next === null) return { ...page, number }
      cursor = page.next
    }
  }

  /** Fetches one whole page. A single answer can be short, or empty, with more to come. */
  async #fill(cursor: string): Promise<Listing> {
    const users: User[] = []
    for (let calls = 1; ; calls++) {
      const listing = await listUsers({
        q: this.q,
        status: this.status,
        limit: String(PAGE_SIZE - users.length),
        cursor
      })
      users.push(...listing.users)
      if (listing.next === null || users.length >= PAGE_SIZE || calls === MAX_CALLS_A_PAGE) {
        return { ...listing, users }
      }
      cursor = listing.next
    }
  }
}
