import type { UnknownCodec } from '../core/codecs.js'
import { show } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkDefinition, checkKeys, checkSetUp, checkTypes, isRecord } from '../core/options.js'
import type { Named } from '../core/pipeline.js'
import { conditionOf, type Requirement } from '../core/requirement.js'
import { type CodecFor, type Schema, toCodec } from '../core/schemas/standard.js'
import { type Binary, isBinary } from './binary.js'
import { checkEncoding, type Encoding } from './encoding.js'
import { isOpen, parametersOf } from './parameters.js'
import { parsePath } from './paths.js'

export const methods = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS', 'QUERY'] as const

export const codecParts = ['params', 'query', 'body', 'response'] as const
type CodecPart = (typeof codecParts)[number]

type Needed = Requirement<string | Named>

/** Who may call an endpoint. A permission or a feature also requires sign-in. */
export type Access =
  | 'anonymous'
  | 'authenticated'
  | { readonly permission: Needed; readonly feature?: Needed }
  | { readonly permission?: Needed; readonly feature: Needed }

export interface Endpoint {
  readonly method: (typeof methods)[number]
  /** Such as `/books/:id`. */
  readonly path: string
  readonly access: Access
  /** One field for each parameter of the path. */
  readonly params?: UnknownCodec
  readonly query?: UnknownCodec
  readonly body?: UnknownCodec | Binary
  readonly response?: UnknownCodec | Binary
  /** The status of a success: 200 by default, or 204 with no `response`. */
  readonly status?: number
  /** The API versions that it serves, or all if absent. A caller who names none gets the first. */
  readonly versions?: readonly string[]
  readonly summary?: string
  readonly description?: string
  readonly deprecated?: boolean
  /** For the document: the optional headers that the handler reads, each with its description. */
  readonly requestHeaders?: Readonly<Record<string, string>>
  /** For the document: the headers that the handler sets on a success, each with its description. */
  readonly responseHeaders?: Readonly<Record<string, string>>
  /** For the document: the statuses with which the handler refuses, each with its description. */
  readonly failures?: Readonly<Record<number, string>>
  /** For a service that is not a `contractRouter`: how a client writes the request. `generate-proxy` sets it. */
  readonly encoding?: Encoding
}

/** An endpoint as it is written, where a Standard Schema may stand for any codec. */
type WithSchemas = Omit<Endpoint, CodecPart> & { readonly [Part in CodecPart]?: Endpoint[Part] | Schema }

type WithCodecs<E> = { readonly [Key in keyof E]: E[Key] extends Schema ? CodecFor<E[Key]> : E[Key] }

/** The type of one part of an endpoint, with `Bytes` for a binary one and `Missing` where it has none. */
export type PartOf<E, Part extends keyof Endpoint, Bytes = never, Missing = undefined> = E extends {
  readonly [Key in Part]: infer Codec
}
  ? Codec extends Binary
    ? Bytes
    : Codec extends { readonly _A: infer A }
      ? A
      : unknown
  : Missing

/** The header, and the query parameter, that choose a version. */
export const versionKey = 'api-version'

export const isVersion = (value: unknown): value is string => typeof value === 'string' && /^[!-+\--~]+$/.test(value)

export const statusOf = ({ status, response }: Endpoint): number => status ?? (response === undefined ? 204 : 200)

const keys = [
  ...['method', 'path', 'access', 'params', 'query', 'body', 'response', 'status', 'versions', 'encoding'],
  ...['summary', 'description', 'deprecated', 'requestHeaders', 'responseHeaders', 'failures'],
]

export const headerName = /^[\w!#$%&'*+.^`|~-]+$/

const checkDescriptions = (definition: Endpoint, what: string): void => {
  for (const option of ['requestHeaders', 'responseHeaders', 'failures'] as const) {
    const texts = definition[option] ?? {}
    const [pattern, kind] = option === 'failures' ? [/^[45]\d\d$/, 'a status from 400 to 599'] : [headerName, 'a name']
    checkDefinition(
      isRecord(texts) && Object.entries(texts).every(([key, text]) => pattern.test(key) && typeof text === 'string'),
      `${what}: ${option} must be a map from ${kind} to its description.`,
    )
  }
}

const checkAccess = (access: Access, what: string): Access => {
  if (access === 'anonymous' || access === 'authenticated') return access
  checkDefinition(
    isRecord(access) && Object.keys(access).length > 0,
    `${what} needs access: "anonymous", "authenticated", or { permission, feature } with at least one of them.`,
  )
  checkKeys(access, ['permission', 'feature'], `${what}: access`)
  // A key whose value is undefined is most likely a misspelt constant, and must not open the endpoint.
  for (const [key, needed] of Object.entries(access)) {
    const nameOf = (one: unknown): unknown => (isRecord(one) ? one.name : one)
    conditionOf(needed, (one) => checkId(nameOf(one), `${what}: access.${key}`, 'invalid-definition'))
  }
  return Object.freeze({ ...access })
}

const withCodecs = (given: WithSchemas, what: string): Endpoint => {
  const codecs = codecParts.flatMap((part) => {
    const value = given[part]
    const bytes = (part === 'body' || part === 'response') && isBinary(value)
    return value === undefined || bytes ? [] : [[part, toCodec(value, `${what}: ${part}`)] as const]
  })
  return { ...given, ...Object.fromEntries(codecs) } as Endpoint
}

const checkParts = ({ method, path, params, query, body, encoding }: Endpoint, what: string): void => {
  checkDefinition(body === undefined || !/^(GET|HEAD)$/.test(method), `${what} cannot have a body. Use query.`)
  const inPath = parsePath(path, `${what}: the path`).flatMap(({ names }) => names)
  const declared = parametersOf(params, `${what}: params`).map(({ name }) => name)
  checkDefinition(
    (isOpen(params) && declared.length === 0) ||
      JSON.stringify(inPath.toSorted()) === JSON.stringify(declared.toSorted()),
    `${what}: params must have one field for each parameter of the path (${inPath.join(', ') || 'none'}), ` +
      `but has ${declared.join(', ') || 'none'}.`,
  )
  // With an encoding a query's fields need not be named, since each is written as it comes.
  if (encoding?.query === undefined) parametersOf(query, `${what}: query`)
}

export const checkEndpoint = (given: WithSchemas): Endpoint => {
  checkKeys(given, keys, 'endpoint')
  const { method, path, access, response, status, versions } = given
  const what = `The endpoint ${String(method)} ${show(path)}`
  checkDefinition(methods.includes(method), `${what}: method must be one of ${methods.join(', ')}.`)
  const definition = withCodecs(given, what)
  checkTypes(definition, { summary: 'string', description: 'string', deprecated: 'boolean' }, what)
  checkParts(definition, what)
  checkDescriptions(definition, what)
  if (definition.encoding !== undefined) checkEncoding(definition.encoding, `${what}: encoding`)
  const isSuccess = status === undefined || (Number.isInteger(status) && status >= 200 && status <= 299)
  checkSetUp(isSuccess, `${what}: status`, 'from 200 to 299', status)
  checkDefinition(response === undefined || (status !== 204 && status !== 205), `${what}: a ${status} has no response.`)
  checkDefinition(
    versions === undefined ||
      (Array.isArray(versions) && versions.every(isVersion) && new Set(versions).size === (versions.length || 1)),
    `${what}: versions must be a list of different texts without spaces or commas, such as ["1.0", "2.0"].`,
  )
  return Object.freeze({
    ...definition,
    access: checkAccess(access, what),
    ...(versions && { versions: Object.freeze([...versions]) }),
  })
}

/**
 * Describes one operation: who may call it, what it takes and what it answers. Each part is an io-ts codec or a
 * Standard Schema.
 *
 * @example
 * endpoint({ method: 'GET', path: '/books/:id', access: 'anonymous', params: t.type({ id: t.string }), response: Book })
 */
export function endpoint<const E extends Endpoint>(
  definition: E & { readonly [Key in Exclude<keyof E, keyof Endpoint>]: never },
): E
export function endpoint<const E extends WithSchemas>(
  definition: E & { readonly [Key in Exclude<keyof E, keyof Endpoint>]: never },
): WithCodecs<E>
export function endpoint(definition: WithSchemas): unknown {
  return checkEndpoint(definition)
}
