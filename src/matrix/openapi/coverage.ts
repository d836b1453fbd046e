import { InputError } from '../../config/input-error.js'
import type { ClientOptions } from '../../client/client.js'
import type { FindUncovered } from '../run/results.js'

/** Compares an access file with the OpenAPI document at a path or a URL. */
export function uncoveredInDocument(source: string, _client: ClientOptions): FindUncovered {
  throw new InputError(`--openapi: ${source} cannot be compared with the file in this version`)
}
