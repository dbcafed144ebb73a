import { isPromised } from '../../../core/awaitable.js'
import { invalidValue, show } from '../../../core/errors.js'
import { isBytes } from '../../../core/kinds.js'
import { isRecord } from '../../../core/options.js'
import type { TransactionControl } from '../database.js'
import { callMethod, intercepted } from '../proxy.js'
import { type Control, mustStandAlone, splitScript, tokensOf } from '../script.js'
import type { Connection } from './connection.js'
import { sqliteSyntax } from './syntax.js'

// The application's own SQL in a transaction. Its connection has the methods of better-sqlite3 that ORMs use, whichever
// the driver is.

/** The transaction that the statements are part of. */
export interface Steps {
  pause(): Promise<void>
  /** Makes a call of the driver, unless the transaction has failed or ended. */
  step<A>(call: () => A): A
  perform(control: Control): void
}

const refuseValue = (value: unknown): never => {
  const remedy = typeof value === 'boolean' ? ' Pass 1 or 0 for a boolean.' : ''
  throw invalidValue(`SQLite takes text, numbers, bytes and null as values, but got ${show(value)}.${remedy}`)
}

const checkValue = (value: unknown): void => {
  if (value !== null && !['string', 'number', 'bigint'].includes(typeof value) && !isBytes(value)) refuseValue(value)
}

/** libsql ends the process when it is given a boolean, or an object as the only value for a `?`. */
const forLibsql = (text: string, args: unknown[]): unknown[] => {
  const [first] = args
  const byName = args.length === 1 && isRecord(first) && !isBytes(first)
  if (byName && [...tokensOf(text, sqliteSyntax)].some(([token]) => token === '?')) refuseValue(first)
  const values = byName ? Object.keys(first).flatMap((name) => (text.includes(name) ? [first[name]] : [])) : args.flat()
  for (const value of values) if (typeof value === 'boolean') refuseValue(value)
  return [byName ? first : values]
}

const bindingMethods: readonly unknown[] = ['run', 'get', 'all', 'iterate']

export const applicationAccess = (
  writer: Connection,
  { pause, step, perform }: Steps,
): TransactionControl['driver'] => {
  const { database } = writer
  const isLibsql = 'syncUntil' in database

  const partsOf = (text: unknown): (Control | string)[] | undefined =>
    typeof text === 'string' ? splitScript(text, sqliteSyntax) : undefined

  const prepareOrdinary = (text: string, options: unknown[]): object => {
    const statement = step(() => callMethod(database, 'prepare', [text, ...options]) as object)
    const isNodes = !('reader' in statement)
    const lacking = (): Record<string, unknown> => ({
      reader: (callMethod(statement, 'columns', []) as unknown[]).length > 0,
      raw: (on = true) => {
        callMethod(statement, 'setReturnArrays', [on])
        return proxy
      },
    })
    const bound = (args: unknown[]): unknown[] => (isLibsql ? forLibsql(text, args) : isNodes ? args.flat() : args)
    const proxy: object = intercepted(statement, {
      members: isNodes ? lacking() : {},
      call: (name, args) => step(() => callMethod(statement, name, bindingMethods.includes(name) ? bound(args) : args)),
    })
    return proxy
  }

  /** Nothing of it reaches the driver. It is carried out each time that it is run. */
  const prepareControl = (control: Control): object => {
    const giving = (result: () => unknown) => (): unknown => {
      perform(control)
      return result()
    }
    const statement = {
      reader: false,
      run: giving(() => ({ changes: 0, lastInsertRowid: 0 })),
      get: giving(() => undefined),
      all: giving(() => []),
      iterate: giving(() => [].values()),
      columns: () => [],
    }
    const settings = ['raw', 'safeIntegers', 'setReadBigInts', 'setReturnArrays']
    return Object.assign(statement, Object.fromEntries(settings.map((name) => [name, () => statement])))
  }

  const prepare = (text: string, ...options: unknown[]): object => {
    const [first, ...others] = partsOf(text) ?? [text]
    if (typeof first !== 'object' && others.length === 0) return prepareOrdinary(text, options)
    return prepareControl(typeof first === 'object' && others.length === 0 ? first : mustStandAlone)
  }

  const exec = (text: string): object => {
    for (const part of partsOf(text) ?? [text]) {
      if (typeof part === 'object') perform(part)
      else step(() => writer.execute(part))
    }
    return connection
  }

  /** The drivers' own would send `begin` or a savepoint past this connection. */
  const transaction = (work: (...args: unknown[]) => unknown): unknown => {
    function run(this: unknown, ...args: unknown[]): unknown {
      perform({ kind: 'begin' })
      try {
        const result = work.apply(this, args)
        if (isPromised(result)) throw invalidValue('The function of connection.transaction must not return a promise.')
        perform({ kind: 'commit' })
        return result
      } catch (error) {
        perform({ kind: 'rollback' })
        throw error
      }
    }
    return Object.assign(run, { default: run, deferred: run, immediate: run, exclusive: run, database: connection })
  }

  const connection: object = intercepted(database, {
    // An ORM closes its connection when it is destroyed.
    members: { prepare, exec, transaction, close: () => undefined },
    call: (name, args) => step(() => callMethod(database, name, args)),
  })

  return {
    connection: () => connection,
    query: async (text, values) => {
      await pause()
      const parts = partsOf(text)
      for (const value of values) step(() => checkValue(value))
      if (parts === undefined) return step(() => writer.all(text, values))
      if (values.length > 0) perform(mustStandAlone)
      exec(text)
      return []
    },
  }
}
