import * as t from 'io-ts'
import { checkConfiguration, type Configuration } from '../configuration/configuration.js'
import { isVersion } from '../contracts/endpoint.js'
import type { Context } from '../core/context.js'
import { type ErrorCode, orUndefined, show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { isUrl } from '../core/kinds.js'
import { checkDefinition, checkKeys, checkSetUp, checkTypes } from '../core/options.js'
import { checkRetry, type RetryOptions } from './retry.js'

/** Wraps each call, its retries included. A cockatiel policy fits. */
export interface Policy {
  execute(call: (context?: { readonly signal?: AbortSignal }) => Promise<unknown>): unknown
}

export type Fetch = (url: string, init: RequestInit) => Promise<Response>

type Token = string | null | undefined

export interface ClientOptions {
  /** Where the router is mounted. Its path is kept. */
  readonly baseUrl?: string | URL | undefined
  /** Instead of `baseUrl`: reads `RemoteServices:<service>:BaseUrl`, or else `RemoteServices:Default:BaseUrl`. */
  readonly configuration?: Configuration | undefined
  /** Defaults to the contract's name. */
  readonly service?: string | undefined
  /** A bearer token. A function is asked before each try, and returns nothing for an anonymous call. */
  readonly token?: string | ((context: Context | undefined) => Token | PromiseLike<Token>) | undefined
  readonly version?: string | undefined
  /** The time for each try, from asking for the token to the last byte of the answer. Defaults to 30 seconds. */
  readonly timeoutMs?: number | undefined
  /** Without it, a call is tried once. */
  readonly retry?: RetryOptions | undefined
  readonly policy?: Policy | undefined
  readonly fetch?: Fetch | undefined
  /** With false, a call resolves to the reply's JSON as it came: unchecked, with all its fields, and with dates as text. */
  readonly validateResponses?: boolean | undefined
}

type HeaderItem = string | number | boolean

export interface CallOptions {
  /** Its tenant, correlation id and culture are sent along. */
  readonly context?: Context | undefined
  readonly signal?: AbortSignal | undefined
  /** More headers for this call, such as `If-Match`. They replace the client's own. A list is joined by commas. */
  readonly headers?: Readonly<Record<string, HeaderItem | readonly HeaderItem[] | undefined>> | undefined
  /** Sees the status and headers of each answer, such as its `ETag`. */
  readonly onResponse?: ((response: Pick<Response, 'status' | 'headers'>) => void) | undefined
}

/** The URL, if it is one of http or https with no user name or password. */
export const httpUrl = (given: string | URL, base?: string): URL | undefined => {
  const url = orUndefined(() => new URL(given, base))
  return url !== undefined && /^https?:$/.test(url.protocol) && url.username + url.password === '' ? url : undefined
}

/** The message never shows the text, which may hold a password. */
export const checkUrl = (given: unknown, what: string, code: ErrorCode = 'invalid-definition', base?: string): URL => {
  const page = base ?? (globalThis as { location?: { href: string } }).location?.href
  const url = typeof given === 'string' || isUrl(given) ? httpUrl(given, page) : undefined
  if (url !== undefined) return url
  throw tenantryError(code, `${what} must be an http or https URL, with no user name or password.`)
}

const checkBaseUrl = (given: unknown, what: string, code: ErrorCode = 'invalid-definition'): string => {
  const { origin, pathname, search, hash } = checkUrl(given, what, code)
  if (search + hash !== '') throw tenantryError(code, `${what} must have no query or fragment.`)
  return origin + pathname.replace(/\/+$/, '')
}

/** The base URL that the options state, without a slash at its end. */
export const baseUrlOf = ({ baseUrl, configuration, service }: ClientOptions, name: string): string | undefined => {
  if (configuration === undefined) return baseUrl === undefined ? undefined : checkBaseUrl(baseUrl, 'baseUrl')
  const keys = [...new Set([service ?? name, 'Default'])].map((one) => `RemoteServices:${one}:BaseUrl`)
  for (const key of keys) {
    const found = configuration.read(key, t.string)
    if (found._tag === 'Left') throw found.left
    if (found.right._tag === 'Some') return checkBaseUrl(found.right.value, key, 'invalid-configuration')
  }
  throw tenantryError('invalid-configuration', `The service has no address. Set ${keys.join(' or ')}.`)
}

export const checkTimeout = (timeoutMs: number | undefined, user: string): void => {
  // A timer takes 31 bits, and fires at once for more.
  const fits = timeoutMs === undefined || (typeof timeoutMs === 'number' && timeoutMs > 0 && timeoutMs < 2 ** 31)
  checkSetUp(fits, `${user}: timeoutMs`, 'above 0 and below 2147483648', timeoutMs)
}

export const isToken = (value: unknown): value is string => typeof value === 'string' && /^[!-~]+$/.test(value)

export const tokenRule = 'must be the bare token: not empty, with no "Bearer", space or line break'

export const checkClientOptions = (options: ClientOptions, user: string, more: readonly string[] = []): void => {
  const known = ['baseUrl', 'configuration', 'service', 'token', 'version', 'timeoutMs', 'retry', 'policy', 'fetch']
  checkKeys(options, [...known, 'validateResponses', ...more], user)
  checkTypes(options, { fetch: 'function', validateResponses: 'boolean' }, user)
  const { baseUrl, configuration, service, token, version, retry, policy } = options
  if (configuration !== undefined) checkConfiguration(configuration, user)
  checkDefinition(baseUrl === undefined || !configuration, `${user} takes baseUrl or configuration, not both.`)
  checkDefinition(service === undefined || configuration, `${user}: service needs configuration to look it up in.`)
  if (service !== undefined) checkId(service, `${user}: service`, 'invalid-definition')
  checkDefinition(token === undefined || typeof token === 'function' || isToken(token), `${user}: token ${tokenRule}.`)
  if (version !== undefined) checkSetUp(isVersion(version), `${user}: version`, 'text such as "2.0"', version)
  checkTimeout(options.timeoutMs, user)
  if (retry !== undefined) checkRetry(retry, user)
  checkDefinition(
    policy === undefined || typeof policy?.execute === 'function',
    `${user}: policy must have a method execute(call), but is ${show(policy)}.`,
  )
}
