import type { Awaitable } from '../core/awaitable.js'
import { show, tenantryError } from '../core/errors.js'
import { encodeHeader } from '../core/headers.js'
import { isRecord } from '../core/options.js'
import type { Requirement } from '../core/requirement.js'
import { refusalOf, remoteError } from './errors.js'
import { parseStateDocument, type StateDocument } from './state-document.js'

export interface ClientStateOptions {
  /** A bearer token, or a function that gives the current one for each request. */
  readonly token?: string | null | (() => Awaitable<string | null | undefined>)
  /** Sent as `X-Tenant-Id`. */
  readonly tenantId?: string
  /** Sent as `Accept-Language`. Default: the browser's. */
  readonly culture?: string
  /** The time from asking for the token to the last byte of the answer. Default 30,000. */
  readonly timeoutMs?: number
  readonly fetch?: typeof fetch
}

/** The state at one moment. A name that the server did not send is refused, off or `undefined`. */
export interface ClientSnapshot<Permission extends string = string> extends Pick<
  StateDocument,
  'tenantId' | 'principal' | 'culture' | 'menu'
> {
  /** The edition in force, which is the trial's while that runs. */
  readonly edition?: StateDocument['edition']
  /** An ISO time while a trial runs, and otherwise `null`. */
  readonly trialEndsAt?: StateDocument['trialEndsAt']
  /** By name, when the URL has `?quotas=true`. */
  readonly quotas?: StateDocument['quotas']
  readonly permissions: { isGranted(requirement: Requirement<Permission>): boolean }
  readonly settings: {
    get(name: string): unknown
    /** An integer, or text that is one. Anything else is `undefined`. */
    getInt(name: string): number | undefined
    /** A boolean, or the text `true` or `false`. Anything else is `undefined`. */
    getBoolean(name: string): boolean | undefined
    readonly values: StateDocument['settings']
  }
  readonly features: { isEnabled(requirement: Requirement<string>): boolean; getValue(name: string): unknown }
}

/** Every reader answers from the latest state. */
export interface ClientState<Permission extends string = string> extends ClientSnapshot<Permission> {
  /** Asks the server again. If that fails it rejects, and the state stays as it was. */
  refresh(): Promise<void>
  /** Calls `listener` after each refresh that changed something. The result unsubscribes. */
  subscribe(listener: (state: ClientState<Permission>) => void): () => void
}

export interface FullClientState<Permission extends string = string> extends ClientState<Permission> {
  /** A frozen view that never changes. It is the same object until a refresh changes something, as React needs. */
  readonly getSnapshot: () => ClientSnapshot<Permission>
}

/** The fields that a state gives as the server sent them. */
const plainFields = ['tenantId', 'principal', 'culture', 'menu', 'edition', 'trialEndsAt', 'quotas'] as const

const what = 'Loading the client state'

const optionNames = ['token', 'tenantId', 'culture', 'timeoutMs', 'fetch']

/** Not `checkKeys`, whose spelling suggestions would be a quarter of what a page loads. */
const checkOptions = (options: unknown): void => {
  const strays = isRecord(options) ? Object.keys(options).filter((key) => !optionNames.includes(key)) : [options]
  if (strays.length === 0) return
  const message = `loadClientState does not take ${show(strays[0])}. Its options are ${optionNames.join(', ')}.`
  throw tenantryError('invalid-definition', message)
}

interface Loaded {
  readonly document: StateDocument
  readonly text: string
  readonly granted: ReadonlySet<string>
}

const request = async (url: string | URL, options: ClientStateOptions, signal: AbortSignal): Promise<Loaded> => {
  const { tenantId, culture, fetch: send = fetch } = options
  const token = typeof options.token === 'function' ? await options.token() : options.token
  const headers = {
    Accept: 'application/json',
    ...(token && { Authorization: `Bearer ${token}` }),
    ...(tenantId !== undefined && { 'X-Tenant-Id': encodeHeader(tenantId) }),
    ...(culture && { 'Accept-Language': culture }),
  }
  signal.throwIfAborted()
  const unanswered = (cause: unknown): never => {
    throw remoteError('network-error', `${what} got no answer. Check the URL.`, { cause })
  }
  const response = await send(url, { headers, signal }).catch(unanswered)
  if (!response.ok) throw await refusalOf(what, response)
  const text = await response.text().catch(unanswered)
  const document = parseStateDocument(text)
  if (document !== undefined) return { document, text, granted: new Set(document.permissions) }
  throw remoteError('invalid-response', `${what} got something else. Use the URL of clientState.`, { response })
}

/** It ends at the time-out, even if the token function or a custom `fetch` never does. */
const download = (url: string | URL, options: ClientStateOptions): Promise<Loaded> =>
  new Promise((resolve, reject) => {
    const { timeoutMs = 30_000 } = options
    const controller = new AbortController()
    const timer = setTimeout(() => {
      reject(remoteError('timeout', `${what} timed out after ${timeoutMs} ms.`))
      controller.abort()
    }, timeoutMs)
    request(url, options, controller.signal)
      .finally(() => clearTimeout(timer))
      .then(resolve, reject)
  })

/** An empty list is never met. */
const meets = (requirement: Requirement<string>, test: (name: string) => boolean): boolean => {
  if (typeof requirement === 'string') return test(requirement)
  const met = (part: Requirement<string>): boolean => meets(part, test)
  return 'allOf' in requirement
    ? requirement.allOf.length > 0 && requirement.allOf.every(met)
    : requirement.anyOf.some(met)
}

const valueIn = (values: StateDocument['settings'], name: string): unknown =>
  Object.hasOwn(values, name) ? values[name] : undefined

const integerOf = (value: unknown): number | undefined => {
  const number = typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value
  return Number.isSafeInteger(number) ? (number as number) : undefined
}

const booleanOf = (value: unknown): boolean | undefined => {
  const text = typeof value === 'object' ? '' : String(value).toLowerCase()
  return text === 'true' || text === 'false' ? text === 'true' : undefined
}

/** Readers that answer from whatever `loaded` gives when they are asked. */
const readersOf = (loaded: () => Loaded): ClientSnapshot => {
  const setting = (name: string): unknown => valueIn(loaded().document.settings, name)
  const feature = (name: string): unknown => valueIn(loaded().document.features, name)
  const readers: Omit<ClientSnapshot, (typeof plainFields)[number]> = {
    permissions: { isGranted: (requirement) => meets(requirement, (name) => loaded().granted.has(name)) },
    settings: {
      get: setting,
      getInt: (name) => integerOf(setting(name)),
      getBoolean: (name) => booleanOf(setting(name)),
      get values() {
        return loaded().document.settings
      },
    },
    features: { isEnabled: (requirement) => meets(requirement, (name) => feature(name) === true), getValue: feature },
  }
  for (const field of plainFields) {
    Object.defineProperty(readers, field, { enumerable: true, get: () => loaded().document[field] })
  }
  return readers as ClientSnapshot
}

const snapshotOf = (loaded: Loaded): ClientSnapshot => Object.freeze(readersOf(() => loaded))

/**
 * Fetches what `clientState` serves, and returns synchronous readers over it. They decide what a page shows; only the
 * server's guards protect anything.
 *
 * @example
 * const state = await loadClientState('/api/state', { token })
 * button.hidden = !state.permissions.isGranted('products:manage')
 */
export const loadClientState = async <Permission extends string = string>(
  url: string | URL,
  options: ClientStateOptions = {},
): Promise<FullClientState<Permission>> => {
  checkOptions(options)
  let current = await download(url, options)
  let snapshot = snapshotOf(current)
  let [begun, applied] = [0, 0]
  const listeners = new Set<() => void>()

  const refresh = async (): Promise<void> => {
    const turn = ++begun
    const latest = await download(url, options)
    // A slow answer must not bring back what a later one has replaced, such as the state before signing out.
    if (turn < applied) return
    applied = turn
    if (latest.text === current.text) return
    current = latest
    snapshot = snapshotOf(latest)
    const outcomes = await Promise.allSettled([...listeners].map(async (notify) => notify()))
    for (const outcome of outcomes) if (outcome.status === 'rejected') console.error(outcome.reason)
  }

  const subscribe: ClientState<Permission>['subscribe'] = (listener) => {
    const notify = (): void => listener(state)
    listeners.add(notify)
    return () => void listeners.delete(notify)
  }

  const readers = readersOf(() => current)
  const methods = { refresh, subscribe, getSnapshot: () => snapshot }
  const state: FullClientState<Permission> = Object.freeze(Object.assign(readers, methods))
  return state
}
