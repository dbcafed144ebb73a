import type pg from 'pg'

/** A query as the driver runs it: a `pg.Query`, or a cursor. The driver passes each of the server's messages to it. */
export interface Submittable {
  submit(connection: pg.Connection): Error | null | void
  handleDataRow(message: { readonly fields: readonly unknown[] }): void
  handleCommandComplete(message: { readonly text: string }, connection: pg.Connection): void
  handleError(error: Error, connection: pg.Connection): void
  handleReadyForQuery(connection: pg.Connection): void
}

/** A query that goes ahead of another. With a name it is prepared, and with a name alone it was prepared before. */
export interface Preamble {
  readonly name?: string
  readonly text?: string
  readonly values: string[]
  /** Called once it has succeeded, with the first value that it gave. */
  done?(value: unknown): unknown
}

/** What is sent around a query, and who hears how that went. */
interface Envelope {
  /** If one of these fails, the server skips the rest. */
  readonly before: readonly Preamble[]
  /** A `set` statement. */
  readonly after?: string
  /** Gives the error that the query's caller is to see. */
  failed(error: Error): Error
  /** Called when the query has ended, in either way. */
  finished?(): void
}

const write = (connection: pg.Connection, { name = '', text, values }: Preamble): void => {
  // An earlier attempt may have got as far as preparing it.
  if (text !== undefined && name !== '') connection.close({ type: 'S', name }, true)
  if (text !== undefined) connection.parse({ name, text, types: [] }, true)
  connection.bind({ statement: name, values }, true)
  connection.execute({}, true)
}

/** The same connection, which sends `text` ahead of a Sync. */
const endingWith = (connection: pg.Connection, text: string): pg.Connection => {
  const sync = (): void => {
    write(connection, { text, values: [] })
    connection.sync()
  }
  return new Proxy(connection, {
    get: (target, name) => {
      const member: unknown = name === 'sync' ? sync : Reflect.get(target, name)
      return typeof member === 'function' ? member.bind(target) : member
    },
  })
}

/**
 * Makes a query carry other statements in its own round trip. In the extended protocol, all that comes before one Sync
 * is one transaction, also to a pooler. So a local setting from `before` holds for the query, and ends with it.
 */
export const enclose = (query: Submittable, envelope: Envelope): void => {
  const { submit, handleDataRow, handleCommandComplete, handleError, handleReadyForQuery } = query
  const { before, after } = envelope
  let answered = 0
  let value: unknown

  query.submit = (connection) => {
    connection.stream.cork?.()
    try {
      for (const statement of before) write(connection, statement)
      return submit.call(query, after === undefined ? connection : endingWith(connection, after))
    } finally {
      connection.stream.uncork?.()
    }
  }
  query.handleDataRow = (message) => {
    if (answered < before.length) value = message.fields[0]
    else handleDataRow.call(query, message)
  }
  query.handleCommandComplete = (message, connection) => {
    if (answered < before.length) before[answered++]?.done?.(value)
    else if (after === undefined || message.text !== 'SET') handleCommandComplete.call(query, message, connection)
  }
  query.handleError = (error, connection) => {
    envelope.finished?.()
    handleError.call(query, envelope.failed(error), connection)
  }
  query.handleReadyForQuery = (connection) => {
    envelope.finished?.()
    handleReadyForQuery.call(query, connection)
  }
}
