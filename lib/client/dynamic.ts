import { isUrl } from '../core/kinds.js'
import { checkDefinition, checkTypes, isRecord } from '../core/options.js'
import { methodOf, perform, type UntypedMethod } from './client.js'
import { type Listing, readApi } from './document/operations.js'
import { at, entriesAt, rootOf, textAt } from './document/places.js'
import { isRemoteError } from './errors.js'
import { type Answer, invalidResponse, jsonOf, type Outgoing } from './exchange.js'
import { baseUrlOf, checkClientOptions, checkUrl, type ClientOptions } from './options.js'

/** Methods by contract and endpoint, as in `client.books.get(…)`. */
export type DynamicClient = Readonly<Record<string, Readonly<Record<string, UntypedMethod>>>>

export interface DynamicClientOptions extends ClientOptions {
  /** Keeps `date-time` strings as they are, for a service that writes them without an offset. */
  readonly datesAsText?: boolean | undefined
}

const jsonDocument = (outgoing: Outgoing, answer: Answer): unknown => {
  const content = new TextDecoder().decode(answer.content as Uint8Array)
  if (!/^["']?openapi["']?:/m.test(content)) return jsonOf(outgoing, { ...answer, content })
  throw invalidResponse(outgoing, answer.response, 'it is YAML. Parse it, and pass the document in place of its URL')
}

/** Most documents are public, so the token is sent only when the server asks for it. `parse` gets the answer's bytes. */
export const fetchDocument = async (
  url: URL,
  { token, ...anonymous }: ClientOptions,
  parse = jsonDocument,
): Promise<unknown> => {
  const what = `Reading ${url.origin}${url.pathname}`
  const headers = { accept: 'application/json, */*;q=0.8' }
  const outgoing: Outgoing = { what, url: url.href, method: 'GET', headers, binary: true }
  const read = (options: ClientOptions): Promise<unknown> =>
    perform(outgoing, options, (answer) => parse(outgoing, answer))
  try {
    return await read(anonymous)
  } catch (error) {
    if (token === undefined || !isRemoteError(error) || ![401, 403].includes(error.status)) throw error
    return read({ ...anonymous, token })
  }
}

/** The document may say under which path its API is, but never at which origin: the token goes there. */
const baseUrlIn = (document: unknown, url: URL): string => {
  const server = at(at(rootOf(document), 'servers'), '0')
  const written = entriesAt(at(server, 'variables')).reduce(
    (text, [name, variable]) => text.replaceAll(`{${name}}`, () => textAt(variable, 'default') ?? ''),
    textAt(server, 'url') ?? '/',
  )
  const { pathname } = checkUrl(written, "The document's server", 'invalid-definition', url.href)
  return url.origin + pathname.replace(/\/+$/, '')
}

const locate = async (source: string | object, options: ClientOptions): Promise<[document: unknown, base: string]> => {
  const stated = baseUrlOf(options, 'Default')
  if (isRecord(source) && !isUrl(source)) {
    checkDefinition(stated, 'createDynamicClient needs baseUrl for a parsed document, whose hosts it never uses.')
    return [source, stated]
  }
  const url = checkUrl(source, 'createDynamicClient: the document URL', undefined, stated && `${stated}/`)
  const elsewhere = stated !== undefined && new URL(stated).origin !== url.origin
  const document = await fetchDocument(url, elsewhere ? { ...options, token: undefined } : options)
  return [document, stated ?? baseUrlIn(document, url)]
}

/**
 * Makes a client from an OpenAPI document, or its URL. Calls go to that URL's origin, unless the options give a base
 * URL. State the type if you have it, as in `createDynamicClient<{ books: Client<typeof books> }>`.
 *
 * @example
 * const client = await createDynamicClient('https://shop.example.com/openapi.json', { token })
 * await client.books.get({ params: { id: '42' } }, { context })
 */
export const createDynamicClient = async <Api extends object = DynamicClient>(
  source: string | URL | object,
  given: DynamicClientOptions = {},
): Promise<Api> => {
  checkClientOptions(given, 'createDynamicClient', ['datesAsText'])
  checkTypes(given, { datesAsText: 'boolean' }, 'createDynamicClient')
  const options = { ...given }
  const [document, baseUrl] = await locate(source, options)
  const api = readApi(document, { datesAsText: options.datesAsText })
  const reader = api.createReader()

  const lazyMethod = (id: string, { read, routeVersions }: Listing): UntypedMethod => {
    let method: UntypedMethod | undefined
    return async (input, callOptions) => {
      method ??= methodOf({ id, endpoint: read(reader).endpoint }, routeVersions, baseUrl, options)
      return method(input, callOptions)
    }
  }
  const contracts = [...api.contracts].map(([contract, listings]) => {
    const methods = [...listings].map(([name, listing]) => [name, lazyMethod(`${contract}.${name}`, listing)])
    return [contract, Object.freeze(Object.fromEntries(methods))]
  })
  return Object.freeze(Object.fromEntries(contracts)) as Api
}
