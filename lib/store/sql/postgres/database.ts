import { forgottenTransaction } from '../../write-lock.js'
import type { Database, Run } from '../database.js'
import { postgresDialect } from './dialect.js'
import { checkSchema, locationOf } from './location.js'
import { createPollConnection } from './poll-connection.js'
import { openConnections } from './pool.js'
import { codeOf, TIMED_OUT } from './session.js'
import { createTransactions } from './transaction.js'

export interface PostgresSource {
  readonly url?: unknown
  readonly pool?: unknown
  readonly schema?: unknown
  readonly listen: boolean
  readonly timeoutMs: number
  readonly maxStaleMs?: number
}

const SERIALIZATION_FAILURE = '40001'

/** A prepared statement is missing, or is there already. Either way, nothing has run. */
const POOLER_SYMPTOMS = ['26000', '42P05']

export const postgresDatabase = (source: PostgresSource): Database => {
  const { timeoutMs } = source
  const schema = checkSchema(source.schema)
  const connections = openConnections(source, timeoutMs)

  const transaction = createTransactions(connections, timeoutMs)

  // A statement takes one round trip, until the database's default isolation level turns out to refuse races.
  let refusesRaces = false
  const inTransaction: Run = (query, tenantId) => transaction([], (run) => run(query), { tenantId })

  const read: Run = async (query, tenantId) => {
    try {
      const { opened: rows, release } = await connections.take({
        lane: { work: 'read', tenantId },
        open: ({ run }) => run(query),
      })
      release()
      return rows
    } catch (error) {
      if (codeOf(error) !== SERIALIZATION_FAILURE) throw error
      return inTransaction(query, tenantId)
    }
  }

  // A transaction pooler may not keep prepared statements, and `listen: false` is the advice for one. The application's
  // own connections are left as they were.
  let prepares = source.listen && source.pool === undefined

  // It is not sent again when the connection is lost, since it may have been committed.
  const change: Run = async (query, tenantId) => {
    if (refusesRaces) return inTransaction(query, tenantId)
    const name = prepares && 'name' in query ? String(query.name) : undefined
    try {
      const { session, release } = await connections.take({ lane: { work: 'write', tenantId }, open: async () => {} })
      return await session.run(query, name).finally(release)
    } catch (cause) {
      if (name !== undefined && POOLER_SYMPTOMS.includes(codeOf(cause))) {
        prepares = false
        return change(query, tenantId)
      }
      if (codeOf(cause) === TIMED_OUT && connections.openTransactions() > 0) {
        throw new Error(`${(cause as Error).message} ${forgottenTransaction}`, { cause })
      }
      if (codeOf(cause) !== SERIALIZATION_FAILURE) throw cause
      refusesRaces = true
      return inTransaction(query, tenantId)
    }
  }

  const pollConnection = createPollConnection(connections, read, source)

  return {
    dialect: postgresDialect,
    label: 'The PostgreSQL database',
    pollMs: 250,
    timeoutMs,
    ...locationOf(schema, connections.pool.options),
    read,
    change,
    transaction,
    pollConnection,
    close: async () => {
      pollConnection.close()
      await connections.close()
    },
  }
}
