import type { TenantId } from '../../../core/ids.js'
import { forgottenTransaction } from '../../write-lock.js'
import { type Database, type Owner, type Run, timeoutFor } from '../database.js'
import { postgresDialect } from './dialect.js'
import { checkSchema, locationOf } from './location.js'
import { createPollConnection } from './poll-connection.js'
import { openConnections } from './pool.js'
import type { Lane } from './scheduler.js'
import { codeOf, TIMED_OUT } from './session.js'
import { beginTransaction, completeTransaction } from './transaction.js'

export interface PostgresSource {
  readonly url?: unknown
  readonly pool?: unknown
  readonly schema?: unknown
  readonly listen: boolean
  readonly timeoutMs: number
  readonly maxStaleMs?: number
}

const SERIALIZATION_FAILURE = '40001'

const laneOf = (tenantId: TenantId | undefined): Lane => {
  if (tenantId === undefined) return 'store'
  return tenantId === null ? 'host' : `tenant ${tenantId}`
}

const laneFor = (owner: Owner | undefined): Lane => {
  if (owner === 'application') return 'transactions'
  return owner === 'migration' ? 'store' : laneOf(owner?.tenantId)
}

export const postgresDatabase = (source: PostgresSource): Database => {
  const { timeoutMs } = source
  const schema = checkSchema(source.schema)
  const connections = openConnections(source, timeoutMs)

  const transaction: Database['transaction'] = (locks, work, owner) =>
    connections.use(
      {
        lane: laneFor(owner),
        stepMs: timeoutFor(owner, timeoutMs),
        open: (session) => beginTransaction(session, locks, timeoutFor(owner, timeoutMs)),
      },
      (session) => completeTransaction(session, work),
    )

  // A statement takes one round trip, until the database's default isolation level turns out to refuse races.
  let refusesRaces = false
  const inTransaction: Run = (query, tenantId) => transaction([], (run) => run(query), { tenantId })

  const read: Run = async (query, tenantId) => {
    try {
      return await connections.use({ lane: laneOf(tenantId), open: ({ run }) => run(query) }, async (_, rows) => rows)
    } catch (error) {
      if (codeOf(error) !== SERIALIZATION_FAILURE) throw error
      return inTransaction(query, tenantId)
    }
  }

  // It is not sent again when the connection is lost, since it may have been committed.
  const change: Run = async (query, tenantId) => {
    if (refusesRaces) return inTransaction(query, tenantId)
    try {
      return await connections.use({ lane: laneOf(tenantId), open: async () => undefined }, ({ run }) => run(query))
    } catch (cause) {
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
