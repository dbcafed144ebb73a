import type pg from 'pg'
import type { Awaitable } from '../../../core/awaitable.js'
import { isRecord } from '../../../core/options.js'
import type { TransactionControl } from '../database.js'
import { callMethod, intercepted } from '../proxy.js'
import { type Control, mustStandAlone, splitScript } from '../script.js'
import type { Session } from './session.js'
import { postgresSyntax } from './syntax.js'

// The application's own SQL in a transaction.

/** The transaction that the statements are part of. */
export interface Steps {
  inTurn<A>(step: () => Awaitable<A>): Promise<A>
  /** Sends a statement, unless the transaction has failed. */
  send<A>(statement: (session: Session) => Promise<A>): Promise<A>
  /** Throws if the transaction has failed. */
  checkUsable(): void
  perform(control: Control): Awaitable<void>
  /** The transaction's connection, which may have been another one earlier. */
  client(): pg.Client
  /** Says that the application has used the connection, so that the transaction must keep it. */
  pin(): void
}

/** A query that speaks to the server itself, such as a cursor. */
interface Submittable extends pg.Submittable {
  callback?: unknown
  handleError(error: unknown, connection: unknown): void
}

const callbackOf = ([query, ...others]: readonly unknown[]): unknown =>
  [isRecord(query) ? query.callback : undefined, ...others].findLast((each) => typeof each === 'function')

/** Answers a call as the driver would: through its callback if it has one, and otherwise with a promise. */
const answer = (args: readonly unknown[], result: Promise<unknown>): Promise<unknown> | undefined => {
  const callback = callbackOf(args)
  if (typeof callback !== 'function') return result
  result.then(
    (value) => process.nextTick(callback, null, value),
    (error) => process.nextTick(callback, error),
  )
  return undefined
}

const resultOf = ({ kind }: Control): pg.QueryResult => ({
  command: kind.replace(' to', '').toUpperCase(),
  rowCount: null,
  oid: 0,
  fields: [],
  rows: [],
})

export const applicationAccess = (steps: Steps): TransactionControl['driver'] => {
  const { send, checkUsable, perform, client, pin } = steps

  const inTurn: Steps['inTurn'] = (step) =>
    steps.inTurn(() => {
      pin()
      return step()
    })

  const partsOf = (text: unknown, values: unknown): (Control | string)[] | undefined => {
    const parts = typeof text === 'string' ? splitScript(text, postgresSyntax) : undefined
    return parts !== undefined && Array.isArray(values) && values.length > 0 ? [mustStandAlone] : parts
  }

  /** Runs the parts one by one, so that it is known which savepoints there are when one of them fails. */
  const runParts = <Result>(parts: (Control | string)[], run: (text: string) => Promise<Result>) =>
    inTurn(async () => {
      const results: (Result | pg.QueryResult)[] = []
      for (const part of parts) {
        if (typeof part === 'object') await perform(part)
        results.push(typeof part === 'object' ? resultOf(part) : await run(part))
      }
      return results
    })

  const queryClient = (args: unknown[]): unknown => {
    checkUsable()
    return callMethod(client(), 'query', args)
  }

  /** The turn ends once the driver has the query. The application's own settings say how long the answer may take. */
  const handOver = async (...args: unknown[]): Promise<unknown> =>
    (await inTurn(() => ({ answer: queryClient(args) }))).answer

  const submit = (query: Submittable, args: unknown[], controls: boolean): Submittable => {
    query.callback ??= callbackOf(args)
    const submitted = controls ? inTurn(() => perform(mustStandAlone)) : handOver(...args)
    submitted.catch((error: unknown) => query.handleError(error, client().connection))
    return query
  }

  const query = (...args: unknown[]): unknown => {
    const config = isRecord(args[0]) ? args[0] : { text: args[0] }
    const parts = partsOf(config.text, Array.isArray(args[1]) ? args[1] : config.values)
    if (typeof config.submit === 'function') return submit(args[0] as Submittable, args, parts !== undefined)
    if (parts === undefined) {
      const handedOver = handOver(...args)
      if (callbackOf(args) === undefined) return handedOver
      return void handedOver.catch(() => answer(args, handedOver))
    }
    const { rowMode, types } = config
    const run = async (text: string): Promise<unknown> => queryClient([{ text, rowMode, types }])
    return answer(
      args,
      runParts(parts, run).then((results) => (results.flat().length === 1 ? results[0] : results.flat())),
    )
  }

  // An ORM gives its connection back after each query, and ends it when it is destroyed.
  const ignored = (...args: unknown[]): unknown => answer(args, Promise.resolve())

  let connection: object | undefined
  return {
    query: async (text, values) => {
      const run = (part: string): Promise<unknown[]> => send((session) => session.query(part, values))
      const last = (await runParts(partsOf(text, values) ?? [text], run)).at(-1)
      return Array.isArray(last) ? last : []
    },
    connection: () =>
      (connection ??= intercepted(client(), {
        members: { query, release: ignored, end: ignored },
        call: (name, args) => {
          pin()
          const result = callMethod(client(), name, args)
          return result === client() ? connection : result
        },
      })),
  }
}
