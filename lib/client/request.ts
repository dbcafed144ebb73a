import { defaultContentType, isBinary, isContent } from '../contracts/binary.js'
import type { Operation } from '../contracts/contract.js'
import { convert, faultsError } from '../contracts/convert.js'
import { isJsonType, multipart } from '../contracts/encoding.js'
import { type Endpoint, headerName, versionKey } from '../contracts/endpoint.js'
import { fieldOf, type Fields } from '../contracts/objects.js'
import { openParameter, parametersOf, writeText } from '../contracts/parameters.js'
import { compilePath, parsePath } from '../contracts/paths.js'
import { createQueryWriter } from '../contracts/query.js'
import type { UnknownCodec } from '../core/codecs.js'
import { checkContext } from '../core/context.js'
import { type FieldError, messageOf, show, tenantryError } from '../core/errors.js'
import { encodeHeader } from '../core/headers.js'
import { isBlob } from '../core/kinds.js'
import { checkKeys, isRecord } from '../core/options.js'
import type { Outgoing } from './exchange.js'
import { multipartForm, urlEncodedForm } from './forms.js'
import type { CallOptions } from './options.js'
import { takesAnyType } from './replies.js'
import { encodingOf, pathText, queryPairs } from './styles.js'

export interface Input {
  readonly params?: unknown
  readonly query?: unknown
  readonly body?: unknown
}

const inputKeys = ['params', 'query', 'body'] as const
const optionKeys = ['context', 'signal', 'headers', 'onResponse']

/** A `Blob`, a `FormData` and their like show no fields either, but they do hold something. */
const isBlank = (value: unknown): boolean =>
  value === undefined ||
  (Object.prototype.toString.call(value) === '[object Object]' &&
    Object.values(value as object).every((field) => field === undefined))

const bytesOf = (body: unknown, faults: FieldError[]): unknown => {
  if (isContent(body)) return body
  faults.push({ path: '', message: `expected a Uint8Array, an ArrayBuffer or a Blob, but got ${show(body)}` })
  return undefined
}

/** A body as it is sent, and its media type. */
const writeBody = ({ body, encoding }: Endpoint, content: unknown): { type: string; body: Outgoing['body'] } => {
  if (isBinary(body))
    return { type: (isBlob(content) && content.type) || defaultContentType(body), body: content as Blob }
  const type = encoding?.contentType ?? 'application/json'
  if (isJsonType(type)) return { type, body: JSON.stringify(content) }
  if (!isRecord(content)) throw new TypeError(`a form is an object, but this is ${show(content)}`)
  return type === multipart
    ? multipartForm(content, encoding?.body)
    : { type, body: urlEncodedForm(content, encoding?.body) }
}

interface UrlWriter {
  /** The escaped text of one parameter of the path. */
  inPath(name: string, value: unknown): string
  inQuery(query: Fields): string[]
}

const urlWriterOf = ({ id, endpoint: { params, query, encoding } }: Pick<Operation, 'id' | 'endpoint'>): UrlWriter => {
  if (encoding !== undefined) {
    return {
      inPath: (name, value) => pathText(name, value, encodingOf(encoding.params, name)),
      inQuery: (fields) => queryPairs(fields, encoding.query),
    }
  }
  const parameters = new Map(parametersOf(params, id).map((one) => [one.name, one]))
  return {
    inPath: (name, value) =>
      value === undefined ? '' : encodeURIComponent(writeText(parameters.get(name) ?? openParameter(name), value)),
    inQuery: query === undefined ? () => [] : createQueryWriter(query, id),
  }
}

const isHeaderItem = (item: unknown): boolean =>
  typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item)

/** `fetch` would refuse a bad header too, but as if the network had failed, and with its value in the message. */
const addHeaders = (headers: Record<string, string>, extra: NonNullable<CallOptions['headers']>): void => {
  for (const [name, value] of Symbol.iterator in extra ? (extra as unknown as Headers) : Object.entries(extra)) {
    if (value === undefined) continue
    const items: unknown[] = [value].flat()
    const text = items.every(isHeaderItem) ? items.join() : undefined
    if (!headerName.test(name) || text === undefined || !/^[\t -~\x80-\xff]*$/.test(text)) {
      throw tenantryError('invalid-value', `The header ${show(name)} has a name or a value that HTTP cannot carry.`)
    }
    headers[name.toLowerCase()] = text
  }
}

/** Makes the function that turns a call's arguments into a request, or refuses them before anything is sent. */
export const createRequestWriter = (
  { id, endpoint }: Pick<Operation, 'id' | 'endpoint'>,
  baseUrl: string,
  version: string | undefined,
): ((input: Input, options: CallOptions) => Outgoing) => {
  const { method, response } = endpoint
  const unused = inputKeys.filter((part) => endpoint[part] === undefined)
  const { inPath, inQuery } = urlWriterOf({ id, endpoint })
  const writePath = compilePath(parsePath(endpoint.path, id))
  const accept =
    endpoint.encoding?.accept ?? (isBinary(response) ? '*/*' : 'application/json, application/problem+json')
  const binary = isBinary(response) || takesAnyType(endpoint)

  const urlOf = (params: Fields, query: Fields | undefined, faults: FieldError[]): string => {
    const path = writePath((name) => {
      const text = inPath(name, fieldOf(params, name))
      // A URL drops or resolves these, escaped or not, so the request would reach another endpoint.
      if (/^\.{0,2}$/.test(text)) faults.push({ path: name, message: `a path cannot hold ${show(text)}` })
      return text
    })
    const pairs = query === undefined ? [] : inQuery(query)
    return baseUrl + path + (pairs.length === 0 ? '' : `?${pairs.join('&')}`)
  }

  const write = (input: Input, headers: Record<string, string>): Pick<Outgoing, 'url' | 'body'> => {
    const faults: FieldError[] = []
    const encode = (codec: UnknownCodec | undefined, value: unknown): unknown =>
      codec && convert('send', codec, value, faults)
    const params = encode(endpoint.params, input.params ?? {})
    const query = encode(endpoint.query, input.query ?? {})
    const content = isBinary(endpoint.body) ? bytesOf(input.body, faults) : encode(endpoint.body, input.body)
    try {
      if (faults.length === 0) {
        const url = urlOf(params as Fields, query as Fields, faults)
        const written = content === undefined ? undefined : writeBody(endpoint, content)
        if (written !== undefined) headers['content-type'] = written.type
        if (faults.length === 0) return { url, body: written?.body }
      }
    } catch (error) {
      faults.push({ path: '', message: `it cannot be written as a URL and a body (${messageOf(error)})` })
    }
    throw faultsError('invalid-value', `The call of ${id} is not valid`, faults)
  }

  return (input, options) => {
    checkKeys(input, inputKeys, id, 'invalid-value')
    checkKeys(options, optionKeys, `The second argument of ${id}`, 'invalid-value')
    for (const part of unused)
      if (!isBlank(input[part])) throw tenantryError('invalid-value', `${id} takes no ${part}.`)
    const context = options.context === undefined ? undefined : checkContext(options.context)
    const headers: Record<string, string> = { accept }
    if (version !== undefined) headers[versionKey] = version
    if (typeof context?.tenantId === 'string') headers['x-tenant-id'] = encodeHeader(context.tenantId)
    if (context?.correlationId !== undefined) headers['x-correlation-id'] = encodeHeader(context.correlationId)
    if (context?.culture !== undefined) headers['accept-language'] = encodeHeader(context.culture)
    const { url, body } = write(input, headers)
    if (options.headers !== undefined) addHeaders(headers, options.headers)
    return { what: id, url, method, headers, body, binary, context, onResponse: options.onResponse }
  }
}
