import { listUsers, type Listing, type User } from './api.js'

const PAGE_SIZE = 25
const MAX_CALLS_A_PAGE = 20

export interface Page extends Listing {
  readonly number: number
}

/** Numbered pages of one search. Cursors only go forward, so it keeps those that it has passed, and walks to any other. */
export class UserPages {
  readonly #cursors = ['']

  constructor(
    readonly q: string,
    readonly status: string
  ) {}

  /** That page, or the last if there are fewer. */
  async get(wanted: number): Promise<Page> {
    for (let number = Math.min(wanted, this.#cursors.length); ; number++) {
      const page = await this.#fill(this.#cursors[number - 1]!)
      this.#cursors.splice(number, Infinity, ...(page.next === null ? [] : [page.next]))
      if (page.users.length === 0 && page.next === null && number > 1) return this.get(number - 1)
      if (number === wanted || page.next === null) return { ...page, number }
    }
  }

  /** An answer can be short, or empty, with more to come. */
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
      if (listing.next === null || users.length >= PAGE_SIZE || calls === MAX_CALLS_A_PAGE)
        return { ...listing, users }
      cursor = listing.next
    }
  }
}
