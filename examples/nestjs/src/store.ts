// The types of the examples' store.js.

export interface Account {
  id: number
  login: string
  roles: string[]
  blocked: boolean
  hasRole(role: string): boolean
  accepts(password: string): Promise<boolean>
}

export interface Note {
  id: number
  ownerId: number
  text: string
}

interface Table<Row> {
  create(columns: Omit<Row, 'id'>): Promise<Row>
  findAll(where: Partial<Row>): Promise<Row[]>
  findOne(where: Partial<Row>): Promise<Row | null>
  destroy(id: number): Promise<void>
}

/** This is a class, so that Nest can inject the store by its type. */
export abstract class Store {
  abstract accounts: Table<Account>
  abstract notes: Table<Note>
}
