import { httpUrl } from '../../client/options.js'
import { messageOf, show } from '../../core/errors.js'
import { checkDefinition, isRecord } from '../../core/options.js'
import type { JwtBearerOptions } from './options.js'

/** Downloads an issuer's JSON Web Keys, unchecked. It rejects with a message that names the URL and the fault. */
export type KeyServer = () => Promise<readonly unknown[]>

type Document = Readonly<Record<string, unknown>>

const timeoutMs = 5000
const documentBytes = 1024 * 1024

const checkUrl = (given: unknown, option: string): URL => {
  const url = httpUrl(String(given))
  checkDefinition(url, `jwtBearer: ${option} must be an http or https URL without a user name or password.`)
  return url
}

/** The query is left out, since it may hold a secret. */
const nameOf = ({ origin, pathname }: URL): string => origin + pathname

const faultOf = ({ status, headers }: Response, url: URL): string => {
  const location = headers.get('location')
  if (status >= 400 || location === null || !URL.canParse(location, url.href)) return `it answered ${status}`
  return `it redirects to ${nameOf(new URL(location, url))}, and redirects are not followed`
}

const readDocument = async (url: URL, signal: AbortSignal): Promise<Document> => {
  const response = await fetch(url, { redirect: 'manual', signal })
  if (!response.ok) {
    await response.body?.cancel()
    throw new Error(faultOf(response, url))
  }
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length
    if (size > documentBytes) throw new Error(`its answer is larger than ${documentBytes} bytes`)
    chunks.push(chunk)
  }
  const document: unknown = JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)))
  if (!isRecord(document)) throw new Error('its answer is not a JSON object')
  return document
}

/** Fetches a JSON object and picks from it. Any failure gets the URL in its message. */
const download = async <A>(url: URL, signal: AbortSignal, pick: (document: Document) => A): Promise<A> => {
  try {
    return pick(await readDocument(url, signal))
  } catch (cause) {
    throw new Error(`${nameOf(url)}: ${messageOf(cause)}`, { cause })
  }
}

const keysIn = ({ keys }: Document): readonly unknown[] => {
  if (!Array.isArray(keys)) throw new Error('its answer has no list of keys')
  return keys
}

const discoveryUrlOf = ({ discovery, issuer }: JwtBearerOptions): URL => {
  if (discovery !== true) return checkUrl(discovery, 'discovery, unless it is true,')
  checkDefinition(
    typeof issuer === 'string',
    'jwtBearer: discovery: true needs issuer as one URL. With a list or a function, give discovery the URL of the document.',
  )
  return checkUrl(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, 'with discovery: true, issuer')
}

const discoveredServer = (options: JwtBearerOptions): KeyServer => {
  const url = discoveryUrlOf(options)
  // A function stands for many issuers, whose common document names none of them.
  const issuers: unknown[] | undefined = typeof options.issuer === 'function' ? undefined : [options.issuer].flat()

  const keysUrlIn = ({ issuer, jwks_uri }: Document): URL => {
    if (issuers?.includes(issuer) === false) throw new Error(`it describes another issuer, ${show(issuer)}`)
    const keysUrl = httpUrl(String(jwks_uri))
    if (keysUrl === undefined) throw new Error('its jwks_uri is not an http or https URL')
    if (url.protocol === 'https:' && keysUrl.protocol !== 'https:') throw new Error('its jwks_uri is not https')
    return keysUrl
  }

  return async () => {
    const signal = AbortSignal.timeout(timeoutMs)
    return download(await download(url, signal, keysUrlIn), signal, keysIn)
  }
}

/** The server that `jwksUri` or `discovery` points to. Nothing is fetched yet. */
export const keyServerOf = (options: JwtBearerOptions): KeyServer => {
  if (options.jwksUri === undefined) return discoveredServer(options)
  const url = checkUrl(options.jwksUri, 'jwksUri')
  return () => download(url, AbortSignal.timeout(timeoutMs), keysIn)
}
