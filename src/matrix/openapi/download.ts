import { createClient, type ClientOptions, type ClientResponse } from '../../client/client.js'
import { InputError } from '../../config/input-error.js'
import { shownUrl } from '../../config/outbound.js'
import { decodeText, MIB } from '../../config/text-file.js'

/** The service, if one is named, with its credential. */
export type DownloadOptions = Omit<ClientOptions, 'url'> & { readonly url?: string | undefined }

/** Fetches a document. The credential goes only to the service's own origin. */
export async function download(
  source: string,
  maxBytes: number,
  service: DownloadOptions
): Promise<{ name: string; text: string }> {
  const url = URL.canParse(source) ? new URL(source) : undefined
  if (url === undefined || url.username + url.password !== '') {
    throw new InputError("the document's URL must be a valid one, with no user name or password")
  }
  const name = shownUrl(url)
  const { url: serviceUrl, timeout } = service
  const isService =
    URL.canParse(serviceUrl ?? '') && new URL(serviceUrl ?? '').origin === url.origin
  // `--ca` replaces the usual CAs, so the service's own would not do for another host.
  const ca = serviceUrl === undefined ? service.ca : undefined
  const client = createClient({ ...(isService ? service : { ca, timeout }), url: url.origin })
  let response: ClientResponse
  try {
    response = await client.send({
      method: 'GET',
      path: url.pathname + url.search,
      headers: { accept: 'application/json, application/yaml, */*' },
      keepBytes: maxBytes
    })
  } finally {
    await client.close()
  }

  const { status, raw } = response
  if (status !== 200) {
    throw new InputError(`${name}: answered ${status}${hintFor(status, isService)}`)
  }
  if (raw?.isWhole !== true) {
    throw new InputError(
      `${name}: broke off, took over ${timeout} s, or is over ${maxBytes / MIB} MiB`
    )
  }
  return { name, text: decodeText(raw.bytes, name).replace(/\r\n?/g, '\n') }
}

function hintFor(status: number, isService: boolean): string {
  if (status >= 300 && status < 400) return '. Redirects are not followed, so give the final URL'
  if (status !== 401 && status !== 403) return ''
  return isService
    ? '. Check SWITCH_ONCE_TOKEN or --cert'
    : '. No credential was sent, since one goes only to the origin of --url'
}
