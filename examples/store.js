// The examples' database. It is kept in memory, and used as an ORM's models are.
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'

const hash = (password, salt) => promisify(scrypt)(password, salt, 32)

class Table {
  #rows = []
  #lastId = 0

  constructor(Row) {
    this.Row = Row
  }

  async create(columns) {
    this.#lastId += 1
    this.#rows.push({ id: this.#lastId, ...columns })
    return this.findOne({ id: this.#lastId })
  }

  async findAll(where = {}) {
    return this.#rows
      .filter((row) => Object.entries(where).every(([column, value]) => row[column] === value))
      .map((row) => Object.assign(new this.Row(), row))
  }

  async findOne(where) {
    const [row = null] = await this.findAll(where)
    return row
  }

  async destroy(id) {
    this.#rows = this.#rows.filter((row) => row.id !== id)
  }
}

class Note {}

class Account {
  hasRole(role) {
    return this.roles.includes(role)
  }

  async accepts(password) {
    return !this.blocked && timingSafeEqual(await hash(password, this.salt), this.passwordHash)
  }

  toJSON() {
    return { id: this.id, login: this.login, roles: this.roles }
  }
}

const PEOPLE = [
  { login: 'root', roles: ['admin', 'editor', 'support'], blocked: false },
  { login: 'sam', roles: ['support'], blocked: false },
  { login: 'mary', roles: ['editor'], blocked: false },
  { login: 'dtanner', roles: [], blocked: false },
  { login: 'gone', roles: ['editor'], blocked: true }
]

/** Each account has this password, and one note. */
export async function createStore(password) {
  const accounts = new Table(Account)
  const notes = new Table(Note)
  for (const person of PEOPLE) {
    const salt = randomBytes(16)
    const passwordHash = await hash(password, salt)
    const { id, login } = await accounts.create({ ...person, salt, passwordHash })
    await notes.create({ ownerId: id, text: `A note of ${login}'s` })
  }
  return { accounts, notes }
}
