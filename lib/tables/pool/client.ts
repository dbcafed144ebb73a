import { EventEmitter } from 'node:events'
import type pg from 'pg'
import { show, tenantryError } from '../../core/errors.js'
import { isRecord } from '../../core/options.js'
import { type Confinement, createSession, type Loan, type QueryOptions, type Session } from './session.js'
import type { Submittable } from './wire.js'

type Callback = (error: unknown, result?: unknown) => void

/** Answers as the driver does: through the callback if there is one, and otherwise with the promise. */
export const answer = <A>(result: Promise<A>, callback: unknown): Promise<A> | undefined => {
  if (typeof callback !== 'function') return result
  // Outside the promise, so that an error in the callback is an uncaught one.
  result.then(
    (value) => process.nextTick(callback as Callback, null, value),
    (error: unknown) => process.nextTick(callback as Callback, error),
  )
  return undefined
}

export const isSubmittable = (config: unknown): config is Submittable & Record<string, unknown> =>
  isRecord(config) && typeof config.submit === 'function'

export const callbackOf = ([config, ...rest]: readonly unknown[]): unknown =>
  rest.find((each) => typeof each === 'function') ?? (isRecord(config) ? config.callback : undefined)

/** Runs a query that is given in one of the driver's forms: a text or an object, with or without values. */
export const runQuery = (session: Session, [config, values]: readonly unknown[]): ReturnType<Session['query']> => {
  const options: QueryOptions & { text?: unknown } = isRecord(config) ? config : { text: config }
  const { text, rowMode, types, binary, query_timeout } = options
  if (typeof text !== 'string') {
    return Promise.reject(tenantryError('invalid-value', `A query needs its text, but that is ${show(text)}.`))
  }
  const given = values && typeof values !== 'function' ? values : options.values
  return session.query(text, { values: given, rowMode, types, binary, query_timeout })
}

/** Only what is known to use the extended protocol can share a round trip with its confinement. */
const submit = (session: Session, query: Submittable & Record<string, unknown>, callback: unknown): void => {
  // A stream of pg-query-stream wraps a cursor.
  const { text, read } = isRecord(query.cursor) ? query.cursor : query
  const isQuery = typeof query.requiresPreparation === 'function'
  if (typeof text !== 'string' || !(isQuery || (typeof read === 'function' && !('pipe' in query && !query.cursor)))) {
    throw tenantryError('invalid-value', "A tenant's pool runs queries and cursors. Use your own pool for copy.")
  }
  if (isQuery) Object.assign(query, { queryMode: 'extended', name: undefined, rows: undefined, callback })
  session.submit(text, query)
}

const relayed = ['error', 'notice', 'end'] as const

/** What `connect` gives. It is not the driver's client, so nothing on it leads past the session. */
export class TenantClient extends EventEmitter {
  readonly #client: pg.Client
  readonly #session: Session
  #stopRelaying: (() => void) | undefined

  constructor(loan: Loan, confinement: Confinement) {
    super()
    const { client } = loan
    // The connection of one of the store's transactions is never released here, so listeners would stay on it.
    const relays = (loan.restore === undefined ? relayed : []).map((event) => {
      const relay = (detail: unknown): unknown => this.listenerCount(event) > 0 && this.emit(event, detail)
      return [event, relay] as const
    })
    const events: EventEmitter = client
    for (const [event, relay] of relays) events.on(event, relay)
    this.#stopRelaying = () => relays.forEach(([event, relay]) => events.off(event, relay))
    this.#client = client
    this.#session = createSession(loan, confinement)
  }

  query(...args: unknown[]): unknown {
    const [config] = args
    if (!isSubmittable(config)) return answer(runQuery(this.#session, args), callbackOf(args))
    submit(this.#session, config, callbackOf(args))
    return config
  }

  // An arrow function, since `connect` also hands it to its callback.
  release = (error?: unknown): void => {
    if (this.#stopRelaying === undefined) throw tenantryError('invalid-value', 'The client was already released.')
    this.#stopRelaying()
    this.#stopRelaying = undefined
    this.#session.release(Boolean(error))
  }

  get processID(): unknown {
    return (this.#client as { processID?: unknown }).processID
  }

  escapeIdentifier(name: string): string {
    return this.#client.escapeIdentifier(name)
  }

  escapeLiteral(text: string): string {
    return this.#client.escapeLiteral(text)
  }

  getTypeParser(...args: Parameters<pg.Client['getTypeParser']>): unknown {
    return this.#client.getTypeParser(...args)
  }
}
